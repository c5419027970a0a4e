import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.simulation._planners import SAFE_SHARE, demo_plan
from ptb_cbf_ros.tracking._trajectory import SplineTrajectory, Waypoints

from plans import on_its_own_clock
from support import ARM, drive

REST = np.zeros(2)


def waypoints(names="ba", times=(1, 2), positions=((1, 2), (3, 4)), velocities=((), ())):
    return Waypoints.named("ab", names, times, positions, velocities)


@pytest.mark.parametrize("velocities", [((), ()), ((1, 2), (0, 0))])
def test_it_goes_from_the_state_through_the_points_to_rest(velocities):
    path = SplineTrajectory(waypoints(velocities=velocities), 0.0, REST, np.array([0.1, 0.2]))
    np.testing.assert_allclose(path(0.0)[:2], [REST, [0.1, 0.2]])
    np.testing.assert_allclose([path(1.0)[0], *path(9.0)], [[2, 1], [4, 3], REST, REST])
    for time in (0.3, 1.7):
        rates = (np.array(path(time + 1e-6)) - path(time - 1e-6)) / 2e-6
        np.testing.assert_allclose(rates[:2], path(time)[1:], atol=1e-5)


def test_with_no_velocities_it_does_not_overshoot():
    points = waypoints(times=(1, 1.2, 4), positions=((0, 0), (1, 1), (1, 1)), velocities=[()] * 3)
    path = SplineTrajectory(points, 0.0, REST, REST)
    assert max(path(time)[0].max() for time in np.linspace(0, 4, 200)) <= 1 + 1e-12


def test_the_way_to_a_distant_first_point_swings_out_no_further_than_a_stop():
    random = np.random.default_rng(0)
    for _ in range(100):
        (q, v, point, speed), due = random.normal(size=(4, 3)), 10 ** random.uniform(0, 2.5)
        speed *= random.integers(2)
        path = SplineTrajectory(Waypoints(np.zeros(1), point[None], speed[None]), -due, q, v)
        places = path._spline(np.linspace(-due, 0, 2000))
        beyond = np.abs(places - places.clip(*np.sort([q, point], axis=0))).max(axis=0)
        assert (beyond < 0.125 * np.maximum(abs(v), abs(speed)) + 0.005).all()
        np.testing.assert_allclose(path(-due)[:2], [q, v])
        np.testing.assert_allclose(path(-1e-9)[:2], [point, speed], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": ()}, "no points"),
        ({"names": "a"}, "Name each"),
        ({"names": "aa"}, "Name each"),
        ({"times": (1, 1)}, "does not increase"),
        ({"positions": ((1, 2), (3,))}, "positions are not whole"),
        ({"positions": ((1, 2), (3, np.nan))}, "positions are not whole"),
        ({"velocities": ((1, 2), ())}, "velocities are not whole"),
    ],
)
def test_a_bad_trajectory_is_rejected(changes, message):
    with pytest.raises(PtbCbfError, match=message):
        waypoints(**changes)


def test_a_safe_plan_is_untouched_and_one_that_crosses_a_limit_is_stopped(arm_model):
    plan = SplineTrajectory(demo_plan(ARM), 0.0, REST, REST)
    trace, verdict = drive(arm_model, on_its_own_clock(arm_model, plan), ARM.duration)
    safe = trace.tick_time < SAFE_SHARE * ARM.duration
    assert set(trace.statuses[safe]) == {"PASSED"}
    errors = [trace.position[k] - plan(trace.step_time[k])[0] for k in range(0, 10_000, 50)]
    assert np.abs(errors).max() < 1e-3
    assert verdict.violations == 0
    assert verdict.worst_margin["shoulder/position_min"] < 0.02
