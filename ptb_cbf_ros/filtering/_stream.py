"""What the states' stamps say of their stream: lost states, backlogs and pauses. Times are in s.

The checked stop counts on a new torque at every tick. In a pause the torque may stand still: if the
driver misses its ticks, or if this node does and a controller merely forwards its commands. Nothing
can undo a pause that the filter did not plan for, but it then expects another. Pauses that keep
coming would leave no time to brake between them, so the arm is then held until they end.
"""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from ptb_cbf_ros.parameters import SPECS

LOST = 1.5  # periods between two states, which is nearer to two ticks than to one
LONGEST_DELAY = SPECS["actuation_delay"].high
_CLOCK_DRIFT = 1e-3  # s a second between the driver's clock and ours: ten times a poor crystal's
_NEWEST = 0.9  # periods: no other state can be waiting behind one that is less late than this
_REMEMBERED = 1.0  # s for which a pause counts, and for which the arm is held after too many


class StampClock(Enum):
    """Whose clock the stamps are on."""

    WALL = auto()  # ours, or one that keeps pace with it
    SIMULATED = auto()  # ours too, so a stamp can be ahead only because our reading of it lags
    FOREIGN = auto()  # it may run at any pace, so an age says nothing


class _Backlog:
    """Tells from a state's age whether newer ones are waiting behind it."""

    def __init__(self, period: float, timeout: float) -> None:
        self._period, self._timeout = period, timeout
        self._usual_age = math.inf  # of a state as it arrives, the clocks' offset and all
        self._late_since, self._first_age = math.inf, 0.0
        self.cannot_catch_up = False

    def lateness(self, age: float, clock: StampClock) -> float:
        """By how much a state is older than usual."""
        least = 0.0 if clock is StampClock.SIMULATED else -math.inf
        return age - max(self._usual_age, least)

    def is_overtaken(self, age: float, lateness: float, now: float, allowed: float) -> bool:
        """From a state that is later than `allowed` to the end of its backlog.

        An age that stays the same for a timeout is a step of the clocks, and becomes the usual one.
        If it has changed meanwhile, the node `cannot_catch_up`, and gets one more timeout.
        """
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
    """Each `stamp` is on the driver's clock. Each `now` is on ours, which may jump."""

    def __init__(self, period: float, timeout: float) -> None:
        self._period, self._timeout = period, timeout
        self._backlog = _Backlog(period, timeout)
        self._stamp, self._arrived, self._followed = -math.inf, -math.inf, False
        self._pauses = deque[tuple[float, float]]()  # when each ended, and how much of it counts
        self._kept_rate_at = self._lost_at = self._too_many_at = -math.inf
        self._unsettled = -math.inf, -math.inf  # from and until
        self._expected_pause, self._paused_at = 0.0, -math.inf
        self.is_forwarded = False  # each torque stays on until the next
        self.clock = StampClock.WALL
        self.longest_pause = 0.0  # so far
        self.answers_late = False  # the last state was admitted, though newer ones are waiting
        self.resumed_at = -math.inf  # the stamp after the last gap in which ticks may be missing

    def admit(self, stamp: float, now: float, allowed: Leeway) -> bool:
        """Take a state as it arrives, and return whether to answer it."""
        gap, silence, age = stamp - self._stamp, now - self._arrived, now - stamp
        lateness = self._backlog.lateness(age, self.clock)
        waited = min(silence, lateness + self._period)
        follows, pause = gap < LOST * self._period, max(gap, waited) if self.is_forwarded else gap
        if self._followed and not follows:
            self._lost_at = now
        if allowed.gap < gap < LONGEST_DELAY:
            self.resumed_at = stamp
        if pause > allowed.gap and 0 <= now - self._kept_rate_at < _REMEMBERED:  # or it is slow
            self.unsettle(min(pause, LONGEST_DELAY), now, allowed.delay)
            # States that wait or are dropped on their way come late or in a rush. A controller
            # that plays the stop has run meanwhile, so they are no pause of the torque.
            if self.is_forwarded or (silence > allowed.gap and lateness < self._period):
                self._count(pause, allowed.gap, now)
        self._stamp, self._arrived, self._followed = stamp, now, follows
        self._kept_rate_at = now if follows else self._kept_rate_at
        return self._is_worth_answering(age, lateness, now, allowed)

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
        """The longest since they began to come, or zero once they have ended."""
        return self._expected_pause if 0 <= now - self._paused_at < _REMEMBERED else 0.0

    def _is_worth_answering(self, age: float, lateness: float, now: float, allowed: Leeway) -> bool:
        """A controller that plays the stop has no use for a late answer.

        A forward one has, since each is a step of the slew. But a pressed node lacks the time.
        """
        bearable = allowed.lateness
        if self.is_pressed(now):
            bearable = self._period
        elif self.is_forwarded and self.clock is StampClock.FOREIGN:
            bearable = math.inf
        is_overtaken = self._backlog.is_overtaken(age, lateness, now, bearable)
        self.answers_late = is_overtaken and self.is_forwarded and not self.keeps_pausing(now)
        if self.answers_late:
            self._expect(lateness := min(lateness, self._timeout), now)
            if self._backlog.cannot_catch_up:
                self._too_many_at, self.answers_late = now, False
            else:
                self.unsettle(lateness, now, allowed.delay)
        return self.answers_late or not is_overtaken

    def _expect(self, pause: float, now: float) -> None:
        self._expected_pause = max(self.expected_pause(now), min(pause, LONGEST_DELAY))
        self._paused_at, self.longest_pause = now, max(self.longest_pause, pause)

    def _count(self, pause: float, allowed: float, now: float) -> None:
        self._expect(pause, now)
        while self._pauses and not 0 <= now - self._pauses[0][0] < _REMEMBERED:
            self._pauses.popleft()
        self._pauses.append((now, min(pause - allowed, self._timeout)))  # one is never too many
        if sum(each for _, each in self._pauses) > self._timeout:
            self._too_many_at = now
