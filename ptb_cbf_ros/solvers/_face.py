"""The optimum when it is known which constraints are active: one linear system.

The constraints are the problem's rows, then the lower bounds, and then the upper ones. With s for
the least of the balls' affine parts, this solves

    minimise  (u − centre)ᵀA(u − centre) − κs   subject to  s ≤ bᵢᵀu + cᵢ, and the linear rows.

Stationarity gives u = centre + A⁻¹Σλᵢbᵢ/2, and the balls' multipliers λᵢ add up to κ.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.numerics import Vector, eliminate, jit
from ptb_cbf_ros.solvers._problem import Problem


class Face(NamedTuple):
    """The optimum with the active constraints at zero."""

    effort: Vector
    height: float  # s
    # An active constraint's multiplier, and any other's value. All is optimal if none is negative.
    slack: Vector


@jit
def solve_on_face(problem: Problem, active: Mask, centre: Array, weight: float) -> Face:
    """For κ = `weight`."""
    n, rows, scale = len(centre), len(problem.offsets), problem.scale
    chosen, size = np.empty(len(active), np.intp), 0
    for i in range(len(active)):
        chosen[size], size = i, size + (1 if active[i] else 0)

    # The unknowns are the multipliers and then s. The last column is the right-hand side.
    slopes, pulls = np.zeros((size, n)), np.zeros((size, n))
    system = np.zeros((size + 1, size + 2))
    system[size, size], system[size, size + 1] = 1.0, weight * scale  # with no ball, s = 0
    for a in range(size):
        i = chosen[a]
        if i < rows:
            value = problem.offsets[i]
            for j in range(n):
                slopes[a, j] = problem.slopes[i, j]
        else:
            joint, slope, value = _bound(problem, i - rows)
            slopes[a, joint] = slope
        for j in range(n):
            value += slopes[a, j] * centre[j]
            for k in range(n):
                pulls[a, k] += slopes[a, j] * problem.inverse_metric[j, k] / 2
        for b in range(a + 1):
            for j in range(n):
                system[a, b] += pulls[a, j] * slopes[b, j]
            system[b, a] = system[a, b]
        if i < rows and problem.is_ball[i]:
            system[a, size], system[size, a], system[size, size] = -scale, scale, 0.0
        elif i < rows:
            system[a, a] *= 1 + problem.softness[i]
        system[a, size + 1] = -value
    eliminate(system, False)

    effort, height = centre.copy(), system[size, size + 1] * scale
    for a in range(size):
        for j in range(n):
            effort[j] += system[a, size + 1] * pulls[a, j]
    slack = _values(problem, effort, height)
    for a in range(size):
        slack[chosen[a]] = system[a, size + 1]
    return Face(effort, height, slack)


@jit
def _values(problem: Problem, effort: Array, height: float) -> Array:
    rows, n = problem.slopes.shape
    values = np.empty(rows + 2 * n)
    for i in range(rows):
        value = problem.offsets[i] - (height if problem.is_ball[i] else 0.0)
        for j in range(n):
            value += problem.slopes[i, j] * effort[j]
        values[i] = value / problem.scale
    for bound in range(2 * n):
        joint, slope, offset = _bound(problem, bound)
        values[rows + bound] = (slope * effort[joint] + offset) / problem.scale
    return values


@jit
def _bound(problem: Problem, bound: int) -> tuple[int, float, float]:
    """A bound's joint, slope and offset, as a row of the same size as the others."""
    n = len(problem.lower)
    joint = bound if bound < n else bound - n
    slope = math.sqrt(problem.scale / problem.inverse_metric[joint, joint])
    if bound < n:
        return joint, slope, -slope * problem.lower[joint]
    return joint, -slope, slope * problem.upper[joint]
