"""The exact optimum of a `Problem`, in microseconds, by finding its active constraints.

First the target is projected onto the half-spaces and the bounds, by Lawson and Hanson's method on
the multipliers. If that leaves a ball, the balls are moved into the cost as `solve_on_face` has it,
with centre = (1 − κ)·target. The solution is affine in κ for as long as the same constraints are
active. So start at κ = 0, and go from one change of those to the next, until uᵀAu ≤ s. At κ = 1
nothing was feasible, and the worst ball's row is as large as it can be.
"""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.numerics import clip, dot, jit, mix, quadratic, same, times
from ptb_cbf_ros.solvers._face import Face, solve_on_face
from ptb_cbf_ros.solvers._problem import (
    TOLERANCE,
    Problem,
    Solution,
    SolverError,
    residuals,
    worst_ball,
)

_ROUNDING = 1e-4 * TOLERANCE  # by which a row or a multiplier may be below zero on the way
_MOST_CHANGES = 8  # for each constraint. Only ties that go round in a circle need more.
_NONE = -1


@jit
def solve(problem: Problem, target: Array, active: Mask) -> Solution:
    """`active` has a flag for each row and each bound. It holds a guess, and then the answer."""
    rows, effort = residuals(problem, target), target.copy()
    projected = same(clip(target, problem.lower, problem.upper), target)
    for i in range(len(rows)):
        projected &= problem.is_ball[i] or rows[i] >= 0
        active[i] &= not problem.is_ball[i] and rows[i] < np.inf
    if projected:
        active[:] = False
    else:
        effort = _project(problem, target, active)

    (worst, value), feasible = worst_ball(problem, effort), True
    if value < 0:
        active[worst] = True
        effort, feasible = _follow_into_balls(problem, target, active)
    effort = clip(effort, problem.lower, problem.upper)
    if feasible and not worst_ball(problem, effort)[1] >= -TOLERANCE * problem.scale:
        raise SolverError("the answer breaks a barrier")
    return Solution(effort, feasible)


@jit
def _project(problem: Problem, target: Array, active: Mask) -> Array:
    """The optimum with no balls. The multipliers stay positive, and the dual cost only rises."""
    multipliers, rows = np.zeros(len(active)), len(problem.offsets)
    for _ in range(_MOST_CHANGES * len(active)):
        face = solve_on_face(problem, active, target, 0.0)
        share, leaving, entering, lowest = 1.0, _NONE, _NONE, -_ROUNDING
        for i in range(len(active)):
            if active[i] and face.slack[i] < -_ROUNDING:
                reached = _zero_at(multipliers[i], face.slack[i])
                if reached < share:
                    share, leaving = reached, i
            elif face.slack[i] < lowest and not (i < rows and problem.is_ball[i]):
                entering, lowest = i, face.slack[i]
        for i in range(len(active)):
            multipliers[i] += share * (face.slack[i] - multipliers[i]) if active[i] else 0.0
        if leaving != _NONE:
            active[leaving], multipliers[leaving] = False, 0.0
        elif entering != _NONE:
            active[entering] = True
        else:
            return face.effort
    raise SolverError("the active rows did not settle")


@jit
def _follow_into_balls(problem: Problem, target: Array, active: Mask) -> Solution:
    """The first effort on the way from κ = 0 to 1 that is inside every ball, or else the last."""
    weight, origin = 0.0, np.zeros(len(target))
    for _ in range(_MOST_CHANGES * len(active)):
        here = solve_on_face(problem, active, mix(1 - weight, target, 0.0, origin), weight)
        end = solve_on_face(problem, active, origin, 1.0)
        share, change = 1.0, _NONE
        for i in range(len(active)):
            if end.slack[i] < -_ROUNDING and _zero_at(here.slack[i], end.slack[i]) < share:
                share, change = _zero_at(here.slack[i], end.slack[i]), i
        inside = _enters_balls_at(problem.metric, here, end, share)
        if inside >= 0:
            return Solution(mix(1 - inside, here.effort, inside, end.effort), True)
        if change == _NONE:
            return Solution(end.effort, False)
        active[change], weight = not active[change], weight + share * (1 - weight)
    raise SolverError("the active rows did not settle")


@jit
def _enters_balls_at(metric: Array, here: Face, end: Face, most: float) -> float:
    """The share t of the way at which uᵀAu ≤ s first holds, or −1 if that is beyond `most`."""
    # Along the way, the worst ball's row is value + slope·t − curvature·t².
    step = mix(1.0, end.effort, -1.0, here.effort)
    value = here.height - quadratic(metric, here.effort)
    slope = end.height - here.height - 2 * dot(step, times(metric, here.effort))
    curvature = quadratic(metric, step)
    if value >= 0:
        return 0.0
    if not value + most * (slope - most * curvature) >= 0:
        return -1.0
    return -2 * value / (slope + math.sqrt(max(slope**2 + 4 * curvature * value, 0.0)))


@jit
def _zero_at(start: float, end: float) -> float:
    """The share of the way at which a value that ends below zero passes it."""
    return max(start, 0.0) / (max(start, 0.0) - end)
