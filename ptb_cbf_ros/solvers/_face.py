"""The optimum when it is known which constraints are active: one linear system.

The constraints are the problem's rows, then the lower bounds, and then the upper ones. With s for
the least of the balls' affine parts, this solves

    minimise  (u − centre)ᵀA(u − centre) − κs   subject to  s ≤ bᵢᵀu + cᵢ, and the linear rows.

The centre is (1 − κ)·target. Stationarity gives u = centre + A⁻¹Σλᵢbᵢ/2, and the balls'
multipliers λᵢ add up to κ.
"""

import math
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.numerics import Vector, add, eliminate, jit, scratch
from ptb_cbf_ros.solvers._problem import Problem


class Face(NamedTuple):
    """The optimum with the active constraints at zero."""

    effort: Vector
    # An active constraint's multiplier, and any other's value. All is optimal if none is negative.
    slack: Vector


@jit
def solve_on_face(
    problem: Problem, active: Mask, target: Array, weight: float, face: Face
) -> float:
    """Fill the face for κ = `weight`, and return s."""
    n, rows, scale, size = len(target), len(problem.offsets), problem.scale, 0
    for i in range(len(active)):
        size += active[i]
    for j in range(n):
        face.effort[j] = (1 - weight) * target[j]

    # The unknowns are the multipliers and then s. The last column is the right-hand side.
    slopes, pulls, system = scratch(size, n), scratch(size, n), scratch(size + 1, size + 2)
    system[size, size], system[size, size + 1] = 1.0, weight * scale  # with no ball, s = 0
    i = -1
    for a in range(size):
        i = _next_active(active, i)
        if i < rows:
            value = problem.offsets[i]
            for j in range(n):
                slopes[a, j] = problem.slopes[i, j]
        else:
            joint, slope, value = _bound(problem, i - rows)
            slopes[a, joint] = slope
        for j in range(n):
            value += slopes[a, j] * face.effort[j]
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

    height: float = system[size, size + 1] * scale
    for a in range(size):
        add(face.effort, system[a, size + 1], pulls[a])
    _fill_values(problem, face.effort, height, face.slack)
    i = -1
    for a in range(size):
        i = _next_active(active, i)
        face.slack[i] = system[a, size + 1]
    return height


@jit
def _next_active(active: Mask, after: int) -> int:
    after += 1
    while not active[after]:
        after += 1
    return after


@jit
def _fill_values(problem: Problem, effort: Array, height: float, values: Array) -> None:
    rows, n = problem.slopes.shape
    for i in range(rows):
        value = problem.offsets[i] - (height if problem.is_ball[i] else 0.0)
        for j in range(n):
            value += problem.slopes[i, j] * effort[j]
        values[i] = value / problem.scale
    for bound in range(2 * n):
        joint, slope, offset = _bound(problem, bound)
        values[rows + bound] = (slope * effort[joint] + offset) / problem.scale


@jit
def _bound(problem: Problem, bound: int) -> tuple[int, float, float]:
    """A bound's joint, slope and offset, as a row of the same size as the others."""
    n = len(problem.lower)
    joint = bound if bound < n else bound - n
    slope = math.sqrt(problem.scale / problem.inverse_metric[joint, joint])
    if bound < n:
        return joint, slope, -slope * problem.lower[joint]
    return joint, -slope, slope * problem.upper[joint]
