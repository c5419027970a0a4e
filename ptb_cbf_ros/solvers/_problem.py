"""The filter's optimisation problem, free of any robot.

minimise    (u − target)ᵀ A (u − target)
subject to  bᵢᵀu + cᵢ − uᵀAu ≥ 0      a ball in the metric A, for each cap on energy
            aⱼᵀu + dⱼ ≥ 0              a half-space, for each floor under it or continuous-time row
            lower ≤ u ≤ upper
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptb_cbf_ros.foundation import Array

# Rows are met to this share of `Problem.scale`, which is far below the effect of sensor noise.
TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Rows:
    """Affine functions of the torque: slopes (rows, n) · u + offsets (rows,), in W."""

    slopes: Array
    offsets: Array

    def __call__(self, effort: Array) -> Array:
        """Each row's value."""
        return self.slopes @ effort + self.offsets

    def __len__(self) -> int:
        return len(self.offsets)


@dataclass(frozen=True, eq=False)
class Problem:
    """One tick's problem."""

    metric: Array  # A, (n, n), positive definite
    target: Array
    balls: Rows
    half_spaces: Rows
    lower: Array
    upper: Array

    @cached_property
    def scale(self) -> float:
        """The size of uᵀAu at the torque limits, in W. With no limit, the target stands in."""
        reach = (self.upper - self.lower) / 2
        reach = np.where(np.isfinite(reach), reach, 1 + np.abs(self.target))
        return float(self.metric.diagonal() @ reach**2)

    def raised(self, amounts: Array) -> "Problem":
        """The same problem with each row larger by its amount, the balls first."""
        count = len(self.balls)
        balls = Rows(self.balls.slopes, self.balls.offsets + amounts[:count])
        floors = Rows(self.half_spaces.slopes, self.half_spaces.offsets + amounts[count:])
        return Problem(self.metric, self.target, balls, floors, self.lower, self.upper)

    def ball_residuals(self, effort: Array) -> Array:
        """Each ball's row; negative where the effort breaks it."""
        return self.balls(effort) - effort @ self.metric @ effort

    def residuals(self, effort: Array) -> Array:
        """Every row, the balls first."""
        return np.concatenate([self.ball_residuals(effort), self.half_spaces(effort)])

    def admits(self, effort: Array) -> bool:
        """Whether the effort is within the torque limits and meets every row."""
        within = ((effort >= self.lower) & (effort <= self.upper)).all()
        return bool(within and (self.residuals(effort) >= -TOLERANCE * self.scale).all())


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum or, where nothing is feasible, the effort that most raises the worst ball."""

    effort: Array
    feasible: bool
