"""One file for each kind of limit: a state in, and how far it is from the limit out."""

from ptb_cbf_ros.limits._custom import PostureLimit
from ptb_cbf_ros.limits._frame import LinkOrigin, limited_origin, tool_link
from ptb_cbf_ros.limits._limit import (
    EASING,
    ENERGY_CAP,
    ENERGY_FLOOR,
    LOOK_AHEAD,
    POSTURE,
    SPEED,
    SPEED_MARGIN,
    Clearances,
    HeldObject,
    LimitContext,
)
from ptb_cbf_ros.limits._limit_set import Gauge, LimitSet, RowTable
from ptb_cbf_ros.limits._shapes import KeepOutSphere, Shape, workspace_shapes

__all__ = [
    "EASING",
    "ENERGY_CAP",
    "ENERGY_FLOOR",
    "LOOK_AHEAD",
    "POSTURE",
    "SPEED",
    "SPEED_MARGIN",
    "Clearances",
    "Gauge",
    "HeldObject",
    "KeepOutSphere",
    "LimitContext",
    "LimitSet",
    "LinkOrigin",
    "PostureLimit",
    "RowTable",
    "Shape",
    "limited_origin",
    "tool_link",
    "workspace_shapes",
]
