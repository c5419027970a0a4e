"""A safety filter for torque-controlled robots, on an energy model learned from their logs.

The names in `__all__` and the module `paper` are the whole public library. The rest is private.
"""

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import FilterResult, PtbCbfError, Status
from ptb_cbf_ros.limits import PostureLimit
from ptb_cbf_ros.limits.body import Box, Capsule, Sphere
from ptb_cbf_ros.models import load_model

__all__ = [
    "Box",
    "Capsule",
    "FilterResult",
    "PostureLimit",
    "PtbCbfError",
    "SafetyFilter",
    "Sphere",
    "Status",
    "load_model",
]
