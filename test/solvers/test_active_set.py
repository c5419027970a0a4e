"""The fast solver as plain Python. `test_control_law.py` holds its machine code against OSQP."""

import numpy as np
import pytest

from ptb_cbf_ros.solvers import Solution, empty_solution, solve

from problems import SHAPES, cost, pose, random_problem, rows_at, solved


def fast(problem, target, guess=None):
    return solved(problem, target, solve, guess)


@pytest.mark.parametrize("shape", [*SHAPES, (7, 60, 0)])
def test_it_finds_what_osqp_finds_whatever_it_guesses(shape):
    random, guess = np.random.default_rng(4), empty_solution(sum(shape[1:]), shape[0])
    for _ in range(30):
        problem, target = random_problem(random, *shape)
        effort, feasible = fast(problem, target, guess)  # which is the last problem's answer
        assert feasible
        assert rows_at(problem, effort).min() > -1e-7
        best = cost(problem, target, solved(problem, target)[0])
        assert cost(problem, target, effort) == pytest.approx(best, abs=1e-4)


def test_with_nothing_feasible_it_raises_the_worst_ball_as_osqp_does():
    random, infeasible = np.random.default_rng(4), 0
    for shape in [(1, 2, 0), (2, 5, 0), (3, 8, 0)] * 30:
        problem, target = random_problem(random, *shape, feasible=False)
        ours, theirs = fast(problem, target), solved(problem, target)
        assert ours[1] == theirs[1]
        infeasible += not ours[1]
        worst = [rows_at(problem, each[0]).min() for each in (ours, theirs)]
        assert worst[0] == pytest.approx(worst[1], abs=1e-4)
    assert infeasible > 20


@pytest.mark.parametrize("is_ball", [True, False])
def test_one_row_gives_the_projection_in_closed_form(is_ball):
    random = np.random.default_rng(2)
    for _ in range(50):
        mixing, (centre, target) = random.normal(size=(3, 3)), random.normal(size=(2, 3))
        metric, step = mixing.T @ mixing + 0.1 * np.eye(3), target - centre
        if is_ball:  # about the centre, and reaching a third of the way to the target
            slope, offset = 2 * metric @ centre, step @ metric @ step / 9 - centre @ metric @ centre
        else:  # across the way, at that same point
            slope, offset = -metric @ step, step @ metric @ (centre + step / 3)
        effort, _ = fast(pose(metric, [slope], [offset], [is_ball], [50] * 3), target)
        np.testing.assert_allclose(effort, centre + step / 3, atol=1e-7)


def test_of_two_half_spaces_in_conflict_the_softer_gives_way():
    rows = [[1.0], [-1.0]], [-2.0, 1.0], [False, False]  # u ≥ 2 and u ≤ 1
    for softness, expected in (([1e-9, 1e-6], 1.999), ([1e-6, 1e-9], 1.001), (1e-9, 1.5)):
        effort, _ = fast(pose([[1.0]], *rows, [5.0], np.array(softness)), [0.0])
        assert effort == pytest.approx([expected], abs=1e-5)


def test_the_bounds_never_give_way():
    assert fast(pose([[1.0]], [[1.0]], [-9.0], [False], [5.0]), [0.0])[0] == pytest.approx([5])


def test_an_absent_row_is_ignored_even_if_it_was_active():
    problem = pose([[1.0]], [[1.0], [1.0]], [np.inf, -1.0], [False, False], [5.0])
    assert fast(problem, [0.0], Solution(np.zeros(1), np.arange(4) == 0))[0] == pytest.approx([1])
