"""What the states' stamps say of their stream: lost states, backlogs and pauses. Times are in s.

The checked stop counts on a new torque at every tick. In a pause the torque may stand still: if the
driver misses its ticks, or if this node does and a controller merely forwards its commands. Nothing
can undo one pause, and it says little about the next. But pauses that keep coming would let a
planner throw the arm at a limit again and again, so the arm is then held until they end.
"""

import math
from collections import deque
from typing import NamedTuple

from ptb_cbf_ros.parameters import SPECS

LOST = 1.5  # periods between two states, which is nearer to two ticks than to one
LONGEST_DELAY = SPECS["actuation_delay"].high
_CLOCK_DRIFT = 1e-3  # s a second between the driver's clock and ours: ten times a poor crystal's
_NEWEST = 0.9  # periods: no other state can be waiting behind one that is less late than this
_REMEMBERED = 1.0  # s for which a pause counts, and for which the arm is held after too many


class _Backlog:
    """Tells from a state's age whether newer ones are waiting behind it."""

    def __init__(self, period: float, timeout: float, least_age: float) -> None:
        self._period, self._timeout, self._least_age = period, timeout, least_age
        self._usual_age = math.inf  # of a state as it arrives, the clocks' offset and all
        self._late_since, self._first_age = math.inf, 0.0
        self.cannot_catch_up = False

    def lateness(self, stamp: float, now: float) -> float:
        """By how much a state is older than usual."""
        return now - stamp - max(self._usual_age, self._least_age)

    def is_overtaken(self, stamp: float, now: float, allowed: float) -> bool:
        """From a state that is later than `allowed` to the end of its backlog.

        An age that stays the same for a timeout is a step of the clocks, and becomes the usual one.
        If it has changed meanwhile, the node `cannot_catch_up`, and gets one more timeout.
        """
        age, lateness = now - stamp, self.lateness(stamp, now)
        has_begun = self._late_since < math.inf
        if lateness > (_NEWEST * self._period if has_begun else allowed):
            if not has_begun:
                self._late_since, self._first_age = now, age
            if now - self._late_since < self._timeout:
                return True
            if not self.cannot_catch_up and min(lateness, abs(age - self._first_age)) > allowed:
                self._late_since, self.cannot_catch_up = now, True
                return True
            self._usual_age = age
        self._usual_age = min(age, self._usual_age + _CLOCK_DRIFT * self._period)
        self._late_since, self.cannot_catch_up = math.inf, False
        return False


class Leeway(NamedTuple):
    """What the filter plans with, and can therefore bear."""

    delay: float
    gap: float  # between two states, which is no pause yet
    lateness: float  # of a state, whose answer still acts before its last stop was to begin


class StateStream:
    """Each `stamp` is on the driver's clock. Each `now` is on ours, which may jump.

    If both are a simulator's `one_clock`, a stamp can be ahead only because our reading of it lags.
    """

    def __init__(self, period: float, timeout: float, one_clock: bool = False) -> None:
        self._period, self._timeout = period, timeout
        self._backlog = _Backlog(period, timeout, 0.0 if one_clock else -math.inf)
        self._stamp, self._arrived, self._followed = -math.inf, -math.inf, False
        self._pauses = deque[tuple[float, float]]()  # when each ended, and how much of it counts
        self._kept_rate_at = self._lost_at = self._too_many_at = -math.inf
        self._unsettled = -math.inf, -math.inf  # from and until
        self._longest_pause = 0.0
        self.is_forwarded = False  # each torque stays on until the next
        self.is_foreign = False  # the stamps' clock may run at any pace, so an age says nothing
        self.answers_late = False  # the last state was admitted, though newer ones are waiting
        self.resumed_at = -math.inf  # the stamp after the last gap in which ticks may be missing

    def admit(self, stamp: float, now: float, allowed: Leeway) -> bool:
        """Take a state as it arrives, and return whether to answer it."""
        gap = stamp - self._stamp
        waited = min(now - self._arrived, self._backlog.lateness(stamp, now) + self._period)
        follows, pause = gap < LOST * self._period, max(gap, waited) if self.is_forwarded else gap
        if self._followed and not follows:
            self._lost_at = now
        if allowed.gap < gap < LONGEST_DELAY:
            self.resumed_at = stamp
        if pause > allowed.gap and 0 <= now - self._kept_rate_at < _REMEMBERED:  # or it is slow
            self.unsettle(min(pause, LONGEST_DELAY), now, allowed.delay)
            if self.is_forwarded or self._driver_stood(stamp, now, allowed.gap):
                self._count(pause, allowed.gap, now)
        self._stamp, self._arrived, self._followed = stamp, now, follows
        self._kept_rate_at = now if follows else self._kept_rate_at
        return self._is_worth_answering(stamp, now, allowed)

    def unsettle(self, seconds: float, now: float, delay: float) -> None:
        """Note that for so long, the torques that acted may not have been the ones we meant.

        The two part by at most twice the slew. The drive needs twice as long to undo that, and the
        sensors show it a delay later.
        """
        until = self._unsettled[1] if self.is_unsettled(now) else now
        self._unsettled = now, max(until, now + delay + 2 * seconds)

    def is_unsettled(self, now: float) -> bool:
        """Whether such torques may still look like a load."""
        return self._unsettled[0] <= now < self._unsettled[1]

    def loses_states(self, now: float) -> bool:
        """Whether one was lost within the timeout, with no controller to begin the stop."""
        return self.is_forwarded and 0 <= now - self._lost_at < self._timeout

    def keeps_pausing(self, now: float) -> bool:
        """Whether the pauses have lately added up to more than the timeout, or left a backlog."""
        return 0 <= now - self._too_many_at < _REMEMBERED

    def is_pressed(self, now: float) -> bool:
        """The same, with no controller to play the stop in them."""
        return self.is_forwarded and self.keeps_pausing(now)

    def expected_pause(self, now: float) -> float:
        """The longest since they began to keep coming, or else zero."""
        return self._longest_pause if self.keeps_pausing(now) else 0.0

    def _is_worth_answering(self, stamp: float, now: float, allowed: Leeway) -> bool:
        """A controller that plays the stop has no use for a late answer.

        A forward one has, since each is a step of the slew. But a pressed node lacks the time.
        """
        lateness = min(self._backlog.lateness(stamp, now), self._timeout)
        bearable = allowed.lateness
        if self.is_pressed(now):
            bearable = self._period
        elif self.is_forwarded and self.is_foreign:
            bearable = math.inf
        is_overtaken = self._backlog.is_overtaken(stamp, now, bearable)
        if self.is_forwarded and self._backlog.cannot_catch_up and not self.keeps_pausing(now):
            self._too_many_at, self._longest_pause = now, lateness
        self.answers_late = is_overtaken and self.is_forwarded and not self.keeps_pausing(now)
        if self.answers_late:
            self.unsettle(lateness, now, allowed.delay)
        return self.answers_late or not is_overtaken

    def _driver_stood(self, stamp: float, now: float, allowed: float) -> bool:
        """Then nothing came for a while, and this state is on time.

        States that wait or are dropped on their way come late or in a rush. The controller has
        played the stop meanwhile, so they are no reason to hold the arm.
        """
        is_on_time = self._backlog.lateness(stamp, now) < self._period
        return is_on_time and now - self._arrived > allowed

    def _count(self, pause: float, allowed: float, now: float) -> None:
        self._longest_pause = max(self.expected_pause(now), min(pause, LONGEST_DELAY))
        while self._pauses and not 0 <= now - self._pauses[0][0] < _REMEMBERED:
            self._pauses.popleft()
        self._pauses.append((now, min(pause - allowed, self._timeout)))  # one is never too many
        if sum(each for _, each in self._pauses) > self._timeout:
            self._too_many_at = now
