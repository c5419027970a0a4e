"""A model with no URDF at one state, in loops that compile. The learner's batches use NumPy."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.numerics import (
    IntegerMatrix,
    Matrix,
    Vector,
    add,
    bind,
    dot,
    fill,
    floats,
    integers,
    jit,
    multiply,
    quadratic,
    scratch,
    stage,
    std,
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
    slopes = scratch(len(state.velocity), len(robot.potential_terms))
    _fill_inertial_terms(robot, state.midway, state.velocity, dynamics, slopes)
    fill_drift(drift, slopes, state.velocity, dynamics)
    invert_mass(dynamics)


@jit
def _fill_energies(
    robot: _Robot, drift: DriftWeights, q: Array, v: Array, energies: Energies
) -> None:
    factors, n = scratch(len(q), 2 * FACTOR_COUNT), len(q)
    inertia, potential = scratch(len(robot.inertia_terms)), scratch(len(robot.potential_terms))
    _fill_factors(robot, q, factors)
    _fill_functions(robot.inertia_terms, factors, _NO_JOINT, inertia)
    features, kinetic, entry = scratch(len(robot.inertia_covariance)), 0.0, 0
    for i in range(n):
        for j in range(i, n):
            energy = v[i] * v[j] * (0.5 if i == j else 1.0)
            kinetic += energy * dot(inertia, robot.inertia_mean[entry])
            for k in range(len(inertia)):
                features[entry * len(inertia) + k] = energy * inertia[k]
            entry += 1
    _fill_functions(robot.potential_terms, factors, _NO_JOINT, potential)
    for k in range(len(potential)):
        potential[k] -= drift.at_reference[k]
    energies.kinetic = kinetic
    energies.kinetic_std = std(quadratic(robot.inertia_covariance, features))
    energies.potential = dot(potential, drift.mean)
    energies.potential_std = std(quadratic(drift.covariance, potential))


@jit
def _fill_inertial_terms(
    robot: _Robot, q: Array, v: Array, dynamics: Dynamics, slopes: Array
) -> None:
    """M, c = Ṁv − ∂T/∂q, and ∂ψ/∂q."""
    factors, n, coriolis = scratch(len(q), 2 * FACTOR_COUNT), len(q), dynamics.coriolis
    inertia, mass_slope, momentum_slope = (
        scratch(len(robot.inertia_terms)),
        scratch(n, n),
        scratch(n),
    )
    _fill_factors(robot, q, factors)
    _fill_functions(robot.inertia_terms, factors, _NO_JOINT, inertia)
    _fill_matrix(robot, inertia, dynamics.mass)
    fill(coriolis, 0.0)
    for i in range(n):
        _fill_functions(robot.inertia_terms, factors, i, inertia)
        _fill_matrix(robot, inertia, mass_slope)
        multiply(mass_slope, v, momentum_slope)
        coriolis[i] -= dot(momentum_slope, v) / 2
        add(coriolis, v[i], momentum_slope)
        _fill_functions(robot.potential_terms, factors, i, slopes[i])


@jit
def _fill_factors(robot: _Robot, q: Array, factors: Array) -> None:
    """Into zeros (n, 2·FACTOR_COUNT): each joint's factors, and then their derivatives."""
    for joint in range(len(q)):
        values, slopes = factors[joint], factors[joint, FACTOR_COUNT:]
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


@jit
def _fill_functions(terms: Indices, factors: Array, along: int, products: Array) -> None:
    """Each term's derivative along one joint, or for `_NO_JOINT` its value."""
    for k in range(len(terms)):
        products[k] = 1.0
        for joint in range(len(factors)):
            products[k] *= factors[joint, terms[k, joint] + (FACTOR_COUNT if joint == along else 0)]


@jit
def _fill_matrix(robot: _Robot, functions: Array, matrix: Array) -> None:
    n, entry = len(matrix), 0
    for i in range(n):
        for j in range(i, n):
            matrix[i, j] = matrix[j, i] = dot(functions, robot.inertia_mean[entry])
            entry += 1
