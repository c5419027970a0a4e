"""Computed torque on a learned model."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.tracking._trajectory import Reference, Trajectory

_UNSTICKING = 0.2  # rad/s or m/s: fast enough for all of a joint's dry friction to show


@dataclass(frozen=True, eq=False)
class ComputedTorque:
    """Critically damped about a trajectory. Arrays are in the model's order."""

    model: Posterior
    bandwidth: float  # rad/s
    effort_max: Array
    driver_compensates_gravity: bool = False

    def __call__(self, trajectory: Trajectory, time: float, q: Array, v: Array) -> Array:
        """The nominal command."""
        reference = trajectory(time)
        return self.effort(q, reference.position - q, reference.velocity - v, reference)[0]

    def effort(
        self, q: Array, position_error: Array, velocity_error: Array, reference: Reference
    ) -> tuple[Array, bool]:
        """The nominal command, and whether it had to be scaled down to `effort_max`."""
        closing = self.bandwidth * position_error
        # Friction at the measured velocity would feed its noise back. At the reference's alone
        # it would be nil near the goal, where a light joint's feedback is too weak to unstick it.
        velocity = reference.velocity + closing.clip(-_UNSTICKING, _UNSTICKING)
        dynamics = self.model.dynamics(q, velocity)
        acceleration = reference.acceleration + self.bandwidth * (closing + 2 * velocity_error)
        push = dynamics.mass @ acceleration + dynamics.coriolis + dynamics.friction
        effort = within_limits(dynamics.gravity, push, self.effort_max)
        saturated = bool((np.abs(dynamics.gravity + push) > self.effort_max).any())
        return effort - dynamics.gravity if self.driver_compensates_gravity else effort, saturated


def within_limits(weight: Array, push: Array, effort_max: Array) -> Array:
    """weight + push, with the push scaled down. Clipping it would swing the other joints about."""
    weight = weight.clip(-effort_max, effort_max)
    spare = np.maximum(effort_max - np.sign(push) * weight, 1e-9)
    effort = weight + push / max(1.0, float((np.abs(push) / spare).max()))
    return np.asarray(effort.clip(-effort_max, effort_max))
