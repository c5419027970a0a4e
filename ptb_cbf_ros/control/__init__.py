"""One tick of the filter: from a state and a command to a torque whose stop keeps every limit."""

from ptb_cbf_ros.control._gains import (
    HOLDING_SHARE,
    LOAD_RESERVE,
    LONG_LEVER,
    OVERRUN,
    authority,
    braking_curve,
    dependable_slew,
    directional_gains,
    spare_torque,
)
from ptb_cbf_ros.control._stop import scale_step
from ptb_cbf_ros.control._tick import Report, Tick
from ptb_cbf_ros.control._tuning import LARGEST_INERTIA_ERROR, relative_inertia_std
from ptb_cbf_ros.control.check import LONGEST_STOP
from ptb_cbf_ros.control.touch import NEEDS_BODY, ForceSense, Tool, tool_jacobians

__all__ = [
    "HOLDING_SHARE",
    "LARGEST_INERTIA_ERROR",
    "LOAD_RESERVE",
    "LONGEST_STOP",
    "LONG_LEVER",
    "NEEDS_BODY",
    "OVERRUN",
    "ForceSense",
    "Report",
    "Tick",
    "Tool",
    "authority",
    "braking_curve",
    "dependable_slew",
    "directional_gains",
    "relative_inertia_std",
    "scale_step",
    "spare_torque",
    "tool_jacobians",
]
