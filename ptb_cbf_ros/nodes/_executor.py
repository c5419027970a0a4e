"""Choosing what spins a node: our lean executor where it has been tried, and else rclpy's own."""

from collections.abc import Callable
from importlib import metadata
from typing import Protocol, cast

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data

# The lean executor uses private parts of rclpy, which any other release may have changed.
_TRIED = ("7.1.", "9.1.")  # the rclpy of Jazzy, and that of Kilted


class Executor(Protocol):
    """Runs one node's callbacks, all in the calling thread."""

    def spin_once(self, timeout_sec: float) -> None:
        """Wait up to so many seconds, and then serve what is ready."""

    def shutdown(self) -> object:
        """Let go of the node."""


def _is_lean() -> bool:
    """Whether this release of rclpy gets the lean executor."""
    try:
        return metadata.version("rclpy").startswith(_TRIED)
    except metadata.PackageNotFoundError:
        return False


def joint_state_qos() -> QoSProfile:
    """Best effort, which any publisher can serve.

    The queue outlasts a stall of the process only under the lean executor. The standard one
    cannot shed a backlog, so a node that was too slow would act on old states for good.
    """
    if not _is_lean():
        return qos_profile_sensor_data
    from ptb_cbf_ros.nodes._lean_executor import STALL_PROOF

    return STALL_PROOF


def executor_for(node: Node, on_skip: Callable[[int], None] = lambda count: None) -> Executor:
    """The fastest executor that is known to work here. `on_skip` hears of a backlog it sheds."""
    if _is_lean():
        from ptb_cbf_ros.nodes._lean_executor import LeanExecutor

        return LeanExecutor(node, on_skip)
    node.get_logger().info(
        "this release of rclpy is untried, so its standard executor is used, which is slower"
    )
    standard = SingleThreadedExecutor()
    standard.add_node(node)
    return cast(Executor, standard)
