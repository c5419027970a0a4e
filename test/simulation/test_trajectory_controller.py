from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from ptb_cbf_ros.foundation import PlannedStop, PtbCbfError
from ptb_cbf_ros.simulation import TrajectoryController

P, D, PERIOD, HOLDING = np.array([50.0, 20.0]), np.array([4.0, 1.0]), 0.01, np.array([3.0, -1.0])
Q, V = np.array([0.1, 0.2]), np.array([1.0, -0.5])
_SAMPLES = np.random.default_rng(0).normal(size=(3, 4, 2))
_SAMPLES[1, -1] = 0.0
POINTS = PlannedStop(np.array([0.03, 0.05, 0.11, 0.2]), *_SAMPLES)


@pytest.mark.parametrize(("stamp", "starts"), [(0.0, 5.0), (5.0, 5.0), (4.9, 4.9), (5.1, 5.1)])
def test_it_follows_splines_with_the_effort_of_a_period_ahead(stamp, starts):
    controller = TrajectoryController(P, D, PERIOD, HOLDING)
    assert controller.update(4.99, Q, V).tolist() == HOLDING.tolist()
    controller.receive(stamp, POINTS, 4.995)
    knots = [POINTS.times + starts, *_SAMPLES]
    if knots[0][0] > 5.0:  # it then begins where the arm is
        knots = [np.concatenate(x) for x in zip(([5.0], [Q], [V], [HOLDING]), knots, strict=True)]
    spline = CubicHermiteSpline(*knots[:3])
    for now in 5.0 + PERIOD * np.arange(40):
        along = min(now, knots[0][-1])
        ahead = [np.interp(now + PERIOD, knots[0], each) for each in knots[3].T]
        expected = ahead + P * (spline(along) - Q) + D * (spline(along, 1) - V)
        np.testing.assert_allclose(controller.update(now, Q, V), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("stamp", "change", "words"),
    [
        (4.0, {}, "in the past"),
        (5.0, {"times": np.array([0.0, 0.1, 0.1, 0.2])}, "must rise"),
        (5.0, {"velocities": np.full((4, 2), 1e-6)}, "at rest"),
    ],
)
def test_it_refuses_what_the_real_one_does_and_goes_on_as_before(stamp, change, words):
    controller = TrajectoryController(P, D, PERIOD, HOLDING)
    with pytest.raises(PtbCbfError, match=words):
        controller.receive(stamp, replace(POINTS, **change), 5.0)
    assert controller.update(5.0, Q, V).tolist() == HOLDING.tolist()
