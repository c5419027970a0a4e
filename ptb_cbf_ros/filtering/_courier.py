"""Sending each command with its stop, to a controller that plays the stop if nothing follows.

A trajectory is timed from the stamp of the state that it answers, so one that comes late is joined
where it should be by then. The controller's next tick is a period P after that stamp, and it takes
each effort a period ahead. So an effort that the stop has at the time t stands at 2P + t. A state
stands at the delay + t, since that is when the sensors will show it.

Messages that keep coming too late are all joined within their stops, so no command acts. The filter
would take the missing torque for a load, and put that into the next stops. Only the controller can
tell, by saying which trajectory it is playing. A late filter then does as a stalled one: it answers
no state, and leaves the arm to the last stop that it checked.

Even one lost state is a tick in which the controller had the arm, so the filter goes on from there.
But each new stop holds its first effort for a while. If states keep being lost, new stops would put
the braking off again and again. So one that then fails its check leaves the last in force. If no
checked one stands, the filter goes on from where the braking would be, had it not been put off.

A pause in the states may instead be ticks that the controller has missed. The arm is then far from
its stop, and the feedback for that has not acted, and tells of no load. So it is left out.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.filtering._stream import LOST
from ptb_cbf_ros.filtering._supervisor import Supervisor
from ptb_cbf_ros.foundation import Array, PlannedStop, PtbCbfError

_OUTLAST = 1.0  # s by which a trajectory that is sent again ends in the future


class Parcel(NamedTuple):
    """One message."""

    stamp: float  # s on the driver's clock, or zero for the moment that it arrives
    points: PlannedStop


class StopCourier:
    """Each `stamp` is a joint state's in s, or zero if it has none. Each `now` is on our clock."""

    def __init__(self, safety: SafetyFilter, supervisor: Supervisor) -> None:
        self._supervisor, self._stream = supervisor, supervisor.stream
        self._responder, self._gains = safety.responder, safety.controller_gains()
        self._period, self._timeout = 1 / safety.parameters.rate, safety.parameters.state_timeout
        self._responder.expect_controller(self._gains.stiffness)
        self._last: Parcel | None = None
        self._sent_at = -math.inf
        self.lateness = 0.0  # s that a message has been on its way, while that is too long
        self._unplayed = deque[float](maxlen=math.ceil(_OUTLAST / self._period))  # their stamps
        self._reported = -math.inf  # the stamp of the controller's last report
        self._on_time = -math.inf  # that of the last which showed no lateness
        self._probed = 0.0  # that of the last state which was passed over for the lateness
        self._checked_until = -math.inf  # when the last stop ends, if it passed its check
        self._taken_over_at = -math.inf

    def note_playing(self, stamp: float, began: float, now: float) -> None:
        """Take the controller's report that at `stamp` it played the trajectory stamped `began`."""
        self._update_doubt(stamp, now)
        while self._unplayed and self._unplayed[0] < began + self._period / 2:
            self._unplayed.popleft()
        age = stamp - self._unplayed[0] if self._unplayed else 0.0
        self.lateness, self._reported = age * (age > self._responder.first_effort_lasts), stamp
        self._on_time = self._on_time if self.lateness else stamp

    def admit(self, q: Sequence[float], v: Sequence[float], stamp: float, now: float) -> bool:
        """Whether to answer this state, in place of `Supervisor.admit`.

        If a tick has gone unanswered, the filter takes over from what the controller is doing. A
        state that has waited until the last stop began is passed over, since the arm has not had
        its answer. So is any state while there is a `lateness`.
        """
        self._update_doubt(stamp, now)
        if not self._supervisor.admit(stamp, now, is_forwarded=False):
            return False
        if abs(stamp - self._reported) > self._timeout:  # it has been switched off
            self.lateness = 0.0
        if self.lateness:
            self._probed = stamp
            return False
        if self._last is not None and math.isfinite(math.hypot(*q, *v)):
            since, longest = now - self._sent_at, self._held  # arrivals are too uneven for less
            if stamp and self._last.stamp:
                since, longest = stamp - self._last.stamp, LOST * self._period
            if since > longest or self._probed:
                self._take_over(np.array(q), np.array(v), since - self._period * (not stamp))
                self._taken_over_at = now
        self._probed = 0.0
        return True

    def parcel(self, stamp: float, now: float) -> Parcel | None:
        """What goes with the tick that has just been answered.

        With no state that can be believed it is the last one again, which changes nothing: the
        controller has its own sensors to play that by.
        """
        is_checked = self._responder.stop_keeps_limits
        if not is_checked and self._prefers_last_stop(now) and (again := self._repeat(now)):
            return again
        try:
            points = self._responder.timed_stop()
        except PtbCbfError:
            points = None
        if points is None:
            return self._repeat(now)
        if stamp:
            self._unplayed.append(stamp)
        else:  # it then starts at the controller's next tick
            points.times[:] -= self._period
        self._last, self._sent_at = Parcel(stamp, points), now
        self._checked_until = now + points.times[-1] if is_checked else -math.inf
        return self._last

    def probe(self, now: float) -> Parcel | None:
        """What to send for a state that was not admitted, to learn when the lateness is over."""
        if not self._probed or (self._unplayed and self._probed <= self._unplayed[-1]):
            return None
        self._unplayed.append(self._probed)
        return self._repeat(now)

    @property
    def _held(self) -> float:
        """The s from a state's stamp until the controller begins its stop."""
        return self._supervisor.leeway.lateness

    def _update_doubt(self, stamp: float, now: float) -> None:
        """While reports are missing or tell of lateness, an old stop may be braking."""
        unsure = min(stamp - self._on_time, self._timeout)
        if unsure > self._held and abs(stamp - self._reported) <= self._timeout:
            self._stream.unsettle(unsure, now, self._responder.delay)

    def _prefers_last_stop(self, now: float) -> bool:
        """While its check stands, and the sensors still show torques that were not ours."""
        is_unsettled = self._stream.is_unsettled(now)
        is_unsettled |= now - self._taken_over_at <= self._responder.delay
        lasts = self._sent_at <= now < self._checked_until
        return is_unsettled and lasts and not self._responder.load_has_changed()

    def _repeat(self, now: float) -> Parcel | None:
        """The last stop, as it was to be played. A probe counts its times from a newer stamp."""
        if self._last is None or not self._last.stamp:  # with no stamp it would start again
            return None
        stamp, points = self._last
        points.times[-1] = max(points.times[-1], now - self._sent_at + _OUTLAST)
        newer = self._probed or stamp
        return Parcel(newer, replace(points, times=points.times - (newer - stamp)))

    def _take_over(self, q: Array, v: Array, time: float) -> None:
        assert self._last is not None
        times, *samples = vars(self._last.points).values()
        delay = max(self._responder.delay, self._period)
        is_checked = self._checked_until > -math.inf
        skipped = 0.0 if is_checked else self._responder.first_effort_lasts
        moments = time, time + self._period + skipped, time + delay
        places = np.interp(moments, times, np.arange(len(times)))
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(times))), 0.0)
        (position, _, _), (velocity, _, later), (_, ahead, _) = (shares @ x for x in samples)
        error = (position - q + math.pi) % math.tau - math.pi  # an angle may have wrapped
        feedback = self._gains.stiffness * error + self._gains.damping * (velocity - v)
        if self._stream.resumed_at > self._last.stamp:
            feedback[:] = 0.0
        self._responder.take_over(ahead, feedback, (later - velocity) / delay, time)
