import numpy as np
import pytest
from scipy.optimize import minimize

from ptb_cbf_ros.solvers._closed_form import solve_one_active
from ptb_cbf_ros.solvers._osqp_solver import OsqpSolver
from ptb_cbf_ros.solvers._problem import Problem, Rows
from ptb_cbf_ros.solvers._solver import Solver

from problems import SHAPES, cost, random_problem


def slsqp(objective, constraint, start, bounds):
    result = minimize(
        objective,
        start,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": constraint},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert constraint(result.x).min() > -1e-6
    return result.fun


@pytest.mark.parametrize("shape", SHAPES)
def test_osqp_finds_the_optimum_that_slsqp_finds(shape):
    random, solver = np.random.default_rng(1), OsqpSolver(*shape)
    for _ in range(60):
        problem = random_problem(random, *shape)
        solution = solver.solve(problem)
        best = slsqp(
            lambda x, p=problem: cost(p, x * p.upper),
            lambda x, p=problem: p.residuals(x * p.upper) / p.scale,
            np.zeros(shape[0]),
            [(-1, 1)] * shape[0],
        )
        assert solution.feasible
        assert problem.admits(solution.effort)
        assert cost(problem, solution.effort) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES[:5])
def test_the_closed_form_agrees_with_osqp(shape):
    random, solver = np.random.default_rng(2), OsqpSolver(*shape)
    projections = 0
    for _ in range(200):
        problem = random_problem(random, *shape)
        effort = solve_one_active(problem)
        if effort is not None:
            projections += not np.array_equal(effort, problem.target)
            difference = (effort - solver.solve(problem).effort) / problem.upper
            assert np.abs(difference).max() < 1e-3
    assert projections >= 10


@pytest.mark.parametrize("shape", [(1, 2, 0), (2, 5, 0), (3, 8, 0)])
def test_with_nothing_feasible_the_worst_row_is_raised_most(shape):
    random, solver, n = np.random.default_rng(3), Solver(*shape), shape[0]
    infeasible = 0
    for _ in range(60):
        problem = random_problem(random, *shape, feasible=False)
        solution = solver.solve(problem)
        best = -slsqp(
            lambda x: -x[-1],
            lambda x, p=problem: p.residuals(x[:-1] * p.upper) / p.scale - x[-1],
            np.r_[np.zeros(n), -10],
            [(-1, 1)] * n + [(None, None)],
        )
        assert solution.feasible == (best > 0)
        if not solution.feasible:
            infeasible += 1
            worst = problem.residuals(solution.effort).min() / problem.scale
            assert worst == pytest.approx(best, abs=1e-5)
    assert infeasible >= 10


@pytest.mark.parametrize("floor", [2.0, 50.0])
def test_a_floor_that_conflicts_with_a_cap_yields_to_it(floor):
    within_one = Rows(np.zeros((1, 1)), np.ones(1))
    above_floor = Rows(np.ones((1, 1)), np.array([-floor]))
    problem = Problem(np.eye(1), np.zeros(1), within_one, above_floor, *np.array([[-5.0], [5.0]]))
    solution = Solver(1, 1, 1).solve(problem)
    assert not solution.feasible
    assert solution.effort == pytest.approx([1.0], abs=1e-4)


def test_osqp_prints_nothing(capfd):
    OsqpSolver(2, 5, 0).solve(random_problem(np.random.default_rng(0), 2, 5, 0))
    assert capfd.readouterr() == ("", "")
