"""The filter in time: what to command when inputs stop, turn bad, and come back.

`docs/faults.md` says the same for users. Every `now` is in s, on one clock that may jump.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.control import LONGEST_STOP
from ptb_cbf_ros.filtering._delay import DelayEstimator
from ptb_cbf_ros.filtering._responder import BAD_STATE, FROZEN_STATE, NO_COMMAND, NO_STATE
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.filtering._stream import LONGEST_DELAY, LOST, Leeway, StateStream
from ptb_cbf_ros.foundation import LARGEST_STATE, Array, FilterResult, Reason, Status

# A gap begins after this many of the usual intervals, and this share of `state_timeout`.
_MISSED, _PATIENCE = 3, 1 / 8
_AVERAGING = 0.1  # the newest interval's share in the usual one
_DELAY_STEP = 1.1  # a measured delay is planned with once it is so many times the one in use
_PAUSING = (
    Status.STALE_STATE,
    "the joint states or their answers keep pausing, so the arm is held. Free a core, or give the "
    "driver and this node a priority: see 'Processor time' in docs/ros.md.",
)
_LATE = Status.FILTERED, "braking, since a limit acts and the joint state is late"
_JUMPED = Status.STALE_COMMAND, "the clock jumped back"
_PARTING = Status.STALE_COMMAND, "coming to rest, since the filter is being stopped"


class Supervisor:
    """One activation of a filter. Send every effort that it returns."""

    def __init__(self, safety: SafetyFilter, now: float) -> None:
        self._safety, self._responder, self._settings = safety, safety.responder, safety.parameters
        self._responder.resume()
        self._effort_max = np.array(self._settings.limits.effort_max)
        self._period, timeout = 1 / self._settings.rate, self._settings.state_timeout
        self._usual_patience = min(timeout, max(_MISSED * self._period, _PATIENCE * timeout))
        self.stream = StateStream(self._period, timeout)
        self.correction = 0.0  # the most by which the last effort left the nominal, at any joint
        self.measured_delay: float | None = None  # s
        self._delay = DelayEstimator(safety.model, safety.joint_names, self._settings.rate)
        self._now = self._ticked = self._heard = self._commanded = now
        self._interval = timeout
        self._unseen = 0.0  # s without a usable state
        self._nominal: Sequence[float] | None = None
        self._standing: Array | None = None  # the last effort
        self._answered: tuple[Sequence[float], Sequence[float], Array] | None = None
        self._jumped = self._engaged = self._interrupted = False
        self._offset: Array | None = None  # added to the nominal while it fades in
        self._parting_since, self._was_at_rest = math.inf, False

    @property
    def may_part(self) -> bool:
        """After `come_to_rest`: whether the robot is, or nothing more can be done about it."""
        overdue = self._now - self._parting_since > LONGEST_STOP
        lost = self._unseen > self._settings.ride_out
        stopped = self._responder.has_stopped and not self._responder.needs_braking()
        return self._was_at_rest or stopped or lost or overdue

    @property
    def could_use_state(self) -> bool:
        """Whether the last one was finite and not frozen, whatever else was wrong."""
        return self._answered is not None

    @property
    def patience(self) -> float:
        """The s after the last state from which `silence` is due.

        A stop needs a step of the slew at every tick, and would stall in gaps that are each too
        short to be answered. So for a timeout after a lost state, each missing tick is answered.
        The usual patience is then spent at most once a timeout, on a small share of the ticks.
        """
        usual = self._usual_patience
        return min(usual, LOST * self._period) if self._is_losing_states else usual

    @property
    def leeway(self) -> Leeway:
        """A gap is no pause if it would wait as long, or if its gains allow for as much."""
        delay, held = self._responder.delay, self._responder.first_effort_lasts + self._period
        return Leeway(delay, max(self._usual_patience + self._period, delay), held)

    def report_effort(self, effort: Sequence[float]) -> None:
        """Before the first state, take the torques that the driver says the motors give."""
        self._responder.report_effort(effort)

    def note_listeners(self, any_listen: bool) -> None:
        """Say whether anything takes the commands. If nothing does, they cannot act."""
        self._responder.hand_over.is_heard = any_listen

    def command(self, nominal: Sequence[float], now: float) -> None:
        """Take a nominal command."""
        self._advance(now)
        self._nominal, self._commanded = nominal, now

    def state(self, q: Sequence[float], v: Sequence[float], now: float) -> FilterResult:
        """Answer a joint state."""
        self._advance(now)
        self._interval += _AVERAGING * (now - self._heard - self._interval)
        elapsed, self._heard, self._answered = self._tick(), now, None
        if not math.hypot(*q, *v) < LARGEST_STATE:
            return self._without_state(elapsed, BAD_STATE)
        if self._responder.is_frozen(q, v):
            return self._without_state(elapsed, FROZEN_STATE)
        self._unseen, parting = 0.0, self._parting_since < math.inf
        if parting or self._jumped or now - self._commanded > self._settings.command_timeout:
            self._nominal = None
        if self._nominal is None or self.stream.keeps_pausing(now):
            idle = _PARTING if parting else _JUMPED if self._jumped else NO_COMMAND
            fault, self._jumped = idle if self._nominal is None else _PAUSING, False
            if self.stream.is_pressed(now):  # or a wrong load would stay, and move the held arm
                self._responder.bridge(elapsed)
            with self._making_up_for(elapsed):
                result = self._interruption(self._responder.stop(q, v, fault))
        else:
            result = self._follow(q, v, self._nominal, elapsed)
        self._answered = q, v, result.effort
        return result

    def admit(self, stamp: float, now: float, *, is_forwarded: bool) -> bool:
        """Give each state's stamp as it arrives, or zero for none. Returns whether to answer it.

        Say whether the controller merely forwards each torque, and holds it until the next.
        """
        if not stamp:
            return True
        self.stream.is_forwarded = is_forwarded
        is_admitted = self.stream.admit(stamp, now, self.leeway)
        if self.stream.is_unsettled(now):
            self._responder.doubt_torques()
        return is_admitted

    def use_spare_time(self, stamp: float = 0.0) -> None:
        """Call this once a state's answer is sent, with its stamp in s if it has one.

        It measures the delay. If that is longer than the filter was told, it plans with that.
        """
        if self._answered is not None:
            self._delay.record(stamp or self._heard, *self._answered)
            if self._delay.work() and (measured := self._delay.delay) is not None:
                self.measured_delay = measured
                if measured > _DELAY_STEP * self._responder.delay + self._period / 2:
                    self._responder.plan_with_delay(min(measured, LONGEST_DELAY))

    def silence(self, now: float) -> FilterResult | None:
        """Call this at each tick once `patience` has passed with no state. None changes nothing."""
        self._advance(now)
        is_stopping = self._parting_since < math.inf or self.stream.keeps_pausing(now)
        if is_stopping or now - self._heard >= self._settings.state_timeout:
            return self._without_state(self._tick(), NO_STATE)
        is_due = self._is_losing_states or now - self._heard >= _MISSED * self._interval
        if self._standing is None or self._unseen or not is_due:
            return None
        # The last command is still in force, and may be driving the robot at a limit.
        result = self._responder.review(self._standing, self._tick(), NO_STATE)
        self._standing = self._standing if result is None else result.effort
        return result

    def fall_back(self, fault: Reason = NO_STATE) -> FilterResult:
        """The next command for a robot that can no longer be watched."""
        return self._responder.ramp(self._fallback(), fault)

    def come_to_rest(self, now: float) -> None:
        """From now on, answer every state and every silence with the stop, until `may_part`."""
        self._advance(now)
        self._responder.hand_over.end()
        self._parting_since, self._was_at_rest = now, not self._responder.needs_braking()
        # A longer silence that has not been answered is one that `state_timeout` calls a pause.
        self._ticked = max(self._ticked, now - 2 * _MISSED * self._period)

    def parting_commands(self) -> Iterator[Array]:
        """One for each tick that the slew needs to reach the fallback, which stays in force."""
        goal = self._fallback()
        while True:
            yield (command := self._responder.ramp(goal, NO_STATE).effort)
            if np.array_equal(command, goal, equal_nan=True):
                return

    @property
    def _is_losing_states(self) -> bool:
        return self.stream.loses_states(self._heard)

    def _fallback(self) -> Array:
        if self._settings.fallback == "zero":
            return np.zeros(len(self._effort_max))
        return self._responder.holding_effort()

    def _advance(self, now: float) -> None:
        if now < self._now:
            self._jumped, self._ticked, self._heard = True, now, now
        self._now = now

    def _tick(self) -> float:
        """The time since the last. More than a timeout can only be the clock jumping ahead."""
        elapsed, self._ticked = self._now - self._ticked, self._now
        self._responder.note_time(elapsed)
        pause = self.stream.expected_pause(self._now)
        self._responder.allow_for_pause(pause, self.stream.keeps_pausing(self._now))
        return min(elapsed, self._settings.state_timeout + self._period)

    def _making_up_for(self, elapsed: float) -> AbstractContextManager[None]:
        """For a tick of the stop, if this node keeps leaving the torque to stand."""
        if self.stream.is_pressed(self._now) and elapsed > self.leeway.gap:
            return self._responder.after_pause(elapsed)
        return nullcontext()

    def _without_state(self, elapsed: float, fault: Reason) -> FilterResult:
        self._unseen += max(elapsed, self._period / 2)
        if self._unseen <= self._settings.ride_out:
            with self._making_up_for(elapsed):
                return self._interruption(self._responder.stop_blindly(elapsed, fault))
        detail = f"{fault[1]}; fallback: {self._settings.fallback}"
        return self._interruption(self.fall_back((fault[0], detail)))

    def _interruption(self, result: FilterResult) -> FilterResult:
        self._interrupted, self._standing, self.correction = self._engaged, result.effort, 0.0
        return result

    def _follow(
        self, q: Sequence[float], v: Sequence[float], nominal: Sequence[float], elapsed: float
    ) -> FilterResult:
        if len(nominal) != len(self._effort_max) or not all(map(math.isfinite, nominal)):
            return self._interruption(self._safety.step(q, v, nominal))
        if self.stream.answers_late and self.correction:  # no check holds for so late an answer
            result = self._responder.stop(q, v, _LATE)
        elif self._interrupted or self._offset is not None:
            result = self._fade_in(q, v, np.array(nominal), elapsed)
        else:
            result = self._safety.step(q, v, nominal)
        if Status.STALE_OBSTACLES in result.findings:
            return self._interruption(result)
        pairs = zip(result.effort.tolist(), nominal, strict=True)
        self.correction = max(abs(sent - wanted) for sent, wanted in pairs)
        self._engaged, self._standing = True, result.effort
        return result

    def _fade_in(
        self, q: Sequence[float], v: Sequence[float], nominal: Array, elapsed: float
    ) -> FilterResult:
        """Go from the last effort to the nominal. It all passes through the filter."""
        within = nominal.clip(-self._effort_max, self._effort_max)
        faded = max(elapsed, self._period / 2)  # the clock may stand still
        if self._interrupted:
            self._offset, self._interrupted, faded = self._standing - within, False, self._period
        assert self._offset is not None
        remaining = self._settings.recovery_time * np.abs(self._offset / self._effort_max).max()
        if remaining <= faded:
            self._offset = None
            return self._safety.step(q, v, nominal)
        self._offset = self._offset * (1 - faded / remaining)
        result = self._safety.step(q, v, within + self._offset)
        if result.status is Status.PASSED:
            filtered = Status.FILTERED
            return replace(result, status=filtered, detail="recovering", findings=(filtered,))
        return result
