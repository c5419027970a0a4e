"""A stand-in for a robot's driver, which times a node's answers to recorded inputs."""

import time
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.nodes import TrajectoryWriter, executor_for

_DEPTH = 1000
_START_UP, _LOST = 180.0, 0.5  # s to wait for a node's first answer, and for any other


class Hops(NamedTuple):
    """How many messages passed each place, from the probe to the filter and back."""

    states_sent: int
    states_received: int
    states_answered: int
    commands_sent: int  # the answers, and those that the node sent by itself
    commands_received: int


class Probe:
    """Talks to the node `name`, in the namespace of the same name. Inputs are (ticks, 3, n).

    With `stops` it stands for a trajectory controller: it waits for the stop, and stamps a stream.
    """

    def __init__(self, name: str, joints: Sequence[str], stops: bool = False) -> None:
        self._name, self._joints, self._stamps = name, list(joints), stops
        self._writer, self._last_answer = TrajectoryWriter(joints), b""
        self._node = node = rclpy.create_node("probe", namespace=name)
        self._states = node.create_publisher(JointState, "joint_states", _DEPTH)
        self._nominal = node.create_publisher(Float64MultiArray, f"{name}/nominal_commands", _DEPTH)
        self._answers = array("d")  # a long list would hold up the garbage collector
        kind = JointTrajectory if stops else Float64MultiArray
        topic = f"{name}/trajectory_commands" if stops else f"{name}/commands"
        node.create_subscription(kind, topic, self._on_answer, _DEPTH, raw=stops)
        self._lifecycle = node.create_client(ChangeState, f"{name}/change_state")
        self._diagnosed: dict[str, str] = {}
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _DEPTH)
        self._executor = executor_for(node)

    @property
    def effort(self) -> Array:
        """With `stops`: the present torque of the last answer."""
        return self._writer.first_effort(self._last_answer)

    def connect(self, tick: Array) -> None:
        """Send these inputs until the node answers, and wait until it has no answers left."""
        deadline = time.monotonic() + _START_UP
        while np.isinf(self.round_trips([tick], 10.0)[0]):
            if time.monotonic() > deadline:
                raise PtbCbfError(f"the node {self._name} never answered. Try `ptb-cbf demo`.")
        self._spin_until(time.perf_counter() + _LOST)

    def round_trips(self, inputs: Iterable[Array], rate: float) -> Array:
        """The seconds from each state to its answer, infinite for none. One is out at a time."""
        times = []
        for state, nominal in self._messages(inputs):
            self._nominal.publish(nominal)
            self._spin_until(time.perf_counter() + 0.5 / rate)
            del self._answers[:]
            start = time.perf_counter()
            self._states.publish(state)
            while not self._answers and time.perf_counter() < start + _LOST:
                self._executor.spin_once(_LOST)
            times.append(self._answers[0] - start if self._answers else np.inf)
            self._spin_until(start + 0.5 / rate)
        return np.array(times)

    def stream(self, inputs: Iterable[Array], rate: float) -> tuple[Array, Array]:
        """Send by the wall clock, whatever comes back. Returns the times sent and answered."""
        del self._answers[:]
        sent, due = array("d"), 0.0
        for state, nominal in self._messages(inputs):
            self._spin_until(due)
            self._nominal.publish(nominal)
            if self._stamps:
                state.header.stamp = self._node.get_clock().now().to_msg()
            sent.append(time.perf_counter())
            self._states.publish(state)
            # A driver that is held up skips its ticks, and does not send them in a burst.
            due = max(due + 1 / rate, sent[-1] + 0.5 / rate)
        self._spin_until(time.perf_counter() + _LOST)
        return np.array(sent), np.array(self._answers)

    def counted_stream(self, inputs: Iterable[Array], rate: float) -> tuple[Array, Array, Hops]:
        """A stream that is one whole activation of the filter, so that every message is counted."""
        self._transition("deactivate")
        self._spin_until(time.perf_counter() + _LOST)
        del self._answers[:]
        self._transition("activate")
        early = len(self._answers)  # the node commands by itself while it has no state
        sent, answered = self.stream(inputs, rate)
        self._transition("deactivate")
        self._diagnosed = {}
        self._wait(lambda: self._diagnosed.get("message") == "inactive")
        totals = (int(self._diagnosed[key]) for key in Hops._fields[1:-1])
        return sent, answered, Hops._make([len(sent), *totals, early + len(self._answers)])

    def close(self) -> None:
        """Free the node."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _messages(self, inputs: Iterable[Array]) -> Iterator[tuple[JointState, Float64MultiArray]]:
        for tick in inputs:
            q, v, nominal = tick.tolist()
            state = JointState(name=self._joints, position=q, velocity=v)
            yield state, Float64MultiArray(data=nominal)

    def _transition(self, label: str) -> None:
        request = ChangeState.Request()
        request.transition.label = label
        self._wait(self._lifecycle.call_async(request).done)

    def _wait(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_UP
        while not condition():
            if time.monotonic() > deadline:
                raise PtbCbfError(f"the node {self._name} stopped answering. Try `ptb-cbf demo`.")
            self._executor.spin_once(_LOST)

    def _on_diagnostics(self, array: DiagnosticArray) -> None:
        status = array.status[0]
        if status.name == f"{self._name}: filter":
            self._diagnosed = {"message": status.message} | {x.key: x.value for x in status.values}

    def _on_answer(self, answer: Any) -> None:
        self._last_answer = answer
        self._answers.append(time.perf_counter())

    def _spin_until(self, end: float) -> None:
        while (left := end - time.perf_counter()) > 0:
            self._executor.spin_once(left)


@contextmanager
def ros_running() -> Iterator[None]:
    """rclpy, on the domain that the environment names, and with Ctrl-C left to Python."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()
