"""One file for each kind of limit: a state in, and how far it is from the limit out."""

from ptb_cbf_ros.limits._custom import PostureLimit
from ptb_cbf_ros.limits._limit import (
    ENERGY_CAP,
    ENERGY_FLOOR,
    LOOK_AHEAD,
    POSTURE,
    SPEED,
    SPEED_MARGIN,
    Clearances,
    LimitContext,
)
from ptb_cbf_ros.limits._limit_set import Gauge, LimitSet, RowTable
from ptb_cbf_ros.limits._shapes import Shape, Sphere, workspace_shapes

__all__ = [
    "ENERGY_CAP",
    "ENERGY_FLOOR",
    "LOOK_AHEAD",
    "POSTURE",
    "SPEED",
    "SPEED_MARGIN",
    "Clearances",
    "Gauge",
    "LimitContext",
    "LimitSet",
    "PostureLimit",
    "RowTable",
    "Shape",
    "Sphere",
    "workspace_shapes",
]
