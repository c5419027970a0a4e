"""Following a joint trajectory on the learned model: a planner's side of the filter."""

from ptb_cbf_ros.tracking._computed_torque import ComputedTorque, within_limits
from ptb_cbf_ros.tracking._messages import read_goal, read_trajectory
from ptb_cbf_ros.tracking._plan import Outcome, Plan, Rejection, ResultCode
from ptb_cbf_ros.tracking._tracker import Tracker
from ptb_cbf_ros.tracking._trajectory import Trajectory, Waypoints

__all__ = [
    "ComputedTorque",
    "Outcome",
    "Plan",
    "Rejection",
    "ResultCode",
    "Tracker",
    "Trajectory",
    "Waypoints",
    "read_goal",
    "read_trajectory",
    "within_limits",
]
