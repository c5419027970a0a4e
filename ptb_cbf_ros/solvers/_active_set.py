"""The exact optimum of a `Problem`, in microseconds, by finding its active constraints.

First the target is projected onto the half-spaces and the bounds, by Lawson and Hanson's method on
the multipliers. If that leaves a ball, the balls are moved into the cost as `solve_on_face` has it.
The solution is affine in κ for as long as the same constraints are active. So start at κ = 0, and
go from one change of those to the next, until uᵀAu ≤ s. At κ = 1 nothing was feasible, and the
worst ball's row is as large as it can be.
"""

import math

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.numerics import add, clip, dot, jit, multiply, put, quadratic, same, scratch
from ptb_cbf_ros.solvers._face import Face, solve_on_face
from ptb_cbf_ros.solvers._problem import TOLERANCE, Problem, Solution, SolverError, fill_residuals

_ROUNDING = 1e-4 * TOLERANCE  # by which a row or a multiplier may be below zero on the way
_MOST_CHANGES = 8  # for each constraint. Only ties that go round in a circle need more.
_NONE = -1


@jit
def solve(problem: Problem, target: Array, solution: Solution) -> bool:
    """Fill the solution, and return whether it is inside every ball."""
    (effort, active), residuals = solution, scratch(len(problem.offsets))
    put(effort, target)
    clip(effort, problem.lower, problem.upper)
    fill_residuals(problem, effort, residuals)
    admitted = same(effort, target)  # by the bounds and the half-spaces
    for i in range(len(residuals)):
        admitted &= problem.is_ball[i] or residuals[i] >= 0
    for i in range(len(active)):
        is_half_space = i >= len(residuals) or (not problem.is_ball[i] and residuals[i] < math.inf)
        active[i] &= is_half_space and not admitted
    if not admitted:
        _project(problem, target, solution)
        fill_residuals(problem, effort, residuals)

    worst = _worst_ball(problem, residuals, 0.0)
    if worst == _NONE:
        return True
    active[worst] = True
    if not _follow_into_balls(problem, target, solution):
        return False
    fill_residuals(problem, effort, residuals)
    if _worst_ball(problem, residuals, -TOLERANCE * problem.scale) != _NONE:
        raise SolverError("the answer breaks a barrier")
    return True


@jit
def _worst_ball(problem: Problem, residuals: Array, least: float) -> int:
    """Of those below `least`."""
    worst = _NONE
    for i in range(len(residuals)):
        if problem.is_ball[i] and not residuals[i] >= least:
            worst, least = i, residuals[i]
    return worst


@jit
def _project(problem: Problem, target: Array, solution: Solution) -> None:
    """The optimum with no balls. The multipliers stay positive, and the dual cost only rises."""
    active = solution.active
    multipliers, face = scratch(len(active)), Face(solution.effort, scratch(len(active)))
    for _ in range(_MOST_CHANGES * len(active)):
        solve_on_face(problem, active, target, 0.0, face)
        share, leaving, entering, lowest = 1.0, _NONE, _NONE, -_ROUNDING
        for i in range(len(active)):
            if active[i] and face.slack[i] < -_ROUNDING:
                reached = _zero_at(multipliers[i], face.slack[i])
                if reached < share:
                    share, leaving = reached, i
            elif face.slack[i] < lowest and _may_enter(problem, active, i):
                entering, lowest = i, face.slack[i]
        for i in range(len(active)):
            multipliers[i] += share * (face.slack[i] - multipliers[i]) if active[i] else 0.0
        if leaving != _NONE:
            active[leaving], multipliers[leaving] = False, 0.0
        elif entering != _NONE:
            active[entering] = True
        else:
            clip(solution.effort, problem.lower, problem.upper)
            return
    raise SolverError("the active rows did not settle")


@jit
def _may_enter(problem: Problem, active: Mask, i: int) -> bool:
    """No ball may, nor a bound that only rounding has broken while its opposite is active."""
    rows, n = problem.slopes.shape
    if i < rows:
        return not problem.is_ball[i]
    return not active[i + n if i < rows + n else i - n]


@jit
def _follow_into_balls(problem: Problem, target: Array, solution: Solution) -> bool:
    """The first effort on the way from κ = 0 to 1 that is inside every ball, or else the last."""
    (effort, active), weight = solution, 0.0
    here, end = Face(effort, scratch(len(active))), Face(scratch(len(target)), scratch(len(active)))
    for _ in range(_MOST_CHANGES * len(active)):
        height = solve_on_face(problem, active, target, weight, here)
        rise = solve_on_face(problem, active, target, 1.0, end) - height
        share, change = 1.0, _NONE
        for i in range(len(active)):
            if end.slack[i] < -_ROUNDING and _zero_at(here.slack[i], end.slack[i]) < share:
                share, change = _zero_at(here.slack[i], end.slack[i]), i
        step = end.effort
        add(step, -1.0, effort)
        entry = _entry_into_balls(problem.metric, effort, step, height, rise)
        if entry <= share or change == _NONE:
            add(effort, min(entry, 1.0), step)
            clip(effort, problem.lower, problem.upper)
            return entry <= share
        active[change], weight = not active[change], weight + share * (1 - weight)
    raise SolverError("the active rows did not settle")


@jit
def _entry_into_balls(
    metric: Array, start: Array, step: Array, height: float, rise: float
) -> float:
    """The least t at which uᵀAu ≤ s, for u = start + t·step and s = height + t·rise."""
    weighted = scratch(len(start))
    multiply(metric, start, weighted)
    # Along the way, s − uᵀAu is value + slope·t − curvature·t².
    value, slope = height - dot(start, weighted), rise - 2 * dot(step, weighted)
    discriminant = slope**2 + 4 * quadratic(metric, step) * value
    if value >= 0:
        return 0.0
    if slope <= 0 or discriminant < 0:
        return math.inf
    return -2 * value / (slope + math.sqrt(discriminant))


@jit
def _zero_at(start: float, end: float) -> float:
    """The share of the way at which a value that ends below zero passes it."""
    return max(start, 0.0) / (max(start, 0.0) - end)
