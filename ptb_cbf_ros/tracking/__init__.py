"""Following plans and targets on the learned model: a planner's side of the filter."""

from ptb_cbf_ros.tracking._computed_torque import add_weight
from ptb_cbf_ros.tracking._exciting import (
    MOST_EFFORT,
    Envelope,
    exciting_motion,
    motion_states,
    within_efforts,
)
from ptb_cbf_ros.tracking._messages import (
    read_goal,
    read_joint_target,
    read_joint_targets,
    read_pose_target,
    read_pose_targets,
    read_trajectory,
)
from ptb_cbf_ros.tracking._plan import Outcome, Plan, Rejection, ResultCode
from ptb_cbf_ros.tracking._safe_controller import SafeController
from ptb_cbf_ros.tracking._sines import FADE, Sines
from ptb_cbf_ros.tracking._tracker import Tracker
from ptb_cbf_ros.tracking._trajectory import Trajectory, Waypoints

__all__ = [
    "FADE",
    "MOST_EFFORT",
    "Envelope",
    "Outcome",
    "Plan",
    "Rejection",
    "ResultCode",
    "SafeController",
    "Sines",
    "Tracker",
    "Trajectory",
    "Waypoints",
    "add_weight",
    "exciting_motion",
    "motion_states",
    "read_goal",
    "read_joint_target",
    "read_joint_targets",
    "read_pose_target",
    "read_pose_targets",
    "read_trajectory",
    "within_efforts",
]
