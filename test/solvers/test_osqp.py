import numpy as np
import pytest

from problems import SHAPES, cost, random_problem, rows_at, slsqp, solved


@pytest.mark.parametrize("shape", SHAPES)
def test_osqp_finds_the_optimum_that_slsqp_finds(shape):
    random = np.random.default_rng(1)
    for _ in range(30):
        problem, target = random_problem(random, *shape)
        effort, feasible = solved(problem, target)
        best = slsqp(
            lambda x, p=problem, t=target: cost(p, t, x * p.upper),
            lambda x, p=problem: rows_at(p, x * p.upper),
            np.zeros(shape[0]),
            [(-1, 1)] * shape[0],
        )
        assert feasible
        assert rows_at(problem, effort).min() > (-1e-6 if shape[2] > 1 else -1e-7)
        assert cost(problem, target, effort) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 2, 0), (2, 5, 0), (3, 8, 0)])
def test_with_nothing_feasible_the_worst_row_is_raised_most(shape):
    random, n, infeasible = np.random.default_rng(3), shape[0], 0
    for _ in range(40):
        problem, target = random_problem(random, *shape, feasible=False)
        effort, feasible = solved(problem, target)
        best = -slsqp(
            lambda x: -x[-1],
            lambda x, p=problem: rows_at(p, x[:-1] * p.upper) - x[-1],
            np.r_[np.zeros(n), -10],
            [(-1, 1)] * n + [(None, None)],
        )
        assert feasible == (best > 0)
        if not feasible:
            infeasible += 1
            assert rows_at(problem, effort).min() == pytest.approx(best, abs=1e-5)
    assert infeasible >= 10


def test_osqp_prints_nothing(capfd):
    solved(*random_problem(np.random.default_rng(0), 2, 5, 0))
    assert capfd.readouterr() == ("", "")
