"""Following targets that come a few at a time, as from a joystick or MoveIt Servo."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._trajectory import Reference, Waypoints

HORIZON = 0.25  # s: a plan that ends sooner is a piece of a stream
_SMOOTHING = 0.02  # s of each of three lags in a row, which hide the seams of a 30 Hz stream
_LONGEST_STEP = _SMOOTHING / 4
_LONGEST_INTERVAL = 0.1  # s between two pieces of one stream
_AVERAGING = 0.2  # the newest interval's share in the usual one


class Stream:
    """A target moves in straight lines through the points, and the reference follows it smoothly.

    A spline for each piece would jerk the arm at every message. The smoothing costs a lag of
    about 70 ms, which the points' velocities make up for if they are given.
    """

    def __init__(self, position: Array, velocity: Array) -> None:
        """With no points it comes to rest from this state."""
        self._lags = position + _SMOOTHING * np.outer([2, 1, 0], velocity)
        self._times = np.zeros(1)  # s after the last piece came, at which the target is at...
        self._knots = np.array([[self._lags[0], np.zeros_like(velocity)]])  # ...each [q, v]
        self._time = self._interval = 0.0  # s since the last piece, and between pieces
        self._lead = 0.0  # s by which the reference would lag the points

    def aim(self, points: Waypoints, now: float) -> None:
        """Take the next piece, in whose times it is `now`."""
        if self._time < _LONGEST_INTERVAL:
            share = _AVERAGING if self._interval else 1.0
            self._interval += share * (self._time - self._interval)
        first = min(int(np.searchsorted(points.times, now, side="right")), len(points.times) - 1)
        times = np.append(0.0, points.times[first:] - now)
        # The target takes two intervals at least, so that it moves on when the next piece is late.
        stretch = max(max(2 * self._interval, _LONGEST_STEP) - times[-1], 0.0)
        times[-1] += stretch
        speeds = np.zeros_like(points.positions) if points.velocities is None else points.velocities
        knots = np.stack([points.positions, speeds], axis=1)[first:]
        self._knots = np.concatenate([self._target()[None], knots])
        self._times, self._time, self._lead = times, 0.0, len(self._lags) * _SMOOTHING + stretch

    def advance(self, elapsed: float, q: Array, v: Array, held: bool) -> Reference:
        """Move on by so many seconds. Whoever steers the stream decides whether to wait."""
        steps = math.ceil(elapsed / _LONGEST_STEP)
        for _ in range(steps):
            position, velocity = self._target()
            inputs = np.vstack([position + self._lead * velocity, self._lags[:-1]])
            self._lags += elapsed / steps / _SMOOTHING * (inputs - self._lags)
            self._time += elapsed / steps
        first, second, third = self._lags
        acceleration = (first - 2 * second + third) / _SMOOTHING**2
        return Reference(third.copy(), (second - third) / _SMOOTHING, acceleration)

    def _target(self) -> Array:
        """Its position and velocity. It rests at the last point, whatever velocity that has."""
        if self._time >= self._times[-1]:
            return np.asarray(self._knots[-1] * [[1.0], [0.0]])
        place = float(np.interp(self._time, self._times, np.arange(len(self._times))))
        below, above = self._knots[math.floor(place)], self._knots[math.ceil(place)]
        return np.asarray(below + place % 1 * (above - below))
