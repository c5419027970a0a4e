"""What the filter node does while it is active: answer each state, and each gap between them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ptb_cbf_ros.filtering import SafetyFilter, StampClock, StopCourier, Supervisor
from ptb_cbf_ros.foundation import OTHER_EPOCH, FilterResult, Status
from ptb_cbf_ros.nodes._clock import elapsed_time
from ptb_cbf_ros.nodes._diagnostics import (
    Diagnostics,
    Finding,
    judge_delay,
    judge_pauses,
    judge_publishers,
)
from ptb_cbf_ros.nodes._joint_state_bytes import JointStateDecoder
from ptb_cbf_ros.nodes._joint_states import (
    JointStateReader,
    efforts_by_name,
    publishers_of,
    stamp_of,
)
from ptb_cbf_ros.nodes._outputs import Outputs
from ptb_cbf_ros.nodes._reporter import Reporter

_STATE_FAULTS = (Status.INVALID_INPUT, Status.STALE_STATE)
_OUTRANKED = (Status.INVALID_INPUT, Status.PASSED, Status.FILTERED)  # by a controller's refusal
# While the robot is brought to rest, a state is waited for so many ticks, or s from a simulator.
_TICKS_WAITED, _SIMULATOR_WAIT = 3, 0.25
_POLL = 1e-4  # s between two looks for it
# s of wall time for DDS to deliver a first state. Till then any command could only drop a held arm,
# and a late state may have waited for this very node.
_START_UP = 2.0
_LONGEST_PARTING = 9.0  # s of wall time: `ros2 launch` kills a node 10 s after Ctrl-C


class Loop:
    """Lives from `activate` until `close`, and sends a command whatever goes wrong."""

    def __init__(
        self,
        node: Node,
        safety: SafetyFilter,
        topic: str,
        outputs: Outputs,
        reporter: Reporter,
        diagnostics: Diagnostics,
    ) -> None:
        self._node, self._topic, self._outputs = node, topic, outputs
        self._reporter, self._diagnostics, settings = reporter, diagnostics, safety.parameters
        self._period = 1 / settings.rate
        self._simulated = node.get_clock().ros_time_is_active
        self._our_clock = StampClock.SIMULATED if self._simulated else StampClock.WALL
        self._supervisor = Supervisor(safety, elapsed_time(node))
        self._courier = StopCourier(safety, self._supervisor)
        self._heeds_stamps = not settings.ignore_stamps
        self._reader = JointStateReader(
            safety.joint_names, settings.state_timeout, stamps=not settings.ignore_stamps
        )
        self._decoder = JointStateDecoder()
        self._reader.review(len(publishers_of(node, topic)))
        self._expected_delay, self._stated_pause = settings.actuation_delay, settings.longest_pause
        # The watchdog is put back by every state. If it fires, the heartbeat takes over.
        clock = node.get_clock() if self._simulated else Clock(clock_type=ClockType.STEADY_TIME)
        self._patience = self._supervisor.patience
        self._watchdog = node.create_timer(self._patience, self._on_gap, clock=clock)
        self._heartbeat = node.create_timer(self._period, self._on_heartbeat, clock=clock)
        self._heartbeat.cancel()
        self._beating = self._closed = False
        self._joints, self._first_state_due = safety.joint_names, time.monotonic() + _START_UP
        reporter.begin()

    def on_command(self, nominal: Sequence[float]) -> None:
        """Take a nominal command."""
        self._supervisor.command(nominal, elapsed_time(self._node))
        self._reporter.note_command()

    def on_state(self, data: bytes, now: float | None = None) -> bool:
        """Answer a serialised joint state, once it is complete. Returns whether it was."""
        try:
            start, now = time.perf_counter(), elapsed_time(self._node) if now is None else now
            message = self._decoder.decode(data)
            stamp_now = now if self._simulated else time.time()
            state = self._reader.read(message, stamp_now)
            if state is None:
                if self._reader.dropped and time.monotonic() > self._first_state_due:
                    self._reporter.announce(Status.STALE_STATE, self._reader.complaint)
                return False
            stamp = stamp_of(message)
            timing = stamp * self._heeds_stamps, now
            is_foreign = abs(stamp_now - stamp) > OTHER_EPOCH
            self._supervisor.stream.clock = StampClock.FOREIGN if is_foreign else self._our_clock
            if not self._admit(*state, *timing):
                return False
            if self._first_state_due:
                self._begin(message)
            result = self._supervisor.state(*state, now)
            self._send(result, *timing)
            seconds = time.perf_counter() - start
            self._put_watchdog_back()
            self._diagnostics.count_state(now, stamp, seconds, self._supervisor.correction > 0)
            self._report(result)
            self._supervisor.note_listeners(self._outputs.are_heard)
            if self._supervisor.could_use_state:
                self._outputs.send_posture(state[0])
                # The node is idle from here until the next state, so this delays no command.
                self._supervisor.use_spare_time(stamp)
        except Exception as error:
            self._fall_back(error)
        return True

    def findings(self) -> list[Finding]:
        """What there is to say of the last second, besides the statuses and the rate."""
        publishers = publishers_of(self._node, self._topic)
        self._outputs.warn_if_unprotected()
        return [
            judge_publishers(publishers, self._reader.review(len(publishers))),
            judge_delay(self._supervisor.measured_delay, self._expected_delay),
            judge_pauses(self._supervisor.stream.longest_pause, self._stated_pause),
        ]

    def close(self, take_state: Callable[[], bytes | None]) -> None:
        """Bring the robot to rest, and send the last command, which a controller may hold for ever.

        No callback runs meanwhile, so `take_state` must give any joint state that has arrived.
        """
        self._closed = True
        self._come_to_rest(take_state)
        for tick, command in enumerate(self._supervisor.parting_commands()):
            time.sleep(self._period if tick else 0.0)
            self._outputs.send(command)
        self._node.destroy_timer(self._watchdog)
        self._node.destroy_timer(self._heartbeat)

    def _admit(self, q: Sequence[float], v: Sequence[float], stamp: float, now: float) -> bool:
        if not self._outputs.stops_are_played:
            return self._supervisor.admit(stamp, now, is_forwarded=True)
        if report := self._outputs.playback.take():
            self._courier.note_playing(*report, now)
        is_admitted = self._courier.admit(q, v, stamp, now)
        if not is_admitted and (probe := self._courier.probe(now)):
            self._outputs.send_stop(probe)
            self._diagnostics.count_arrival(now, stamp)  # only our commands are late
        return is_admitted

    def _begin(self, message: JointState) -> None:
        """With the first state, whose efforts say how the arm is being held."""
        self._first_state_due = 0.0
        if efforts := efforts_by_name(message, self._joints):
            self._supervisor.report_effort(efforts)

    def _come_to_rest(self, take_state: Callable[[], bytes | None]) -> None:
        """If the states have ended too, as when a whole launch is stopped, it is on the model."""
        supervisor, now, began = self._supervisor, elapsed_time(self._node), time.monotonic()
        patience = _SIMULATOR_WAIT if self._simulated else _TICKS_WAITED * self._period
        due = began + (self._period if self._beating else patience)
        supervisor.come_to_rest(now)
        while not supervisor.may_part and time.monotonic() < began + _LONGEST_PARTING:
            message = take_state()
            if message is None and time.monotonic() < due:
                time.sleep(_POLL)
                continue
            # Simulated time cannot be read here, so it is counted in ticks.
            then = now + self._period if self._simulated else elapsed_time(self._node)
            if message is not None and self.on_state(message, then):
                now, due = then, time.monotonic() + patience
            elif time.monotonic() >= due:
                self._answer_silence(then)
                now, due = then, time.monotonic() + self._period

    def _put_watchdog_back(self) -> None:
        if (patience := self._supervisor.patience) != self._patience:
            self._patience, self._watchdog.timer_period_ns = patience, round(1e9 * patience)
        self._watchdog.reset()
        if self._beating:
            self._heartbeat.cancel()
            self._beating = False

    def _on_gap(self) -> None:
        if not self._closed:
            self._watchdog.cancel()
            self._heartbeat.reset()
            self._beating = True
            self._on_heartbeat()

    def _on_heartbeat(self) -> None:
        if not self._closed and time.monotonic() > self._first_state_due:
            self._answer_silence(elapsed_time(self._node))

    def _answer_silence(self, now: float) -> None:
        try:
            if (result := self._supervisor.silence(now)) is not None:
                self._send(result, 0.0, now)
                self._report(result)
        except Exception as error:
            self._fall_back(error)

    def _send(self, result: FilterResult, stamp: float, now: float) -> None:
        if self._outputs.wants_stops and (parcel := self._courier.parcel(stamp, now)):
            self._outputs.send_stop(parcel)
        self._outputs.send(result.effort)

    def _report(self, result: FilterResult) -> None:
        complaint = self._reader.complaint or self._complaint_of_lateness()
        if complaint and result.status in _STATE_FAULTS:
            _, separator, rest = result.detail.partition("; ")
            detail = complaint.removesuffix(".") + separator + rest if rest else complaint
            result = replace(result, detail=detail)
        if refusal := self._outputs.refusal:
            findings = Status.INVALID_INPUT, *(x for x in result.findings if x not in _OUTRANKED)
            result = replace(result, status=findings[0], detail=refusal, findings=findings)
        self._reporter.report(result, self._supervisor.correction)

    def _complaint_of_lateness(self) -> str:
        if not (lateness := self._courier.lateness):
            return ""
        return (
            f"commands reach the controller {1e3 * lateness:.0f} ms after their joint states, so "
            "it is left to play the last stop. Free a core for the controller manager, or if the "
            "network is that slow, raise actuation_delay."
        )

    def _fall_back(self, error: Exception) -> None:
        self._outputs.send(self._supervisor.fall_back().effort)
        self._reporter.announce(Status.INFEASIBLE, f"fallback, since the step raised {error!r}")
