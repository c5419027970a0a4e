"""The time by which timeouts and trajectories run."""

import time

from rclpy.node import Node


def elapsed_time(node: Node) -> float:
    """In s: on `/clock` with use_sim_time, and else on a clock that nobody can set."""
    return stamp_time(node) if node.get_clock().ros_time_is_active else time.monotonic()


def stamp_time(node: Node) -> float:
    """In s, on the clock of messages' stamps."""
    return float(node.get_clock().now().nanoseconds * 1e-9)


def stamp_epoch(node: Node) -> float:
    """What to add to a message's stamp, in s, to put it on the clock of `elapsed_time`."""
    return elapsed_time(node) - stamp_time(node)
