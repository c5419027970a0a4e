import numpy as np
import pytest

from ptb_cbf_ros.control._memory import pending_durations
from ptb_cbf_ros.simulation import Conditions, Rig

from support import ARM, ONLY_EFFORT, make_filter


def durations(delay, lag_share=0.0):
    return pending_durations(delay, 500.0, lag_share)


@pytest.mark.parametrize("ticks", [1, 3])
def test_the_prediction_is_where_pybullet_will_be(arm_model, ticks):
    safety = make_filter(arm_model, {**ONLY_EFFORT, "actuation_delay": ticks / 500})
    predicted, actual = [], []
    with Rig(ARM.body, Conditions(actuation_delay=ticks / 500)) as rig:
        for effort in np.random.default_rng(0).uniform(-30, 30, (100, 2)):
            safety.step(rig.position, rig.velocity, effort)
            predicted.append(safety._tick.memory.velocity.copy())
            actual.append(rig.velocity)
            rig.tick(effort)
    predicted, actual = np.array(predicted), np.array(actual)
    assert np.abs(predicted[:-ticks] - actual[ticks:]).max() < 0.01
    assert np.abs(actual[:-ticks] - actual[ticks:]).max() > 0.3


def test_a_fraction_of_a_tick_goes_to_the_oldest_command():
    np.testing.assert_allclose(durations(0.003), [0.001, 0.002])


@pytest.mark.parametrize("delay", [0.0, 0.001, 0.007, 0.1])
def test_a_lag_spreads_the_delay_and_keeps_its_length(delay):
    assert durations(delay, 0.5).sum() == pytest.approx(delay)
    assert (np.diff(durations(delay, 0.5)) >= -1e-4).all()


def test_smoothing_cannot_hide_a_real_change_of_velocity(arm_model):
    safety, rest = make_filter(arm_model, {"actuation_delay": 0}), np.zeros(2)
    holding = arm_model.dynamics(rest, rest)
    safety.step(rest, rest, holding.gravity + holding.friction)
    safety.step(rest, [1.0, 0.003], rest)
    np.testing.assert_allclose(safety._tick.memory.velocity, [0.99, 0.001])
