"""Running a node as a process that says goodbye when it is told to stop.

Our lean executor spins it where that has been tried, and else rclpy's own.
"""

import signal
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Any, Protocol, cast

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

from ptb_cbf_ros.foundation import PtbCbfError

_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_POLL = 0.1  # s between looks at the stop signal while nothing else happens
# The lean executor uses private parts of rclpy, which any other release may have changed.
_TRIED = ("7.1.", "9.1.")  # the rclpy of Jazzy, and that of Kilted


class Stoppable(Protocol):
    """What `run_node` needs of a node, beyond being one."""

    finished: bool

    def stop(self) -> None:
        """Do what must be done while messages can still be sent."""

    def destroy_node(self) -> Any:
        """Free the node."""


def run_node(create: Callable[[], Stoppable]) -> int:
    """Spin until the node has finished or a signal arrives. Returns the exit status."""
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda received, _: signals.append(received))
    try:
        _initialise()
        node: Any = create()
        executor = executor_for(node, getattr(node, "count_skipped", lambda count: None))
        try:
            while not signals and not node.finished:
                executor.spin_once(_POLL)
        finally:
            node.stop()
            executor.shutdown()
            node.destroy_node()
    except PtbCbfError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        rclpy.try_shutdown()
        for number in _STOP_SIGNALS:  # a second one would be reported as a crash while Python ends
            signal.signal(number, signal.SIG_IGN)
    return 0


def _initialise() -> None:
    try:
        # rclpy's own handlers would close the context before the last command is out.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise PtbCbfError(
            f"ROS refused the arguments: {str(error).splitlines()[0]}. Check them and the "
            "parameter file, in whose lists every number or none must have a decimal point."
        ) from error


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
