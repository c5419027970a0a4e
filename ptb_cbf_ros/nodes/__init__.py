"""The ROS 2 nodes: the only package that imports rclpy."""

from ptb_cbf_ros.nodes._probe import Probe, ros_running

__all__ = ["Probe", "ros_running"]
