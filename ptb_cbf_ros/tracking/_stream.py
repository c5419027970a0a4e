"""Following targets that come a few at a time, as from a joystick or MoveIt Servo."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._leash import DELAY, LONGEST_STEP, SHORT_LEASH, LeashedReference
from ptb_cbf_ros.tracking._trajectory import Reference, Waypoints

HORIZON = 0.25  # s: a plan that ends sooner is a piece of a stream
_LONGEST_INTERVAL = 0.1  # s between two pieces, for them to say how often pieces come
_AVERAGING = 0.2  # the newest interval's share in the usual one
_NEARLY = 0.1  # rad or m that an arm may still make up when nobody steers it any more


class Stream:
    """A target moves in straight lines through the points, and the reference follows it smoothly.

    A spline for each piece would jerk the arm at every message. The smoothing costs a lag of
    about 70 ms, which the points' velocities make up for if they are given.
    """

    def __init__(self, position: Array, velocity: Array, timeout: float) -> None:
        """With no points it comes to rest from this state. `timeout` is a lone piece's patience."""
        self._leashed, self._timeout = LeashedReference(position, velocity), timeout
        self._times = np.zeros(1)  # s after the last piece came, at which the target is at...
        self._knots = np.array([[self._leashed.aim, np.zeros_like(velocity)]])  # ...each [q, v]
        self._time, self._interval = math.inf, 0.0  # s since the last piece, and between pieces
        self._lead = 0.0  # s by which the reference would lag the points
        self._lasted = 0.0  # s for which pieces have come with no pause
        self._milestone, self._waited = position, 0.0  # where, and how long, after the last point
        self.stopping = True  # whether it has no piece to follow

    @property
    def last_point(self) -> Array:
        """Where the target comes to rest."""
        return np.asarray(self._knots[-1, 0])

    def aim(self, points: Waypoints, now: float) -> None:
        """Take the next piece, in whose times it is `now`."""
        if self._time < _LONGEST_INTERVAL:
            share = _AVERAGING if self._interval else 1.0
            self._interval += share * (self._time - self._interval)
        self._lasted = self._lasted + self._time if self._time < self._times[-1] + HORIZON else 0.0
        first = min(int(np.searchsorted(points.times, now, side="right")), len(points.times) - 1)
        times = np.append(0.0, points.times[first:] - now)
        # The target takes two intervals at least, so that it moves on when the next piece is late.
        stretch = max(max(2 * self._interval, LONGEST_STEP) - times[-1], 0.0)
        times[-1] += stretch
        speeds = np.zeros_like(points.positions) if points.velocities is None else points.velocities
        knots = np.stack([points.positions, speeds], axis=1)[first:]
        self._knots = np.concatenate([self._target()[None], knots])
        self._times, self._time, self._lead = times, 0.0, DELAY + stretch
        self._waited, self.stopping = 0.0, False

    def advance(self, elapsed: float, q: Array, v: Array, mass: Array | None) -> Reference:
        """Move on by so many seconds, for an arm at (q, v). `mass` is given while a limit acts."""
        steps = math.ceil(elapsed / LONGEST_STEP)
        for _ in range(steps):
            position, velocity = self._target()
            self._leashed.step(position + self._lead * velocity, elapsed / steps, q, v, mass)
            self._time += elapsed / steps
        if self._time > self._times[-1] and not self.stopping:
            self._wait_or_give_up(elapsed, q + DELAY * v)
        return self._leashed.reference()

    def _wait_or_give_up(self, elapsed: float, rest: Array) -> None:
        """After the last point. An arm that is blocked short of it comes to `rest` instead.

        So does one that is far behind when its steering ends, as when a joystick is let go.
        """
        if np.abs(rest - self._milestone).max() > SHORT_LEASH:
            self._milestone, self._waited = rest, 0.0
        self._waited += elapsed
        shortfall, steered = self._leashed.shortfall, self._lasted > HORIZON
        blocked = shortfall > 0 and self._waited > (HORIZON if steered else self._timeout)
        if blocked or (steered and shortfall > _NEARLY and self._time > self._times[-1] + HORIZON):
            self._knots[-1, 0], self.stopping = rest, True

    def _target(self) -> Array:
        """Its position and velocity. It rests at the last point, whatever velocity that has."""
        if self._time >= self._times[-1]:
            return np.asarray(self._knots[-1] * [[1.0], [0.0]])
        place = float(np.interp(self._time, self._times, np.arange(len(self._times))))
        below, above = self._knots[math.floor(place)], self._knots[math.ceil(place)]
        return np.asarray(below + place % 1 * (above - below))
