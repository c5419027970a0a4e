import itertools

import numpy as np
import pytest

from ptb_cbf_ros.paper._half_spaces import HalfSpaces, solve_half_spaces


def by_enumeration(slopes, offsets, target, bound):
    """The optimum is the projection onto one of the faces. None if there is none."""
    count = len(target)
    if np.isfinite(bound):
        slopes = np.vstack([slopes, np.eye(count), -np.eye(count)])
        offsets = np.append(offsets, np.full(2 * count, bound))
    candidates = [target]
    for size in range(1, count + 1):
        for face in map(list, itertools.combinations(range(len(offsets)), size)):
            step = np.linalg.lstsq(slopes[face], slopes[face] @ target + offsets[face], rcond=None)
            candidates.append(target - step[0])
    admitted = [u for u in candidates if (slopes @ u + offsets >= -1e-9).all()]
    return min(admitted, key=lambda u: np.linalg.norm(u - target), default=None)


@pytest.mark.parametrize("bound", [1.5, np.inf])
@pytest.mark.parametrize("inputs", [1, 2, 3])
def test_random_problems_in_any_units_match_enumeration(inputs, bound):
    random, verdicts = np.random.default_rng(inputs), set()
    for _ in range(60):
        count = random.integers(1, 7)
        slopes, offsets = random.normal(size=(count, inputs)), random.normal(0.3, 1, count)
        target, box = random.normal(0, 2, inputs), np.full(inputs, bound)
        expected = by_enumeration(slopes, offsets, target, bound)
        unit, scales = 10 ** random.uniform(-4, 4), 10 ** random.uniform(-3, 3, count)
        rows = HalfSpaces(scales[:, None] * slopes / unit, scales * offsets)
        solution = solve_half_spaces(rows, unit * target, -unit * box, unit * box)
        assert solution.feasible == (expected is not None)
        assert np.isfinite(solution.effort).all()
        assert (np.abs(solution.effort) <= unit * box).all()
        if solution.feasible:
            np.testing.assert_allclose(solution.effort / unit, expected, atol=1e-4, rtol=1e-4)
        verdicts.add(solution.feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.parametrize(
    ("slopes", "offsets", "expected"),
    [
        ([1, -3], [-1, -1], 0.0),  # u ≥ 1 and 3u ≤ −1 are each broken by 1
        ([1], [-9], 5.0),  # beyond the box
        ([0, -1], [-1, 0.2], 0.2),  # a row that no input acts on leaves the other in force
        ([1e-6, -1], [-1, 0.2], 0.2),  # and so does one that it hardly acts on
    ],
)
def test_rows_that_cannot_be_met_are_broken_least(inputs, slopes, offsets, expected):
    rows = HalfSpaces(np.outer(slopes, np.eye(inputs)[0]), np.array(offsets, dtype=float))
    box = np.full(inputs, 5.0)
    solution = solve_half_spaces(rows, np.full(inputs, 3.0), -box, box)
    assert not solution.feasible
    np.testing.assert_allclose(solution.effort, [expected, 3.0][:inputs], atol=1e-4)
