"""Following a joint trajectory on the learned model: a planner's side of the filter."""

from ptb_cbf_ros.tracking._computed_torque import ComputedTorque, within_limits
from ptb_cbf_ros.tracking._exciting import (
    MOST_EFFORT,
    Envelope,
    exciting_motion,
    motion_states,
    within_efforts,
)
from ptb_cbf_ros.tracking._messages import read_goal, read_trajectory
from ptb_cbf_ros.tracking._plan import Outcome, Plan, Rejection, ResultCode
from ptb_cbf_ros.tracking._sines import FADE, Sines
from ptb_cbf_ros.tracking._tracker import Tracker
from ptb_cbf_ros.tracking._trajectory import Trajectory, Waypoints

__all__ = [
    "FADE",
    "MOST_EFFORT",
    "ComputedTorque",
    "Envelope",
    "Outcome",
    "Plan",
    "Rejection",
    "ResultCode",
    "Sines",
    "Tracker",
    "Trajectory",
    "Waypoints",
    "exciting_motion",
    "motion_states",
    "read_goal",
    "read_trajectory",
    "within_efforts",
    "within_limits",
]
