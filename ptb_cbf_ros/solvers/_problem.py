"""The filter's optimisation problem, free of any robot.

minimise    (u − target)ᵀ A (u − target)
subject to  bᵢᵀu + cᵢ − uᵀAu ≥ 0      for each row that is a ball in the metric A
            bᵢᵀu + cᵢ ≥ 0              for each other row, a half-space
            lower ≤ u ≤ upper

Half-spaces are soft, so that they always leave an answer. One that is broken by s adds
s²/(softness · bᵀA⁻¹b) to the cost. On its own, it is then left broken by about that share of what
the target breaks it by. Of two that conflict, the softer gives way. A ball gives way to them
all: the solver then says that there was no room.
"""

from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Flags, Matrix, Vector, jit, multiply, quadratic

# Balls are met to this share of `Problem.scale`, which is far below the effect of sensor noise.
TOLERANCE = 1e-7


class SolverError(ArithmeticError):
    """A solver gave no answer that passed verification."""


class Problem(NamedTuple):
    """One tick's problem. A row whose offset is infinite is absent."""

    metric: Matrix  # A, (n, n), positive definite
    inverse_metric: Matrix
    slopes: Matrix  # b, (rows, n)
    offsets: Vector  # c
    is_ball: Flags
    softness: Vector  # of each half-space: above zero, and far below one
    lower: Vector
    upper: Vector
    scale: float  # the typical size of uᵀAu, and of the rows


class Solution(NamedTuple):
    """A solver writes the optimum here, and returns whether the balls left room for one.

    If they did not, the effort is the one that most raises the worst ball.
    """

    effort: Vector
    active: Flags  # for each row, lower bound and upper bound. It is the next solve's guess.


def empty_solution(rows: int, n: int) -> Solution:
    """For a solver to fill."""
    return Solution(np.zeros(n), np.zeros(rows + 2 * n, bool))


@jit
def cost_scale(metric: Array, lower: Array, upper: Array) -> float:
    """The size of uᵀAu at the bounds."""
    scale = 0.0
    for j in range(len(lower)):
        scale += metric[j, j] * (upper[j] - lower[j]) ** 2 / 4
    return scale


@jit
def fill_residuals(problem: Problem, effort: Array, residuals: Array) -> None:
    """Each row's value, which is negative where the effort breaks it."""
    multiply(problem.slopes, effort, residuals)
    shared = quadratic(problem.metric, effort)
    for i in range(len(residuals)):
        residuals[i] += problem.offsets[i] - (shared if problem.is_ball[i] else 0.0)
