"""What the band on kinetic energy says of the torques that inertia takes.

If T is within a share ε at every velocity, then so is M: |aᵀ ΔM b| ≤ ε √(aᵀMa) √(bᵀMb) for any
a and b. So the one band bounds the error in M v̇ too, at no further risk.
"""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import dot, jit, quadratic, std
from ptb_cbf_ros.posterior import Posterior

_STATES = 256  # over which the least known inertia is sought


def relative_inertia_std(model: Posterior, each_joint_alone: bool) -> float:
    """The most that T's standard deviation is of T, over the logged range."""
    q, v = model.domain.sample(_STATES)
    # Each joint gets a like share of the energy, so that a light one's error shows too.
    root = np.sqrt(np.abs(model.mass_matrix(model.reference).diagonal())) * model.domain.speed_max
    kinetic = model.kinetic_energy(q, v * root.min() / root)
    moving = kinetic.mean > 0
    return float(np.max(kinetic.std[moving] / kinetic.mean[moving], initial=0.0))


@jit
def inertial_activity(mass: Array, v: Array, acceleration: Array) -> float:
    """The size of M v̇ + c in the metric M⁻¹, of which the error is a share ε.

    The Coriolis torque c depends on how M changes. Its error is taken to change by its own size
    over a radian.
    """
    moving = math.sqrt(abs(quadratic(mass, v)) * dot(v, v))
    return math.sqrt(abs(quadratic(mass, acceleration))) + moving


@jit
def drift_covariance_at(covariance: Array, i: int, j: int) -> float:
    """An entry of the covariance of ∇V + f, from that of [∇V, f]."""
    n = len(covariance) // 2
    return covariance[i, j] + covariance[i, n + j] + covariance[n + i, j] + covariance[n + i, n + j]


@jit
def torque_error(
    mass: Array, covariance: Array, joint: int, drift_beta: float, inertial_error: float
) -> float:
    """The half-width of one joint's band of torque. `inertial_error` is ε times the activity."""
    of_drift = drift_beta * std(drift_covariance_at(covariance, joint, joint))
    return of_drift + inertial_error * math.sqrt(abs(mass[joint, joint]))
