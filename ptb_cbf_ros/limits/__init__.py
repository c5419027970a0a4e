"""One file for each kind of limit: a state in, and how far it is from the limit out."""

from ptb_cbf_ros.limits._assembly import build_barriers
from ptb_cbf_ros.limits._barrier import KINETIC, POTENTIAL, Barrier, BarrierValue, energy_box
from ptb_cbf_ros.limits._custom import CustomBarrier, PostureLimit
from ptb_cbf_ros.limits._position import PostureBarrier
from ptb_cbf_ros.limits._workspace import Shape, Sphere, WorkspaceBarrier, workspace_shapes

__all__ = [
    "KINETIC",
    "POTENTIAL",
    "Barrier",
    "BarrierValue",
    "CustomBarrier",
    "PostureBarrier",
    "PostureLimit",
    "Shape",
    "Sphere",
    "WorkspaceBarrier",
    "build_barriers",
    "energy_box",
    "workspace_shapes",
]
