"""Computed torque on a learned model."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.tracking._trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class ComputedTorque:
    """Critically damped about a trajectory. Arrays are in the model's order."""

    model: Posterior
    bandwidth: float  # rad/s
    effort_max: Array
    driver_compensates_gravity: bool = False

    def __call__(self, trajectory: Trajectory, time: float, q: Array, v: Array) -> Array:
        """The nominal command."""
        goal, velocity, acceleration = trajectory(time)
        # Friction at the measured velocity would feed its noise back.
        dynamics, rate = self.model.dynamics(q, velocity), self.bandwidth
        acceleration = acceleration + rate**2 * (goal - q) + 2 * rate * (velocity - v)
        push = dynamics.mass @ acceleration + dynamics.coriolis + dynamics.friction
        effort = within_limits(dynamics.gravity, push, self.effort_max)
        return effort - dynamics.gravity if self.driver_compensates_gravity else effort


def within_limits(weight: Array, push: Array, effort_max: Array) -> Array:
    """weight + push, with the push scaled down. Clipping it would swing the other joints about."""
    weight = weight.clip(-effort_max, effort_max)
    spare = np.maximum(effort_max - np.sign(push) * weight, 1e-9)
    effort = weight + push / max(1.0, float((np.abs(push) / spare).max()))
    return np.asarray(effort.clip(-effort_max, effort_max))
