"""Gravity and friction at one state, with their covariance, for a basis of any kind."""

import math
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Matrix, Vector, dot, floats, jit, scratch
from ptb_cbf_ros.posterior._basis import COULOMB, GEARED_TERMS, LOAD, OFFSET, ROOT, VISCOUS
from ptb_cbf_ros.posterior._dynamics import Dynamics
from ptb_cbf_ros.posterior._robot import RobotPosterior


class DriftWeights(NamedTuple):
    """The weights of V, and then those of friction, term by term."""

    mean: Vector
    covariance: Matrix
    slip_speed: Vector
    at_reference: Vector  # the functions ψ of V, at the posture where V is zero


def drift_weights(model: RobotPosterior) -> DriftWeights:
    """Copies of the model's."""
    basis = model.basis
    return DriftWeights(
        mean=floats(model.mean[basis.drift]),
        covariance=floats(model.covariance[basis.drift, basis.drift]),
        slip_speed=floats(basis.slip_speed),
        at_reference=floats(basis.potential_functions(model.reference)),
    )


@jit
def fill_drift(weights: DriftWeights, slopes: Array, v: Array, dynamics: Dynamics) -> None:
    """Fill in ∇V, f and their covariance, given ∂ψ/∂q (n, L)."""
    terms = scratch(len(v), GEARED_TERMS)
    kinds = fill_mean_drift(weights, slopes, v, dynamics, terms)
    _fill_covariance(weights.covariance, slopes, terms, kinds, dynamics.drift_covariance)


@jit
def fill_mean_drift(
    weights: DriftWeights, slopes: Array, v: Array, dynamics: Dynamics, terms: Array
) -> int:
    """Fill in ∇V, f and friction's terms. Returns how many of those the model has."""
    (n, count), mean = slopes.shape, weights.mean
    kinds: int = (len(mean) - count) // n  # older model files have fewer
    for i in range(n):
        gravity, friction = dot(slopes[i], mean), 0.0
        sign = math.tanh(v[i] / weights.slip_speed[i])
        terms[i, VISCOUS], terms[i, COULOMB], terms[i, OFFSET] = v[i], sign, 1.0
        terms[i, ROOT], terms[i, LOAD] = sign * math.sqrt(abs(v[i])), sign * abs(gravity)
        for term in range(kinds):
            friction += terms[i, term] * mean[count + term * n + i]
        dry = mean[count + COULOMB * n + i]
        if kinds > LOAD:
            dry += abs(gravity) * mean[count + LOAD * n + i]
        dynamics.gravity[i], dynamics.friction[i] = gravity, friction
        dynamics.dry_limit[i] = max(dry, 0.0)
        dynamics.dry_friction[i] = dynamics.dry_limit[i] * sign
    return kinds


@jit
def _fill_covariance(weights: Array, slopes: Array, terms: Array, kinds: int, drift: Array) -> None:
    """F Σ Fᵀ for the features F of [∇V, f], most of which are zero, and the weights' Σ."""
    n, count = slopes.shape
    spread = scratch(2 * n, len(weights))  # F Σ
    for i in range(n):
        for k in range(count):
            if slopes[i, k] != 0:
                _add_row(spread, i, slopes[i, k], weights, k)
        for term in range(kinds):
            _add_row(spread, n + i, terms[i, term], weights, count + term * n + i)
    for row in range(2 * n):
        for i in range(row, n):
            drift[row, i] = drift[i, row] = dot(slopes[i], spread[row])
        for i in range(max(row - n, 0), n):
            entry = 0.0
            for term in range(kinds):
                entry += terms[i, term] * spread[row, count + term * n + i]
            drift[row, n + i] = drift[n + i, row] = entry


@jit
def _add_row(target: Array, row: int, factor: float, source: Array, source_row: int) -> None:
    for column in range(target.shape[1]):
        target[row, column] += factor * source[source_row, column]
