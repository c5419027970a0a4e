import numpy as np
import pytest

from ptb_cbf_ros.solvers import SolverError, solve

from problems import SHAPES, conflicting_problem, cost, pose, random_problem, rows_at, slsqp, solved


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


@pytest.mark.parametrize("box", [1.0, 0.01], ids=["wide", "slew"])
@pytest.mark.parametrize("shape", [(1, 0, 3), (2, 1, 6), (3, 4, 8), (7, 0, 20), (7, 2, 20)])
def test_conflicting_half_spaces_give_way_as_in_the_fast_solver(shape, box):
    random, conflicts = np.random.default_rng(5), 0
    for _ in range(12):
        problem, target = conflicting_problem(random, *shape, box)
        (effort, feasible), expected = solved(problem, target), solved(problem, target, solve)
        assert feasible == expected[1]
        assert cost(problem, expected[0], effort) < (1e-4 * box) ** 2
        assert ((problem.lower <= effort) & (effort <= problem.upper)).all()
        conflicts += rows_at(problem, effort)[~problem.is_ball].min() < -0.01 * box
    assert conflicts >= 6


@pytest.mark.parametrize("softness", [(1e-7, 1e-7), (1e-7, 2e-3), (2e-3, 1e-4), (1e-6, 1e-7)])
def test_two_opposed_rows_meet_at_the_mean_weighted_by_their_firmness(softness):
    metric, normal = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([1.0, -2.0])
    target, firmness = np.array([0.3, 0.4]), 1 / np.array(softness)
    rows = [normal, -30 * normal], [-2.0, 30.0], [False, False]  # normal·u ≥ 2, and ≤ 1
    level = (normal @ target + firmness @ [2.0, 1.0]) / (1 + firmness.sum())
    way = np.linalg.solve(metric, normal)
    effort, feasible = solved(pose(metric, *rows, [9.0, 9.0], np.array(softness)), target)
    assert feasible
    assert effort == pytest.approx(target + way * (level - normal @ target) / (normal @ way), 1e-7)


def test_a_row_out_of_reach_leaves_the_effort_on_its_bounds():
    problem = pose(np.eye(2), [[1.0, -1.0]], [-90.0], [False], [5.0, 2.0], 1e-7)
    assert solved(problem, [0.0, 0.0])[0] == pytest.approx([5, -2])
    pinned = problem._replace(lower=np.array([1.0, -2.0]), upper=np.array([1.0, 2.0]))
    assert solved(pinned, [0.0, 0.0])[0] == pytest.approx([1, -2])


def test_absent_and_flat_rows_are_ignored():
    problem = pose([[1.0]], [[1.0], [0.0], [1.0]], [np.inf, -1.0, -1.0], [False] * 3, [5.0])
    assert solved(problem, [0.0])[0] == pytest.approx([1])


def test_half_spaces_with_no_softness_are_hard():
    rows = [[1.0], [-1.0]], [-2.0, 1.0], [False, False]  # u ≥ 2 and u ≤ 1
    one_hard = pose([[1.0]], *rows, [5.0], np.array([0.0, 0.1]))
    assert solved(one_hard, [0.0])[0] == pytest.approx([2])
    with pytest.raises(SolverError, match="infeasible"):
        solved(pose([[1.0]], *rows, [5.0], 0.0), [0.0])
