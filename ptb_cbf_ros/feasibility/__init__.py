"""Whether bounded inputs can hold a barrier."""

from ptb_cbf_ros.feasibility._design import Design
from ptb_cbf_ros.feasibility._gains import authority, directional_gains
from ptb_cbf_ros.feasibility._report import report_design

__all__ = ["Design", "authority", "directional_gains", "report_design"]
