"""Whether bounded inputs can hold a barrier."""

from ptb_cbf_ros.feasibility._cautions import Cautions
from ptb_cbf_ros.feasibility._report import report_design

__all__ = ["Cautions", "report_design"]
