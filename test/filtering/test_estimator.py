import numpy as np
import pytest

from ptb_cbf_ros.filtering._estimator import Estimator, State
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation._rig import Conditions, Rig

from support import ARM


def estimator(model, **changes):
    return Estimator(model, parse_parameters({**ARM.parameters, **changes}))


@pytest.mark.parametrize("ticks", [1, 3])
def test_the_prediction_is_where_pybullet_will_be(arm_model, ticks):
    ours = estimator(arm_model, actuation_delay=ticks / 500)
    predicted, actual = [], []
    with Rig(ARM.body, Conditions(actuation_delay=ticks / 500)) as rig:
        for effort in np.random.default_rng(0).uniform(-30, 30, (100, 2)):
            state = ours.from_measurement(State(rig.position, rig.velocity))
            dynamics = arm_model.dynamics(state.position, state.velocity)
            ours.sent(state, effort, dynamics.acceleration(effort))
            predicted.append(state.velocity)
            actual.append(rig.velocity)
            rig.tick(effort)
    predicted, actual = np.array(predicted), np.array(actual)
    assert np.abs(predicted[:-ticks] - actual[ticks:]).max() < 0.01
    assert np.abs(actual[:-ticks] - actual[ticks:]).max() > 0.3


def test_a_fraction_of_a_tick_goes_to_the_oldest_command(arm_model):
    ours = estimator(arm_model, actuation_delay=0.003, velocity_noise=0)
    rest = State(np.zeros(2), np.zeros(2))
    for acceleration in ([100.0, 0.0], [0.0, 100.0]):
        ours.sent(rest, np.zeros(2), np.array(acceleration))
    np.testing.assert_allclose(ours.from_measurement(rest).velocity, [0.1, 0.2])


def test_smoothing_cannot_hide_a_real_change_of_velocity(arm_model):
    ours = estimator(arm_model, actuation_delay=0)
    ours.sent(State(np.zeros(2), np.zeros(2)), np.zeros(2), np.zeros(2))
    velocity = ours.from_measurement(State(np.zeros(2), np.array([1.0, 0.003]))).velocity
    np.testing.assert_allclose(velocity, [0.99, 0.001])
