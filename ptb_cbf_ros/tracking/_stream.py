"""Following short plans that come many times a second, as from a joystick or MoveIt Servo."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._leash import SHORT_LEASH
from ptb_cbf_ros.tracking._pursuit import CATCHING_UP, DELAY, LONGEST_STEP, Knots, Pursuit
from ptb_cbf_ros.tracking._trajectory import Waypoints

HORIZON = 0.25  # s: a plan that ends sooner is a piece of a stream
JITTER = 0.008  # s by which a message may be late before the target stands still
_AVERAGING = 0.2  # the newest interval's share in the usual one
_NEARLY = 0.1  # rad or m that an arm may still make up when nobody steers it any more


class Cadence:
    """How often messages come."""

    def __init__(self) -> None:
        self._interval = 0.0

    def until_next(self, since_last: float) -> float:
        """Note a message. Returns the s within which the next should come, if that is known."""
        if 0 < since_last < HORIZON:
            share = _AVERAGING if self._interval else 1.0
            self._interval += share * (since_last - self._interval)
        return max(self._interval + min(self._interval, JITTER), LONGEST_STEP)


class Stream:
    """The target moves in straight lines through the points.

    A spline for each piece would jerk the arm at every message. The smoothing costs a lag, which
    the points' velocities make up for if they are given.
    """

    def __init__(self, pursuit: Pursuit, position: Array, velocity: Array, timeout: float) -> None:
        """With no points it comes to rest from this state. `timeout` is a lone piece's patience."""
        self._pursuit, self._timeout, self._cadence = pursuit, timeout, Cadence()
        pursuit.restart(position, velocity, CATCHING_UP)
        self._time, self._end = math.inf, 0.0  # s since the last piece came, and to its last point
        self._lasted = 0.0  # s for which pieces have come with no pause
        self._milestone, self._waited = position.copy(), 0.0  # where, and how long, after its end
        self.stopping = True  # whether it has no piece to follow
        self.last_point = pursuit.target.copy()  # where the target comes to rest

    def aim(self, points: Waypoints, now: float) -> None:
        """Take the next piece, in whose times it is `now`."""
        self._lasted = self._lasted + self._time if self._time < self._end + HORIZON else 0.0
        first = min(int(np.searchsorted(points.times, now, side="right")), len(points.times) - 1)
        times, positions = points.times[first:] - now, points.positions[first:]
        stretch = max(self._cadence.until_next(self._time) - times[-1], 0.0)
        times[-1] += stretch
        lead = 0.0 if points.velocities is None else (DELAY + stretch) * points.velocities[first:]
        # It rests at the last point, whatever velocity that has.
        knots = np.vstack([positions + lead, positions[-1]])
        self._pursuit.follow(Knots(np.append(times, times[-1]), knots))
        self.last_point = positions[-1]
        self._time, self._end, self._waited, self.stopping = 0.0, times[-1], 0.0, False

    def watch(self, elapsed: float, q: Array, v: Array) -> None:
        """Call at each tick. An arm that is blocked short of the last point rests where it is.

        So does one that is far behind when its steering ends, as when a joystick is let go.
        """
        self._time += elapsed
        if self._time <= self._end or self.stopping:
            return
        rest = q + DELAY * v
        if np.abs(rest - self._milestone).max() > SHORT_LEASH:
            self._milestone, self._waited = rest, 0.0
        self._waited += elapsed
        shortfall, steered = self._pursuit.shortfall, self._lasted > HORIZON
        blocked = self._pursuit.is_held and self._waited > (HORIZON if steered else self._timeout)
        if blocked or (steered and shortfall > _NEARLY and self._time > self._end + HORIZON):
            self._pursuit.restart(q, v, CATCHING_UP)
            self.last_point, self.stopping = rest, True
