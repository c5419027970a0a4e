import math

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.filtering import Turns
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation import Conditions, Rig, aim

from support import ARM, ONLY_EFFORT, make_filter

FREE = (-math.inf, math.inf)


def wrapped(q):
    return (np.asarray(q) + math.pi) % math.tau - math.pi


def turns(model, limits=FREE, continuous=("elbow",)):
    """The parameters list the joints in another order than the model."""
    values = {"joints": ["elbow", "shoulder"], "continuous_joints": continuous}
    values |= {"limits.position_min": [limits[0], -1], "limits.position_max": [limits[1], 1]}
    return Turns(model, parse_parameters({**values, "limits.effort_max": [1, 1]}))


@pytest.mark.parametrize("continuous", [("elbow",), ()], ids=["named", "noticed"])
def test_a_wrapped_walk_comes_back_whole(arm_model, continuous):
    counter = turns(arm_model, continuous=continuous)
    walk = np.cumsum(np.random.default_rng(0).uniform(-0.1, 0.15, 600))
    found = np.array([counter.unwrap(wrapped([0.5, angle])) for angle in walk])
    assert walk[-1] > 2 * math.tau
    np.testing.assert_allclose(found[:, 1], walk)
    np.testing.assert_allclose(counter.for_model(found[-1]), wrapped(found[-1]))


def test_a_jump_between_two_limits_is_not_taken_for_a_wrap(arm_model):
    counter = turns(arm_model, (-3.1, 3.1), continuous=())
    assert [counter.unwrap(np.array([0, x]))[1] for x in (3.1, -3.1, 3.1)] == [3.1, -3.1, 3.1]


@pytest.mark.parametrize(
    ("limits", "angle"),
    [((2.5, 3.9), 3.5), ((2.5, 3.9), 4.0), ((-1, 4.5), 4.4), ((-7, 7), -3), ((7, math.inf), 8)],
)
def test_the_first_state_is_put_on_the_turn_of_its_limits(arm_model, limits, angle):
    assert turns(arm_model, limits).unwrap(wrapped([0, angle]))[1] == pytest.approx(angle)


@pytest.mark.parametrize(
    ("limits", "start", "given", "meant"),
    [
        (FREE, 3.0, wrapped([3.0, 3.3, 3.6]), [3.0, 3.3, 3.6]),
        (FREE, 3.0 + math.tau, [3.0, 3.3], np.array([3.0, 3.3]) + math.tau),
        (FREE, 0.0, [0.0, 4.0], [0.0, 4.0]),  # MoveIt unwinds its plans
        (FREE, 0.0, [0.0, -4.0, -8.0], [0.0, -4.0, -8.0]),
        (FREE, 3.0, [-3.0], [math.tau - 3.0]),
        ((-1, 4), -0.5, wrapped([3.5]), [3.5]),  # the shorter way is barred
    ],
)
def test_a_plan_is_put_on_the_arms_turn(arm_model, limits, start, given, meant):
    plan = np.column_stack([np.full(len(given), 5.0), given])
    found = turns(arm_model, limits).unwrap_plan(plan, np.array([0, start]))
    np.testing.assert_allclose(found, np.column_stack([plan[:, 0], meant]))


def test_an_unknown_name_is_refused(arm_model):
    with pytest.raises(PtbCbfError, match=r"continuous_joints has \['wrist'\]"):
        turns(arm_model, continuous=["wrist"])


def spin(model, changes, start, nominal, duration):
    """The arm's elbow, behind a driver that wraps it. Returns its true angles, and the results."""
    values = {**ONLY_EFFORT, "continuous_joints": ["elbow"], "rate": 250, "actuation_delay": 0.004}
    safety, angles, results = make_filter(model, values | changes), [], []
    with Rig(ARM.body, Conditions(250, 0.004)) as rig:
        rig.reset(*np.array(start))
        rig.hold(rig.weight())
        while rig.time < duration:
            q, v = rig.measure()
            if nominal is None:
                results.append(safety.step_without_command(wrapped(q), v))
            else:
                results.append(safety.step(wrapped(q), v, nominal(q, v)))
            rig.tick(results[-1].effort)
            angles.append(rig.position[1])
    return np.array(angles), results


@pytest.mark.parametrize("barrier", ["energy", "directional"])
def test_a_limit_beyond_the_wrap_holds(arm_model, barrier):
    limits = {"limits.position_min": [-1, 2.5], "limits.position_max": [1, 3.4], "barrier": barrier}
    push = lambda q, v: aim(ARM, q, v, np.array([0, 4.0]))  # noqa: E731
    angles, _ = spin(arm_model, limits, [(0, 2.9), (0, 0)], push, 1.2)
    assert 3.3 < angles.max() < 3.4


@pytest.mark.parametrize("barrier", ["energy", "directional"])
def test_a_free_joint_is_held_still_where_it_wraps_and_where_the_model_does(arm_model, barrier):
    """The filter's own angle wraps half a turn from the middle of the logs, which is near π too."""
    seam = math.pi + (arm_model.domain.position_min + arm_model.domain.position_max)[1] / 2
    for angle in (math.pi, seam):
        angles, results = spin(arm_model, {"barrier": barrier}, [(0, angle), (0, 0)], None, 0.3)
        assert np.abs(angles - angle).max() < 0.01
        assert np.ptp([result.effort for result in results], axis=0).max() < 8
