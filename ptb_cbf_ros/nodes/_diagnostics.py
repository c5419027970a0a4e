"""Summing up each second for `/diagnostics`: the statuses, the stream of states and the delay."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ptb_cbf_ros.nodes._scheduling import starved_words, time_starved

# Of the time. A tick takes about a fifth, so this is as if each took twice as long.
_STARVED = 0.2
_RATE_FACTOR = 1.25  # by which the joint states' rate may differ from `rate`
_SLOWEST = 90.0  # Hz. Under 100, less some jitter, one held torque moves an arm by millimetres.
_DELAY_FACTOR, _DELAY_SLACK = 1.5, 0.002  # by which, and s by which, a delay must both be off
_PERIOD = 1.0  # s of wall time
_SHORTEST = 0.1  # s over which a rate is judged
_DEPTH = 10
_BRISKEST = 0.2  # the share of the intervals between stamps that are taken to have lost no state
_THROTTLE = 10.0  # s of wall time between two log lines of one finding


class Finding(NamedTuple):
    """One entry of `/diagnostics`."""

    task: str
    warns: bool
    message: str
    values: dict[str, str]


def judge_rate(
    found: float, expected: float, *, stamped: float = 0.0, starved: bool = False
) -> Finding:
    """Whether states come as often as `rate` says, and often enough.

    `stamped` is how often their stamps say that they are sent, if they have any. All are in Hz.
    """
    message = f"joint_states arrive at {found:.0f} Hz"
    wrong, slow = _differ(found, expected), found < _SLOWEST
    values = {"rate": f"{found:.1f}", "expected": f"{expected:g}"}
    if not found:
        return Finding("joint_states", True, "no joint_states arrive", values)
    if wrong and found < expected and (starved or not _differ(stamped, expected)):
        message += (
            f", of {expected:g}. The others are lost or late, as when this node or the driver is "
            f"{starved_words()}"
        )
        return Finding("joint_states", True, message, values)
    if wrong:
        message += f", but rate is {expected:g} Hz"
    if slow:
        message += (
            ". That is too slow to control torque. Use the driver's full-rate topic, such as "
            "franka/joint_states, and not a copy; or raise the driver's update_rate."
        )
    elif wrong:
        message += ". Set rate and actuation_delay as the driver's."
    return Finding("joint_states", wrong or slow, message, values)


def _differ(rate: float, expected: float) -> bool:
    return not 1 / _RATE_FACTOR < rate / expected < _RATE_FACTOR


def judge_processor(waited: float) -> Finding:
    """Whether the node gets a core when it needs one, given the share of time that it waited."""
    message, starved = f"the filter waited for a core {waited:.0%} of the time", waited > _STARVED
    message += f": it is {starved_words()}" * starved
    return Finding("processor", starved, message, {"waited": f"{waited:.3f}"})


def judge_publishers(publishers: Sequence[str], ignored: Counter[str]) -> Finding:
    """Whether a second publisher's messages had to be ignored, which are counted by their mark."""
    nodes = ", ".join(sorted(publishers)) or "no node"
    message = f"joint_states come from {nodes}"
    if ignored:
        message = (
            f"joint_states has a second publisher, whose messages have {' or '.join(ignored)} "
            f"and are ignored. The topic comes from {nodes}: stop the one that is not the driver."
        )
    values = {"publishers": nodes, "ignored": str(ignored.total())}
    return Finding("publishers", bool(ignored), message, values)


def judge_delay(measured: float | None, expected: float) -> Finding:
    """Whether `actuation_delay` is near the lag that was measured. Both are in s."""
    values = {"expected": f"{expected:g}"}
    if measured is None:
        message = "not measured yet: the torque has not changed sharply enough"
        return Finding("actuation_delay", False, message, values)
    low, high = sorted((measured, expected))
    far = high > max(_DELAY_FACTOR * low, low + _DELAY_SLACK)
    message = f"commands act after {1e3 * measured:.1f} ms"
    if far:
        message += f", but actuation_delay is {expected:g} s. Set it to {measured:.4f}."
    if far and measured > expected:
        message += " Meanwhile the filter plans with the longer one."
    return Finding("actuation_delay", far, message, {"measured": f"{measured:.4f}", **values})


def judge_pauses(measured: float, stated: float) -> Finding:
    """Whether `longest_pause` covers the longest since `activate`, if it is set. Both are in s."""
    message = f"the longest pause has been {1e3 * measured:.0f} ms" if measured else "no pause yet"
    if measured > stated:
        message += f", but longest_pause is {stated:g} s. See 'Pauses' in docs/ros.md."
    values = {"measured": f"{measured:.4f}", "expected": f"{stated:g}"}
    return Finding("longest_pause", 0 < stated < measured, message, values)


@dataclass
class Totals:
    """Messages since the last `activate`. They show at which hop one was lost."""

    states_received: int = 0
    states_answered: int = 0
    commands_sent: int = 0


class Diagnostics:
    """The worst status and some figures, and whether joint states come at the expected rate."""

    _worst: tuple[bytes, str] | None

    def __init__(self, node: Node, now: Callable[[], float]) -> None:
        self._node, self._now = node, now
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", _DEPTH)
        self._expected: float | None = None
        self._quiet_until: dict[str, float] = {}
        self.totals = Totals()
        self.findings: Callable[[], list[Finding]] = list  # asked for once a second
        self._start_afresh()
        self.idle(DiagnosticStatus.WARN, "unconfigured")
        node.create_timer(_PERIOD, self._summarise, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def idle(self, level: bytes, message: str, rate: float | None = None) -> None:
        """Set what is said of a second with no tick, and the rate at which states are due."""
        self._idle, self._expected = (level, message), rate
        self._has_kept_rate = False
        self._start_counting()

    def count_arrival(self, now: float, stamp: float) -> None:
        """Note a joint state that came on time, whether or not it is answered."""
        self._arrivals.append(now)
        self._stamps.append(stamp)

    def count_state(self, now: float, stamp: float, seconds: float, filtered: bool) -> None:
        """Note a joint state that took so long to answer."""
        self.count_arrival(now, stamp)
        self.totals.states_answered += 1
        self._filtered += filtered
        self._step_times.append(seconds)

    def count_status(self, name: str, level: bytes, message: str) -> None:
        """Note a tick's status."""
        self._counts[name] += 1
        if self._worst is None or level >= self._worst[0]:
            self._worst = level, message

    def _start_afresh(self) -> None:
        self._worst = None
        self._counts: Counter[str] = Counter()
        self._step_times: list[float] = []
        self._filtered = 0
        self._start_counting()

    def _start_counting(self) -> None:
        self._arrivals: list[float] = []
        self._stamps: list[float] = []
        self._since, self._starved = self._now(), time_starved()

    def _summarise(self) -> None:
        values = {
            name: str(count) for name, count in {**self._counts, **asdict(self.totals)}.items()
        }
        elapsed, others = self._now() - self._since, list[DiagnosticStatus]()
        if self._expected is not None and elapsed > 0:
            values["rate"] = f"{len(self._arrivals) / elapsed:.1f}"
            if elapsed > _SHORTEST and self._since > 0:  # simulated time may start anywhere
                others += self._judge_pace(self._expected, elapsed)
        others += map(self._announce, self.findings())
        if times := self._step_times:
            values["step_time"] = f"{np.median(times):.6f}"
            values["step_time_max"] = f"{max(times):.6f}"
            values["filtered_share"] = f"{self._filtered / len(times):.3f}"
        first = self._status("filter", *(self._worst or self._idle), values)
        array = DiagnosticArray(status=[first, *others])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
        self._start_afresh()

    def _judge_pace(self, expected: float, elapsed: float) -> Iterator[DiagnosticStatus]:
        """The rate is taken from the first state to the last, as a stream may begin or end."""
        simulated = self._node.get_clock().ros_time_is_active  # such time waits for the node
        waited = 0.0 if simulated else time_starved() - self._starved
        processor = judge_processor(waited / elapsed)
        arrivals = self._arrivals
        if not arrivals:
            yield self._announce(judge_rate(0.0, expected), logged=False)  # STALE_STATE is logged
        elif (span := arrivals[-1] - arrivals[0]) > _SHORTEST:
            found = (len(arrivals) - 1) / span
            sent = self._rate_of_driver(expected)
            pace = judge_rate(found, expected, stamped=sent, starved=processor.warns)
            self._has_kept_rate |= not pace.warns
            yield self._announce(pace)
        yield self._announce(processor)

    def _rate_of_driver(self, expected: float) -> float:
        """The Hz at which it means to send, whatever is lost. Zero if nothing says.

        One that is held up stamps its states slowly too, so a rate that it has once kept stands.
        Until then, the shorter intervals between its stamps tell.
        """
        if self._has_kept_rate:
            return expected
        interval = float(np.quantile(np.diff(self._stamps), _BRISKEST))
        return 1 / interval if interval > 0 else 0.0

    def _announce(self, finding: Finding, logged: bool = True) -> DiagnosticStatus:
        task, warns, message, values = finding
        if warns and logged and time.monotonic() > self._quiet_until.get(task, 0.0):
            self._quiet_until[task] = time.monotonic() + _THROTTLE
            self._node.get_logger().warning(message)
        level = DiagnosticStatus.WARN if warns else DiagnosticStatus.OK
        return self._status(task, level, message, values)

    def _status(
        self, task: str, level: bytes, message: str, values: dict[str, str]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_name()}: {task}",
            message=message,
            hardware_id=self._node.get_fully_qualified_name(),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
