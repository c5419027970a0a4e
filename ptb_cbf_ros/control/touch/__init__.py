"""What the tool feels and holds."""

from ptb_cbf_ros.control.touch._feeling import MINDING
from ptb_cbf_ros.control.touch._sensing import ForceSense, tool_jacobians
from ptb_cbf_ros.control.touch._tool import NEEDS_BODY, Tool

__all__ = ["MINDING", "NEEDS_BODY", "ForceSense", "Tool", "tool_jacobians"]
