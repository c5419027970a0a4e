"""The optimum when a single barrier is active."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.solvers._problem import Problem


def solve_one_active(problem: Problem) -> Array | None:
    """The optimum, or None if more than one row or a torque limit decides it.

    The projection onto one row is optimal if it meets all the others. Only the projection
    that moves farthest can do so.
    """
    target, metric = problem.target, problem.metric
    balls = problem.ball_residuals(target)
    if (balls >= 0).all() and problem.admits(target):
        return target
    inverse = np.linalg.inv(metric)
    candidates = [target]

    for row in np.flatnonzero(balls < 0):
        # bᵀu + c − uᵀAu = r² − ‖u − centre‖², in the metric A.
        centre = inverse @ problem.balls.slopes[row] / 2
        radius_squared = problem.balls.offsets[row] + centre @ metric @ centre
        if radius_squared <= 0:
            return None
        shrink = np.sqrt(radius_squared / (radius_squared - balls[row]))
        candidates.append(centre + shrink * (target - centre))

    for normal, value in zip(problem.half_spaces.slopes, problem.half_spaces(target), strict=True):
        if value < 0 and normal.any():
            direction = inverse @ normal
            candidates.append(target - direction * value / (normal @ direction))

    farthest = max(candidates, key=lambda u: float((u - target) @ metric @ (u - target)))
    return farthest if problem.admits(farthest) else None
