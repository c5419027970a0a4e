"""The exact optimum of `filtering.Problem`, by following one path.

`filtering/_osqp_solver.py` turns the balls into a family of QPs,

    minimise  (u − r)ᵀA(u − r) − κs   subject to  s ≤ bᵢᵀu + cᵢ, and the linear rows,

with r = (1 − κ)·target. Their solution is affine in (r, κ) for as long as the same rows are
active. So start at κ = 0, and go from one change of the active rows to the next, until uᵀAu ≤ s.
The first stretch is the closed form for one ball. At κ = 1 nothing was feasible, and the worst
ball's row is as large as it can be.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.compiled._algebra import (
    clip,
    dot,
    eliminate,
    least,
    mix,
    put,
    quadratic,
    same,
    times,
)
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.foundation._arrays import Array, Mask
from ptb_cbf_ros.solvers._problem import TOLERANCE

_ROUNDING = 1e-4 * TOLERANCE  # by which a row or a multiplier may be below zero on the way
_MOST_CHANGES = 8  # for each row. Only ties that go round in a circle need more.


class Problem(NamedTuple):
    """Rows slopes · u + offsets in W: balls, at most one floor, and then the torque limits."""

    metric: Array
    inverse_metric: Array
    slopes: Array
    balls: int
    lower: Array
    upper: Array
    scale: float


@jit
def pose(
    metric: Array, inverse_metric: Array, slopes: Array, balls: int, lower: Array, upper: Array
) -> Problem:
    """The problem with these barriers' slopes. Its offsets are given apart, since they vary."""
    n, scale = len(lower), 0.0
    for j in range(n):
        scale += metric[j, j] * (upper[j] - lower[j]) ** 2 / 4
    rows = np.zeros((len(slopes) + 2 * n, n))
    for i in range(len(slopes)):
        put(rows[i], slopes[i])
    for j in range(n):
        weight = scale / (upper[j] - lower[j])
        rows[len(slopes) + j, j], rows[len(slopes) + n + j, j] = weight, -weight
    return Problem(metric, inverse_metric, rows, balls, lower, upper, scale)


@jit
def residuals(problem: Problem, offsets: Array, effort: Array) -> Array:
    """Each barrier's row."""
    rows, shared = np.empty(len(offsets)), quadratic(problem.metric, effort)
    for i in range(len(offsets)):
        rows[i] = dot(effort, problem.slopes[i]) + offsets[i] - shared * (i < problem.balls)
    return rows


@jit
def admits(problem: Problem, offsets: Array, effort: Array) -> bool:
    """Whether an effort within the torque limits meets every row."""
    met = True
    for row in residuals(problem, offsets, effort):
        met &= row >= -TOLERANCE * problem.scale
    return met


@jit
def solve(problem: Problem, offsets: Array, target: Array) -> tuple[Array, bool]:
    """The effort, and whether it is feasible. If not, the balls come before the floor."""
    effort, feasible = _solve(problem, offsets, target)
    if feasible or len(offsets) == problem.balls:
        return effort, feasible
    direction = times(problem.inverse_metric, problem.slopes[problem.balls])
    length = math.sqrt(quadratic(problem.metric, direction) / problem.scale)
    target = mix(1.0, target, 2 / length if length > 0 else 0.0, direction)
    return _solve(problem, offsets[: problem.balls], target)[0], False


@jit
def _solve(problem: Problem, barriers: Array, target: Array) -> tuple[Array, bool]:
    """The same for as many barriers' rows as there are offsets."""
    n, balls, count = len(target), problem.balls, len(problem.slopes)
    offsets, active = np.empty(count), np.zeros(count, np.bool_)
    for i in range(count - 2 * n):
        offsets[i] = barriers[i] if i < len(barriers) else np.inf
    for j in range(n):
        weight = problem.slopes[count - 2 * n + j, j]
        offsets[count - 2 * n + j] = -weight * problem.lower[j]
        offsets[count - n + j] = weight * problem.upper[j]

    effort = clip(target, problem.lower, problem.upper)
    if len(barriers) > balls and dot(effort, problem.slopes[balls]) + offsets[balls] < 0:
        for j in range(n):
            effort[j] = problem.upper[j] if problem.slopes[balls, j] > 0 else problem.lower[j]
        if dot(effort, problem.slopes[balls]) + offsets[balls] < 0:
            return effort, False
    if not same(effort, target):
        effort = _follow(problem, offsets, active, effort, target, 0.0)[0]
    feasible, rows = True, residuals(problem, barriers[:balls], effort)
    if balls and rows[least(rows)] < 0:
        active[least(rows)] = True
        effort, feasible = _follow(problem, offsets, active, target, np.zeros(n), 1.0)
    effort = clip(effort, problem.lower, problem.upper)
    if feasible and not admits(problem, barriers, effort):
        raise ArithmeticError("the answer breaks a barrier")
    return effort, feasible


@jit
def _follow(
    problem: Problem, offsets: Array, active: Mask, start: Array, end: Array, last_weight: float
) -> tuple[Array, bool]:
    """Move (r, κ) from (start, 0) to (end, last_weight). At κ = 0 throughout, balls are ignored.

    Returns the first effort that is inside every ball and true, or else the last and false.
    """
    weight, first = 0.0, 0 if last_weight > 0 else problem.balls
    for _ in range(_MOST_CHANGES * len(offsets)):
        here, height, slack = _optimum(problem, offsets, active, start, weight)
        there, last_height, last_slack = _optimum(problem, offsets, active, end, last_weight)
        share, change = 1.0, -1
        for i in range(first, len(offsets)):
            if last_slack[i] < -_ROUNDING:
                reached = max(slack[i], 0.0) / (max(slack[i], 0.0) - last_slack[i])
                if reached < share:
                    share, change = reached, i
        if last_weight > 0:
            # Along this stretch the worst ball's row is value + slope·t − curvature·t².
            step = mix(1.0, there, -1.0, here)
            value = height - quadratic(problem.metric, here)
            slope = last_height - height - 2 * dot(step, times(problem.metric, here))
            curvature = quadratic(problem.metric, step)
            if value >= 0:
                return here, True
            if value + share * (slope - share * curvature) >= 0:
                root = math.sqrt(max(slope**2 + 4 * curvature * value, 0.0))
                return mix(1.0, here, -2 * value / (slope + root), step), True
        if change < 0:
            return there, False
        active[change] = not active[change]
        start, weight = mix(1 - share, start, share, end), weight + share * (last_weight - weight)
    raise ArithmeticError("the active rows did not settle")


@jit
def _optimum(
    problem: Problem, offsets: Array, active: Mask, centre: Array, weight: float
) -> tuple[Array, float, Array]:
    """u and s with the active rows at zero, and what must not be negative for them to be optimal.

    That is an active row's multiplier λᵢ, and any other row's value. Stationarity gives
    u = r + A⁻¹Σλᵢbᵢ/2, and the balls' multipliers add up to κ.
    """
    rows, size = np.empty(len(active), np.intp), 0
    for i in range(len(active)):
        rows[size], size = i, size + (1 if active[i] else 0)
    system, pulls = np.zeros((size + 1, size + 2)), np.empty((size, len(centre)))
    system[size, size] = 0.0 if size and rows[0] < problem.balls else 1.0  # with no ball, s = 0
    system[size, size + 1] = weight * problem.scale
    for a in range(size):
        slope = problem.slopes[rows[a]]
        put(pulls[a], times(problem.inverse_metric, slope))
        for b in range(size):
            system[a, b] = dot(pulls[a], problem.slopes[rows[b]]) / 2
        if rows[a] < problem.balls:
            system[a, size], system[size, a] = -problem.scale, problem.scale
        system[a, size + 1] = -offsets[rows[a]] - dot(slope, centre)
    eliminate(system, size < 0)

    effort, height = mix(1.0, centre, 0.0, centre), system[size, size + 1] * problem.scale
    for a in range(size):
        for j in range(len(effort)):
            effort[j] += system[a, size + 1] / 2 * pulls[a, j]
    slack = times(problem.slopes, effort)
    for i in range(len(slack)):
        slack[i] = (slack[i] + offsets[i] - height * (i < problem.balls)) / problem.scale
    for a in range(size):
        slack[rows[a]] = system[a, size + 1]
    return effort, height, slack
