"""A safety filter for torque-controlled robots, on an energy model learned from their logs.

The names in `__all__` and the modules `gym`, `paper` and `sim` are the whole public library.
"""

from ptb_cbf_ros._model_file import load_model
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import FilterResult, PtbCbfError, Status
from ptb_cbf_ros.incidents import IncidentRecorder
from ptb_cbf_ros.limits import PostureLimit
from ptb_cbf_ros.limits.body import Box, Capsule, Sphere
from ptb_cbf_ros.tracking import SafeController

__all__ = [
    "Box",
    "Capsule",
    "FilterResult",
    "IncidentRecorder",
    "PostureLimit",
    "PtbCbfError",
    "SafeController",
    "SafetyFilter",
    "Sphere",
    "Status",
    "load_model",
]
