"""A trajectory on a clock of its own, which waits for an arm that is held back."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._leash import LONG_LEASH, SHORT_LEASH
from ptb_cbf_ros.tracking._trajectory import RAMP, Reference, Trajectory

_RESPONSE = 0.03  # s in which the pace follows the lag, and by which the lag is foreseen


class PacedTrajectory:
    """All joints share the clock, so the arm slows down along its path and cuts no corner."""

    def __init__(self, trajectory: Trajectory, time: float) -> None:
        self._trajectory = trajectory
        self.time = time  # s along the trajectory
        self.pace = 1.0  # seconds of the trajectory in a second
        self.stopping = False  # set it to come to rest on the path

    @property
    def is_over(self) -> bool:
        """Whether the reference has reached the last point."""
        return self.time >= self._trajectory.end

    def advance(self, elapsed: float, q: Array, v: Array, held: bool) -> Reference:
        """Move on by so many seconds, or by less if the arm at (q, v) lags."""
        self.time += self.pace * elapsed
        position, velocity, acceleration = self._trajectory(self.time)
        lag = np.abs(position - q + _RESPONSE * (self.pace * velocity - v)).max()
        slope = 2 / (SHORT_LEASH if held else LONG_LEASH)  # it slows from half the leash on
        wanted = min(max(2 - slope * lag, 0.0), 1.0)
        # The pace is part of the foreseen lag. An implicit step keeps that loop stable at any rate.
        stiffness = 1 + slope * _RESPONSE * np.abs(velocity).max()
        change = min((wanted - self.pace) / (_RESPONSE + stiffness * elapsed), 1 / RAMP)
        if self.stopping:
            change = min(change, -1 / RAMP if self.pace > 0 else 0.0)
        self.pace = max(self.pace + change * elapsed, 0.0)
        return Reference(
            position, self.pace * velocity, self.pace**2 * acceleration + change * velocity
        )
