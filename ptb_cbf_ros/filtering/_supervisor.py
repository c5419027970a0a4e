"""The filter in time: what to command when inputs stop, turn bad, and come back.

`docs/faults.md` says the same for users. Every `now` is in s, on one clock that may jump.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.filtering._safety_filter import BAD_STATE, NO_STATE, SafetyFilter
from ptb_cbf_ros.filtering._tick import Reason
from ptb_cbf_ros.foundation import LARGEST_STATE, Array, FilterResult, Status

# A gap begins after this many of the usual intervals, and this share of `state_timeout`.
_MISSED, _PATIENCE = 3, 1 / 8
_AVERAGING = 0.1  # the newest interval's share in the usual one


class Supervisor:
    """One activation of a filter. Send every effort that it returns."""

    def __init__(self, safety: SafetyFilter, now: float) -> None:
        safety._resume()
        self._safety, self._settings = safety, safety.parameters
        self._effort_max = np.array(self._settings.limits.effort_max)
        self._period, timeout = 1 / self._settings.rate, self._settings.state_timeout
        self.patience = min(timeout, max(_MISSED * self._period, _PATIENCE * timeout))
        self.correction = 0.0  # the most by which the last effort left the nominal, at any joint
        self._now = self._ticked = self._heard = self._commanded = now
        self._interval = timeout
        self._unseen = 0.0  # s without a usable state
        self._nominal: Sequence[float] | None = None
        self._standing: Array | None = None  # the last effort
        self._jumped = self._engaged = self._interrupted = False
        self._offset: Array | None = None  # added to the nominal while it fades in

    def command(self, nominal: Sequence[float], now: float) -> None:
        """Take a nominal command."""
        self._advance(now)
        self._nominal, self._commanded = nominal, now

    def state(self, q: Sequence[float], v: Sequence[float], now: float) -> FilterResult:
        """Answer a joint state."""
        self._advance(now)
        self._interval += _AVERAGING * (now - self._heard - self._interval)
        elapsed, self._heard = self._tick(), now
        if not math.hypot(*q, *v) < LARGEST_STATE:
            return self._without_state(elapsed, BAD_STATE)
        self._unseen = 0.0
        if self._jumped or now - self._commanded > self._settings.command_timeout:
            self._nominal = None
        if self._nominal is None:
            result = self._safety.step_without_command(q, v)
            result = replace(result, detail="the clock jumped back") if self._jumped else result
            self._jumped = False
            return self._interruption(result)
        return self._follow(q, v, self._nominal, elapsed)

    def silence(self, now: float) -> FilterResult | None:
        """Call this at each tick once `patience` has passed with no state. None changes nothing."""
        self._advance(now)
        if now - self._heard >= self._settings.state_timeout:
            return self._without_state(self._tick(), NO_STATE)
        if self._standing is None or self._unseen or now - self._heard < _MISSED * self._interval:
            return None
        # The last command is still in force, and may be driving the robot at a limit.
        result = self._safety._guard(self._tick(), self._standing, NO_STATE)
        self._standing = self._standing if result is None else result.effort
        return result

    def fall_back(self, fault: Reason = NO_STATE) -> FilterResult:
        """The next command for a robot that can no longer be watched."""
        return self._safety._towards(self._fallback(), fault)

    def parting_commands(self) -> Iterator[Array]:
        """One for each tick that the slew needs to reach the fallback, which stays in force."""
        goal = self._fallback()
        while True:
            yield (command := self._safety._towards(goal, NO_STATE).effort)
            if np.array_equal(command, goal, equal_nan=True):
                return

    def _fallback(self) -> Array:
        if self._settings.fallback == "zero":
            return np.zeros(len(self._effort_max))
        return self._safety.holding_effort()

    def _advance(self, now: float) -> None:
        if now < self._now:
            self._jumped, self._ticked, self._heard = True, now, now
        self._now = now

    def _tick(self) -> float:
        """The time since the last. More than a timeout can only be the clock jumping ahead."""
        elapsed, self._ticked = self._now - self._ticked, self._now
        return min(elapsed, self._settings.state_timeout + self._period)

    def _without_state(self, elapsed: float, fault: Reason) -> FilterResult:
        self._unseen += max(elapsed, self._period / 2)
        if self._unseen <= self._settings.ride_out:
            return self._interruption(self._safety._blind(elapsed, fault))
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
        if self._interrupted or self._offset is not None:
            result = self._fade_in(q, v, np.array(nominal), elapsed)
        else:
            result = self._safety.step(q, v, nominal)
        if result.status is Status.STALE_OBSTACLES:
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
        if self._interrupted:
            self._offset, self._interrupted, elapsed = self._standing - within, False, self._period
        assert self._offset is not None
        remaining = self._settings.recovery_time * np.abs(self._offset / self._effort_max).max()
        elapsed = max(elapsed, self._period / 2)  # the clock may stand still
        if remaining <= elapsed:
            self._offset = None
            return self._safety.step(q, v, nominal)
        self._offset = self._offset * (1 - elapsed / remaining)
        result = self._safety.step(q, v, within + self._offset)
        if result.status is Status.PASSED:
            return replace(result, status=Status.FILTERED, detail="recovering")
        return result
