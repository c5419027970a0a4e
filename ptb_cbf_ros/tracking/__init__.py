"""Following a joint trajectory on the learned model: a planner's side of the filter."""

from ptb_cbf_ros.tracking._computed_torque import ComputedTorque, within_limits
from ptb_cbf_ros.tracking._trajectory import Trajectory, Waypoints

__all__ = ["ComputedTorque", "Trajectory", "Waypoints", "within_limits"]
