"""The least change to an effort that meets some rows. Nothing here knows of a robot."""

from ptb_cbf_ros.solvers._closed_form import solve_one_active
from ptb_cbf_ros.solvers._osqp_solver import OsqpSolver, SolverError
from ptb_cbf_ros.solvers._problem import Problem, Rows, Solution
from ptb_cbf_ros.solvers._solver import Solver

__all__ = ["OsqpSolver", "Problem", "Rows", "Solution", "Solver", "SolverError", "solve_one_active"]
