import numba
import numpy as np
import pytest

from ptb_cbf_ros.compiled._solver import pose, solve
from ptb_cbf_ros.solvers._osqp_solver import OsqpSolver
from ptb_cbf_ros.solvers._solver import Solver

from problems import SHAPES, cost, random_problem


@numba.njit
def _solve(metric, inverse, slopes, balls, lower, upper, offsets, target):
    return solve(pose(metric, inverse, slopes, balls, lower, upper), offsets, target)


def follow_the_path(problem):
    rows = problem.balls, problem.half_spaces
    slopes, offsets = np.vstack([x.slopes for x in rows]), np.hstack([x.offsets for x in rows])
    posed = problem.metric, np.linalg.inv(problem.metric), slopes, len(problem.balls)
    return _solve(*posed, problem.lower, problem.upper, offsets, problem.target)


def test_it_finds_what_osqp_finds():
    random = np.random.default_rng(4)
    for shape in [*SHAPES, (7, 60, 0)]:
        osqp = OsqpSolver(*shape)
        for _ in range(60):
            problem = random_problem(random, *shape)
            effort, feasible = follow_the_path(problem)
            assert feasible
            assert problem.admits(effort)
            best = cost(problem, osqp.solve(problem).effort)
            assert cost(problem, effort) == pytest.approx(best, abs=1e-4)

    infeasible = 0
    for shape in [(1, 2, 0), (2, 5, 0), (3, 8, 0)] * 30:
        problem = random_problem(random, *shape, feasible=False)
        (effort, feasible), solution = follow_the_path(problem), Solver(*shape).solve(problem)
        assert feasible == solution.feasible
        infeasible += not feasible
        worst = [problem.residuals(x).min() / problem.scale for x in (effort, solution.effort)]
        assert worst[0] == pytest.approx(worst[1], abs=1e-4)
    assert infeasible > 20
