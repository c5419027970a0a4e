"""Gravity and friction at one state, with their covariance, for a basis of any kind."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Matrix, Vector, floats, jit
from ptb_cbf_ros.posterior._basis import FRICTION_TERMS
from ptb_cbf_ros.posterior._dynamics import Dynamics
from ptb_cbf_ros.posterior._robot import RobotPosterior

_VISCOUS, _COULOMB, _OFFSET = range(FRICTION_TERMS)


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
    (n, count), mean, covariance = slopes.shape, weights.mean, weights.covariance
    terms = np.empty((n, FRICTION_TERMS))
    spread = np.zeros((2 * n, len(mean)))  # each torque's features, times the covariance
    for i in range(n):
        terms[i, _VISCOUS], terms[i, _OFFSET] = v[i], 1.0
        terms[i, _COULOMB] = math.tanh(v[i] / weights.slip_speed[i])
        gravity, friction = 0.0, 0.0
        for k in range(count):
            if slopes[i, k] != 0:
                gravity += slopes[i, k] * mean[k]
                _add_row(spread, i, slopes[i, k], covariance, k)
        for term in range(FRICTION_TERMS):
            friction += terms[i, term] * mean[count + term * n + i]
            _add_row(spread, n + i, terms[i, term], covariance, count + term * n + i)
        coulomb = mean[count + _COULOMB * n + i]
        dynamics.gravity[i], dynamics.friction[i] = gravity, friction
        dynamics.dry_limit[i] = max(coulomb, 0.0)
        dynamics.dry_friction[i] = dynamics.dry_limit[i] * terms[i, _COULOMB]

    for row in range(2 * n):
        for i in range(n):
            with_gravity, with_friction = 0.0, 0.0
            for k in range(count):
                with_gravity += slopes[i, k] * spread[row, k]
            for term in range(FRICTION_TERMS):
                with_friction += terms[i, term] * spread[row, count + term * n + i]
            dynamics.drift_covariance[row, i] = with_gravity
            dynamics.drift_covariance[row, n + i] = with_friction


@jit
def _add_row(target: Array, row: int, factor: float, source: Array, source_row: int) -> None:
    for column in range(target.shape[1]):
        target[row, column] += factor * source[source_row, column]
