"""Following plans and targets on the learned model: a planner's side of the filter."""

from ptb_cbf_ros.tracking._computed_torque import add_weight
from ptb_cbf_ros.tracking._messages import (
    read_goal,
    read_joint_target,
    read_joint_targets,
    read_pose_target,
    read_pose_targets,
    read_trajectory,
)
from ptb_cbf_ros.tracking._plan import Plan, PlanResult, Rejection, ResultCode
from ptb_cbf_ros.tracking._safe_controller import SafeController
from ptb_cbf_ros.tracking._tracker import Tracker
from ptb_cbf_ros.tracking._trajectory import SplineTrajectory, Waypoints

__all__ = [
    "Plan",
    "PlanResult",
    "Rejection",
    "ResultCode",
    "SafeController",
    "SplineTrajectory",
    "Tracker",
    "Waypoints",
    "add_weight",
    "read_goal",
    "read_joint_target",
    "read_joint_targets",
    "read_pose_target",
    "read_pose_targets",
    "read_trajectory",
]
