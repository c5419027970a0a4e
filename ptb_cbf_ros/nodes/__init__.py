"""The ROS 2 nodes. Outside this package, only the benchmark of the node imports rclpy."""

from ptb_cbf_ros.nodes._spinning import executor_for
from ptb_cbf_ros.nodes._trajectory_bytes import TrajectoryWriter

__all__ = ["TrajectoryWriter", "executor_for"]
