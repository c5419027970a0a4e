"""What the states' stamps say of their stream: lost states, backlogs and pauses. Times are in s.

The checked stop counts on a new torque at every tick. In a pause the torque may stand still: if the
driver misses its ticks, or if this node does and a controller merely forwards its commands. Nothing
can undo one pause, and it says little about the next. But pauses that keep coming would let a
planner throw the arm at a limit again and again, so the arm is then held until they end.
"""

import math
from collections import deque

from ptb_cbf_ros.parameters import SPECS

LOST = 1.5  # periods between two states, which is nearer to two ticks than to one
LONGEST_DELAY = SPECS["actuation_delay"].high
_CLOCK_DRIFT = 1e-3  # s a second between the driver's clock and ours: ten times a poor crystal's
_NEWEST = 0.9  # periods: no other state can be waiting behind one that is less late than this
_REMEMBERED = 1.0  # s for which a pause counts, and for which the arm is held after too many


def unsettled_for(seconds: float, delay: float) -> float:
    """How long the sensors may show a false load, after other torques than ours acted for so long.

    Those and ours part by at most twice the slew. The drive needs twice as long to undo that, and
    the sensors show it a delay later.
    """
    return delay + 2 * seconds


class Backlog:
    """Tells from a state's age whether newer ones are waiting behind it."""

    def __init__(self, period: float, timeout: float) -> None:
        self._period, self._timeout = period, timeout
        self._usual_age = math.inf  # of a state as it arrives, the clocks' offset and all
        self._late_since = math.inf

    def lateness(self, stamp: float, now: float) -> float:
        """By how much a state is older than usual."""
        return now - stamp - self._usual_age

    def is_overtaken(self, stamp: float, now: float, allowed: float) -> bool:
        """From a state that is later than `allowed` to the end of its backlog.

        An age that lasts for a timeout is the usual one.
        """
        age, has_begun = now - stamp, self._late_since < math.inf
        if self.lateness(stamp, now) > (_NEWEST * self._period if has_begun else allowed):
            self._late_since = min(self._late_since, now)
            if now - self._late_since < self._timeout:
                return True
            self._usual_age = age
        self._usual_age = min(age, self._usual_age + _CLOCK_DRIFT * self._period)
        self._late_since = math.inf
        return False


class StateStream:
    """Each `now` is on our clock, which may jump."""

    def __init__(self, period: float, timeout: float) -> None:
        self._period, self._timeout, self._backlog = period, timeout, Backlog(period, timeout)
        self._stamp, self._arrived, self._kept_rate = -math.inf, -math.inf, False
        self._pauses = deque[tuple[float, float]]()  # when each ended, and how much of it counts
        self._lost_at = self._too_many_at = self._paused_at = -math.inf
        self._last_pause = self._longest_pause = 0.0
        self.is_forwarded = False  # each torque stays on until the next

    def admit(self, stamp: float, now: float, allowed: float) -> bool:
        """Take a state as it arrives. A gap longer than `allowed` is a pause.

        Returns whether to answer it. A node that keeps pausing has time only for the newest.
        """
        gap, waited = stamp - self._stamp, now - self._arrived
        follows = gap < LOST * self._period
        if self._kept_rate:  # a stream that is merely slow has lost nothing
            if not follows:
                self._lost_at = now
            if (pause := max(gap, waited * self.is_forwarded)) > allowed:
                self._paused_at, self._last_pause = now, min(pause, LONGEST_DELAY)
                if self.is_forwarded or self._driver_stood(stamp, now, allowed):
                    self._count(pause - allowed, now)
        self._stamp, self._arrived, self._kept_rate = stamp, now, follows
        is_pressed = self.is_forwarded and self.keeps_pausing(now)
        return not self._backlog.is_overtaken(stamp, now, self._period if is_pressed else math.inf)

    def loses_states(self, now: float) -> bool:
        """Whether one was lost within the timeout, with no controller to begin the stop."""
        return self.is_forwarded and 0 <= now - self._lost_at < self._timeout

    def is_unsettled(self, now: float, delay: float) -> bool:
        """Whether the last pause may still look like a load."""
        return 0 <= now - self._paused_at < unsettled_for(self._last_pause, delay)

    def keeps_pausing(self, now: float) -> bool:
        """Whether the pauses have lately added up to more than the timeout."""
        return 0 <= now - self._too_many_at < _REMEMBERED

    def expected_pause(self, now: float) -> float:
        """The longest since they began to keep coming, or else zero."""
        return self._longest_pause if self.keeps_pausing(now) else 0.0

    def _driver_stood(self, stamp: float, now: float, allowed: float) -> bool:
        """Then nothing came for a while, and this state is on time.

        States that wait or are dropped on their way come late or in a rush. The controller has
        played the stop meanwhile, so they are no reason to hold the arm.
        """
        is_on_time = self._backlog.lateness(stamp, now) < self._period
        return is_on_time and now - self._arrived > allowed

    def _count(self, seconds: float, now: float) -> None:
        self._longest_pause = max(self.expected_pause(now), self._last_pause)
        while self._pauses and not 0 <= now - self._pauses[0][0] < _REMEMBERED:
            self._pauses.popleft()
        self._pauses.append((now, min(seconds, self._timeout)))  # one is never too many
        if sum(each for _, each in self._pauses) > self._timeout:
            self._too_many_at = now
