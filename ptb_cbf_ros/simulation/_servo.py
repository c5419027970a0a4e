"""A tracking controller like an arm's own, which stands for the user's."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation._conditions import Conditions
from ptb_cbf_ros.simulation._drive import slewed
from ptb_cbf_ros.simulation._system import System

_BANDWIDTH = 20.0  # rad/s, which leaves it well damped behind 10 ms of delay
_SMOOTHING = 0.0016  # s: a low-pass at 100 Hz on its torque, as libfranka has
_SLEW_SHARE = 0.9  # of the drive's clip, to which it limits its own steps
_REVERSAL = 0.05  # rad/s over which its guess of dry friction changes sign


class ArmServo:
    """Computed torque with friction fed forward, along postures (ticks, n), one for each tick.

    It knows the arm but no load that the arm picks up. Call it once a tick, as a planner.
    """

    def __init__(self, system: System, conditions: Conditions, postures: Array) -> None:
        self._system, self._rate, self.postures = system, conditions.rate, postures
        self._speeds = np.gradient(postures, axis=0) * conditions.rate
        self._accelerations = np.gradient(self._speeds, axis=0) * conditions.rate
        self._viscous = np.array(system.body.viscous)
        dry = np.tanh(self._speeds / _REVERSAL) * system.body.coulomb
        self._friction = self._speeds * self._viscous + dry
        self._lead = round(conditions.total_delay * conditions.rate)
        self._share = conditions.share_per_tick(_SMOOTHING)
        self._largest_step = _SLEW_SHARE * conditions.slew_clip / conditions.rate or np.inf
        self._effort_max = np.array(system.parameters.get("limits.effort_max", np.inf))
        self.start = postures[0], self._speeds[0]
        self.holding = self._last = self._wanted(0, *self.start)

    def __call__(self, time: float, q: Array, v: Array) -> Array:
        """The command."""
        wanted = self._wanted(round(time * self._rate), q, v)
        smoothed = self._last + self._share * (wanted - self._last)
        self._last = slewed(self._last, smoothed, self._largest_step)
        return self._last

    def _wanted(self, tick: int, q: Array, v: Array) -> Array:
        end = len(self.postures) - 1
        now, then = min(tick, end), min(tick + self._lead, end)
        # A light joint's inertia alone would give it too little gain to overcome its friction.
        closing = _BANDWIDTH * (self.postures[now] - q)
        feedback = _BANDWIDTH * (closing + 2 * (self._speeds[now] - v))
        torque: Array = self._system.truth.torque(q, v, self._accelerations[then] + feedback)
        torque += self._friction[then] + self._viscous * closing
        torque = np.minimum(np.maximum(torque, -self._effort_max), self._effort_max)
        if self._system.body.compensates_gravity:
            torque -= self._system.truth.gravity(q)
        return np.asarray(torque)
