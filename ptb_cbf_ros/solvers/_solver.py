"""An answer to every problem: the closed form, OSQP, or the best that can be done."""

from dataclasses import replace

import numpy as np

from ptb_cbf_ros.solvers._closed_form import solve_one_active
from ptb_cbf_ros.solvers._osqp_solver import OsqpSolver
from ptb_cbf_ros.solvers._problem import Problem, Rows, Solution


class Solver:
    """Solves problems with a given number of joints and balls, and at most one half-space."""

    def __init__(self, joints: int, balls: int, half_spaces: int) -> None:
        self._osqp = OsqpSolver(joints, balls, half_spaces)

    def solve(self, problem: Problem) -> Solution:
        """The optimum, if there is one. If not, the balls come before the half-space."""
        effort = solve_one_active(problem)
        if effort is not None:
            return Solution(effort, feasible=True)
        floors = problem.half_spaces
        best = np.maximum(floors.slopes * problem.lower, floors.slopes * problem.upper)
        if (best.sum(axis=1) + floors.offsets >= 0).all():
            solution = self._osqp.solve(problem)
            if solution.feasible or not len(floors):
                return solution
        return Solution(self._osqp.solve(_without_floor(problem)).effort, feasible=False)


def _without_floor(problem: Problem) -> Problem:
    """Drop the floor under the energy, and aim to add as much energy as the caps allow.

    To stop short of a wall matters more than to keep moving.
    """
    floor = problem.half_spaces
    direction = np.linalg.solve(problem.metric, floor.slopes[0])
    length = np.sqrt(direction @ problem.metric @ direction / problem.scale)
    target = problem.target
    if length > 0:
        target = target + 2 * direction / length  # beyond the torque limits
    always_met = Rows(np.zeros_like(floor.slopes), np.ones(len(floor)))
    return replace(problem, target=target, half_spaces=always_met)
