"""A model with no URDF at one state."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.compiled._algebra import dot, put, quadratic, times
from ptb_cbf_ros.compiled._dynamics import Dynamics, assemble, std
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.foundation._arrays import Array, Indices
from ptb_cbf_ros.posterior._harmonic import (
    FACTOR_COUNT,
    FIRST_HARMONIC,
    POLYNOMIALS,
    HarmonicPosterior,
)


class Robot(NamedTuple):
    """A `HarmonicPosterior` as plain arrays."""

    inertia_terms: Indices
    potential_terms: Indices
    scaling: Array  # (3, n): the basis's centre, half range and slip speed
    inertia_mean: Array  # (entries of M, terms)
    inertia_covariance: Array
    drift_mean: Array
    drift_covariance: Array
    at_reference: Array


def flatten(model: HarmonicPosterior) -> Robot:
    """Copies, since the machine code takes contiguous arrays."""
    basis = model.basis
    terms = (np.array(x, np.intp, order="C") for x in (basis.inertia_terms, basis.potential_terms))
    numbers = (
        [basis.centre, basis.half_range, basis.slip_speed],
        model.mean[basis.inertia].reshape(len(basis.entries), -1),
        model.covariance[basis.inertia, basis.inertia],
        model.mean[basis.drift],
        model.covariance[basis.drift, basis.drift],
        basis.potential_functions(model.reference),
    )
    return Robot._make([*terms, *(np.array(x, float, order="C") for x in numbers)])


@jit
def energies(robot: Robot, q: Array, v: Array) -> tuple[float, float, float, float]:
    """The mean and standard deviation of T, and then of V."""
    factors, n = _factors(robot, q), len(q)
    inertia = _functions(robot.inertia_terms, factors, -1)
    features, kinetic, entry = np.empty(len(robot.inertia_covariance)), 0.0, 0
    for i in range(n):
        for j in range(i, n):
            energy = v[i] * v[j] * (0.5 if i == j else 1.0)
            kinetic += energy * dot(inertia, robot.inertia_mean[entry])
            for k in range(len(inertia)):
                features[entry * len(inertia) + k] = energy * inertia[k]
            entry += 1
    potential = _functions(robot.potential_terms, factors, -1)
    for k in range(len(potential)):
        potential[k] -= robot.at_reference[k]
    return (
        kinetic,
        std(quadratic(robot.inertia_covariance, features)),
        dot(potential, robot.drift_mean),
        std(quadratic(robot.drift_covariance, potential)),
    )


@jit
def dynamics_at(robot: Robot, q: Array, v: Array) -> Dynamics:
    """The equation of motion, with c = Ṁv − ∂T/∂q."""
    factors, n, count = _factors(robot, q), len(q), len(robot.potential_terms)
    mass = _matrix(robot, _functions(robot.inertia_terms, factors, -1), n)
    coriolis, slopes = np.zeros(n), np.empty((n, count))
    for i in range(n):
        momentum_slope = times(_matrix(robot, _functions(robot.inertia_terms, factors, i), n), v)
        coriolis[i] -= dot(momentum_slope, v) / 2
        for j in range(n):
            coriolis[j] += v[i] * momentum_slope[j]
        put(slopes[i], _functions(robot.potential_terms, factors, i))
    slips = robot.scaling[2]
    return assemble(mass, coriolis, slopes, slips, robot.drift_mean, robot.drift_covariance, v)


@jit
def _factors(robot: Robot, q: Array) -> Array:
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
        half_range = robot.scaling[1, joint]
        x = (q[joint] - robot.scaling[0, joint]) / half_range
        before, value, slope = 0.0, 1.0, 0.0  # Bonnet's recursion for Legendre's polynomials
        for k in range(len(POLYNOMIALS)):
            slope = (k + 1) * value + x * slope
            before, value = value, ((2 * k + 1) * x * value - k * before) / (k + 1)
            values[POLYNOMIALS[0] + k], slopes[POLYNOMIALS[0] + k] = value, slope / half_range
    return factors


@jit
def _functions(terms: Indices, factors: Array, along: int) -> Array:
    """Each term's derivative along one joint, or for −1 its value."""
    products = np.empty(len(terms))
    for k in range(len(terms)):
        products[k] = 1.0
        for joint in range(len(factors)):
            products[k] *= factors[joint, 1 if joint == along else 0, terms[k, joint]]
    return products


@jit
def _matrix(robot: Robot, functions: Array, n: int) -> Array:
    matrix, entry = np.empty((n, n)), 0
    for i in range(n):
        for j in range(i, n):
            matrix[i, j] = matrix[j, i] = dot(functions, robot.inertia_mean[entry])
            entry += 1
    return matrix
