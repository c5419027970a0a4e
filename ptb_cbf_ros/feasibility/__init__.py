"""Whether these motors can hold these limits: what `ptb-cbf design` says."""

from ptb_cbf_ros.feasibility._design import ControllerGains, Design
from ptb_cbf_ros.feasibility._report import report_design

__all__ = ["ControllerGains", "Design", "report_design"]
