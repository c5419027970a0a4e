"""The least change to an effort that meets some rows. Nothing here knows of a robot."""

from ptb_cbf_ros.solvers._active_set import solve
from ptb_cbf_ros.solvers._osqp import solve_with_osqp
from ptb_cbf_ros.solvers._problem import (
    TOLERANCE,
    Problem,
    Solution,
    SolverError,
    cost_scale,
    empty_solution,
    fill_residuals,
)

__all__ = [
    "TOLERANCE",
    "Problem",
    "Solution",
    "SolverError",
    "cost_scale",
    "empty_solution",
    "fill_residuals",
    "solve",
    "solve_with_osqp",
]
