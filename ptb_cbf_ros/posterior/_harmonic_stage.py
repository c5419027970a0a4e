"""A model with no URDF at one state, in loops that compile. The learner's batches use NumPy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.numerics import (
    IntegerMatrix,
    Matrix,
    Vector,
    bind,
    dot,
    fill,
    floats,
    integers,
    jit,
    put,
    quadratic,
    stage,
    std,
    times,
)
from ptb_cbf_ros.posterior._drift_stage import DriftWeights, drift_weights, fill_drift
from ptb_cbf_ros.posterior._dynamics import Dynamics, Energies, State, invert_mass
from ptb_cbf_ros.posterior._harmonic import (
    FACTOR_COUNT,
    FIRST_HARMONIC,
    POLYNOMIALS,
    HarmonicPosterior,
)

_NO_JOINT = -1  # to differentiate along


class _Robot(NamedTuple):
    """A `HarmonicBasis`, and the weights of T."""

    inertia_terms: IntegerMatrix
    potential_terms: IntegerMatrix
    centre: Vector
    half_range: Vector
    inertia_mean: Matrix  # (entries of M, terms)
    inertia_covariance: Matrix


def bind_harmonic(
    model: HarmonicPosterior, state: State, dynamics: Dynamics, energies: Energies
) -> Callable[[], None]:
    """The stage that fills the dynamics and the energies at the state."""
    basis = model.basis
    robot = _Robot(
        inertia_terms=integers(basis.inertia_terms),
        potential_terms=integers(basis.potential_terms),
        centre=floats(basis.centre),
        half_range=floats(basis.half_range),
        inertia_mean=floats(model.mean[basis.inertia].reshape(len(basis.entries), -1)),
        inertia_covariance=floats(model.covariance[basis.inertia, basis.inertia]),
    )
    return bind(_evaluate_harmonic, robot, drift_weights(model), state, dynamics, energies)


@stage
def _evaluate_harmonic(
    robot: _Robot, drift: DriftWeights, state: State, dynamics: Dynamics, energies: Energies
) -> None:
    _fill_energies(robot, drift, state.position, state.velocity, energies)
    slopes = _fill_inertial_terms(robot, state.midway, state.velocity, dynamics)
    fill_drift(drift, slopes, state.velocity, dynamics)
    invert_mass(dynamics)


@jit
def _fill_energies(
    robot: _Robot, drift: DriftWeights, q: Array, v: Array, energies: Energies
) -> None:
    factors, n = _factors(robot, q), len(q)
    inertia = _functions(robot.inertia_terms, factors, _NO_JOINT)
    features, kinetic, entry = np.empty(len(robot.inertia_covariance)), 0.0, 0
    for i in range(n):
        for j in range(i, n):
            energy = v[i] * v[j] * (0.5 if i == j else 1.0)
            kinetic += energy * dot(inertia, robot.inertia_mean[entry])
            for k in range(len(inertia)):
                features[entry * len(inertia) + k] = energy * inertia[k]
            entry += 1
    potential = _functions(robot.potential_terms, factors, _NO_JOINT)
    for k in range(len(potential)):
        potential[k] -= drift.at_reference[k]
    energies.kinetic = kinetic
    energies.kinetic_std = std(quadratic(robot.inertia_covariance, features))
    energies.potential = dot(potential, drift.mean)
    energies.potential_std = std(quadratic(drift.covariance, potential))


@jit
def _fill_inertial_terms(robot: _Robot, q: Array, v: Array, dynamics: Dynamics) -> Array:
    """M, and c = Ṁv − ∂T/∂q. Returns ∂ψ/∂q."""
    factors, n, coriolis = _factors(robot, q), len(q), dynamics.coriolis
    _fill_matrix(robot, _functions(robot.inertia_terms, factors, _NO_JOINT), dynamics.mass)
    mass_slope, slopes = np.empty((n, n)), np.empty((n, len(robot.potential_terms)))
    fill(coriolis, 0.0)
    for i in range(n):
        _fill_matrix(robot, _functions(robot.inertia_terms, factors, i), mass_slope)
        momentum_slope = times(mass_slope, v)
        coriolis[i] -= dot(momentum_slope, v) / 2
        for j in range(n):
            coriolis[j] += v[i] * momentum_slope[j]
        put(slopes[i], _functions(robot.potential_terms, factors, i))
    return slopes


@jit
def _factors(robot: _Robot, q: Array) -> Array:
    """(n, 2, FACTOR_COUNT): each joint's factors, and their derivatives."""
    factors = np.zeros((len(q), 2, FACTOR_COUNT))
    for joint in range(len(q)):
        values, slopes = factors[joint, 0], factors[joint, 1]
        values[0] = 1.0
        for order in range(1, 3):
            place = FIRST_HARMONIC[0] + 2 * (order - 1)
            cosine, sine = math.cos(order * q[joint]), math.sin(order * q[joint])
            values[place], values[place + 1] = cosine, sine
            slopes[place], slopes[place + 1] = -order * sine, order * cosine
        half_range = robot.half_range[joint]
        x = (q[joint] - robot.centre[joint]) / half_range
        before, value, slope = 0.0, 1.0, 0.0  # Bonnet's recursion for Legendre's polynomials
        for k in range(len(POLYNOMIALS)):
            slope = (k + 1) * value + x * slope
            before, value = value, ((2 * k + 1) * x * value - k * before) / (k + 1)
            values[POLYNOMIALS[0] + k], slopes[POLYNOMIALS[0] + k] = value, slope / half_range
    return factors


@jit
def _functions(terms: Indices, factors: Array, along: int) -> Array:
    """Each term's derivative along one joint, or for `_NO_JOINT` its value."""
    products = np.empty(len(terms))
    for k in range(len(terms)):
        products[k] = 1.0
        for joint in range(len(factors)):
            products[k] *= factors[joint, 1 if joint == along else 0, terms[k, joint]]
    return products


@jit
def _fill_matrix(robot: _Robot, functions: Array, matrix: Array) -> None:
    n, entry = len(matrix), 0
    for i in range(n):
        for j in range(i, n):
            matrix[i, j] = matrix[j, i] = dot(functions, robot.inertia_mean[entry])
            entry += 1
