"""A safety filter for torque-controlled robots, on an energy model learned from their logs.

The names in `__all__` and the module `paper` are the whole public library. The rest is private.
"""

from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.barriers._custom import PostureLimit
from ptb_cbf_ros.filtering._result import FilterResult, Status
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.posterior._model_file import load_model

__all__ = ["FilterResult", "PostureLimit", "PtbCbfError", "SafetyFilter", "Status", "load_model"]
