"""From limits to rows on the torque, and the nearest torque that meets them."""

from ptb_cbf_ros.control.barriers._control_law import (
    EFFORT_LIMIT,
    NO_LIMIT,
    SLEW_LIMIT,
    Decision,
    control_law,
    decide,
    judge_effort,
)
from ptb_cbf_ros.control.barriers._rows import empty_rows

__all__ = [
    "EFFORT_LIMIT",
    "NO_LIMIT",
    "SLEW_LIMIT",
    "Decision",
    "control_law",
    "decide",
    "empty_rows",
    "judge_effort",
]
