"""The equation of motion at one state, for any basis."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.compiled._algebra import dot, inverse, times
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.foundation._arrays import Array
from ptb_cbf_ros.posterior._posterior import WORST_CONDITION


class Dynamics(NamedTuple):
    """As `posterior.Dynamics`."""

    mass: Array
    inverse_mass: Array
    coriolis: Array
    gravity: Array
    friction: Array
    drift_covariance: Array


@jit
def assemble(
    mass: Array, coriolis: Array, slopes: Array, slips: Array, mean: Array, doubt: Array, v: Array
) -> Dynamics:
    """From ∂ψ/∂q (n, L), the slip speeds, and the mean and covariance of the drift's weights."""
    n, count = slopes.shape
    torques, spread = np.zeros(2 * n), np.zeros((2 * n, len(mean)))  # features times Σ
    terms = np.empty((n, 3))
    for i in range(n):
        terms[i, 0], terms[i, 1], terms[i, 2] = v[i], math.tanh(v[i] / slips[i]), 1.0
        for k in range(count + 3):
            row, weight = (i, k) if k < count else (n + i, count + (k - count) * n + i)
            feature = slopes[i, k] if k < count else terms[i, k - count]
            if feature != 0:
                torques[row] += feature * mean[weight]
                for other in range(len(mean)):
                    spread[row, other] += feature * doubt[weight, other]
    covariance = np.zeros((2 * n, 2 * n))
    for row in range(2 * n):
        for i in range(n):
            covariance[row, i] = dot(slopes[i], spread[row])
            for k in range(3):
                covariance[row, n + i] += terms[i, k] * spread[row, count + k * n + i]

    inverse_mass, trace, inverse_trace = inverse(mass), 0.0, 0.0
    for i in range(n):
        trace, inverse_trace = trace + mass[i, i], inverse_trace + inverse_mass[i, i]
    if not trace * inverse_trace < WORST_CONDITION:
        raise ArithmeticError("the mass matrix is nearly singular")
    return Dynamics(mass, inverse_mass, coriolis, torques[:n], torques[n:], covariance)


@jit
def drift_std(dynamics: Dynamics, on_gravity: float, on_friction: float, v: Array) -> float:
    """The standard deviation of vᵀ(a∇V + bf), for numbers a and b."""
    n, covariance, variance = len(v), dynamics.drift_covariance, 0.0
    for i in range(n):
        for j in range(n):
            entry = on_gravity**2 * covariance[i, j] + on_friction**2 * covariance[n + i, n + j]
            variance += v[i] * v[j] * (entry + 2 * on_gravity * on_friction * covariance[i, n + j])
    return std(variance)


@jit
def acceleration_under(dynamics: Dynamics, effort: Array) -> Array:
    """The mean of v̇."""
    net = np.empty(len(effort))
    for i in range(len(effort)):
        net[i] = effort[i] - dynamics.coriolis[i] - dynamics.gravity[i] - dynamics.friction[i]
    return times(dynamics.inverse_mass, net)


@jit
def std(variance: float) -> float:
    """The root of a variance that rounding may have made negative. NaN stays NaN."""
    return 0.0 if variance < 0 else math.sqrt(variance)
