"""From the two bands to errors in torque and in acceleration.

The drift's band bounds gravity and friction. That of the kinetic energy bounds the inertia.
If T is within a share ε at every velocity, then so is M: |aᵀ ΔM b| ≤ ε √(aᵀMa) √(bᵀMb) for any
a and b. So the one band bounds the error in M v̇ too, at no further risk.
"""

import math

from ptb_cbf_ros.control._tuning import Tuning
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import dot, fill, jit, quadratic, scratch, std
from ptb_cbf_ros.posterior import Dynamics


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
    with_gravity: float = covariance[i, j] + covariance[n + i, j]
    with_friction: float = covariance[i, n + j] + covariance[n + i, n + j]
    return with_gravity + with_friction


@jit
def torque_error(
    mass: Array, covariance: Array, joint: int, drift_beta: float, inertial_error: float
) -> float:
    """The half-width of one joint's band of torque. `inertial_error` is ε times the activity."""
    of_drift = drift_beta * std(drift_covariance_at(covariance, joint, joint))
    return of_drift + inertial_error * math.sqrt(abs(mass[joint, joint]))


@jit
def drift_std(dynamics: Dynamics, offset_std: Array, drift_beta: float, j: int) -> float:
    """The deviation of one joint's ∇V + f.

    Just off rest, a log may leave friction far less certain than it is large. But friction only
    takes energy, so at worst there is none.
    """
    drift = dynamics.drift_covariance
    most: float = std(drift[j, j]) + offset_std[j] + abs(dynamics.friction[j]) / drift_beta
    return min(std(drift_covariance_at(drift, j, j)), most)


@jit
def fill_acceleration_covariance(
    dynamics: Dynamics, offset_std: Array, drift_beta: float, covariance: Array
) -> None:
    """M⁻¹ΣM⁻¹, for the covariance Σ of ∇V + f, shrunk to each joint's `drift_std`."""
    n, inverse_mass, drift = len(covariance), dynamics.inverse_mass, dynamics.drift_covariance
    half, shares = scratch(n, n), scratch(n)
    for j in range(n):
        stated = std(drift_covariance_at(drift, j, j))
        shares[j] = drift_std(dynamics, offset_std, drift_beta, j) / stated if stated > 0 else 1.0
    for i in range(n):
        for j in range(n):
            entry = shares[i] * shares[j] * drift_covariance_at(drift, i, j)
            for k in range(n):
                half[i, k] += entry * inverse_mass[j, k]
    for i in range(n):
        fill(covariance[i], 0.0)
        for j in range(n):
            for k in range(n):
                covariance[i, k] += inverse_mass[i, j] * half[j, k]


@jit
def fill_unstuck_share(
    dynamics: Dynamics,
    efforts: tuple[Array, Array],
    tuning: Tuning,
    activity: float,
    unstuck_share: Array,
) -> None:
    """The share of each joint's error that can move it, given the last effort and the next.

    A joint that the command leaves stuck stays so under any error that its friction can take.
    """
    covariance, inertial_error = dynamics.drift_covariance, tuning.inertia_error * activity
    for j in range(len(unstuck_share)):
        taken, push = dynamics.dry_friction[j], efforts[1][j] - efforts[0][j]
        reserve = dynamics.dry_limit[j] - max(abs(taken), abs(taken + push))
        unstuck_share[j] = 1.0
        if reserve > 0:
            error = torque_error(dynamics.mass, covariance, j, tuning.drift_beta, inertial_error)
            unstuck_share[j] = 1 - reserve / max(error, reserve)
