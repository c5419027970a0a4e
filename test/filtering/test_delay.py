from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros.filtering import DelayEstimator
from ptb_cbf_ros.parameters import SPECS
from ptb_cbf_ros.simulation import REALISTIC, Conditions, Rig

from support import ARM

# Two or three ticks on the way, the torque loop's lag, and the smoothing of the velocity.
REALISTIC_LAG = 0.0025 + REALISTIC.torque_lag + REALISTIC.velocity_smoothing


def estimate(model, conditions, push, duration=2.5, lost=lambda tick: False):
    """A soft spring holds the arm up, and `push` moves it. The estimator has another order."""
    estimator = DelayEstimator(model, model.joint_names[::-1], conditions.rate)
    with Rig(ARM.body, conditions) as rig:
        for tick in range(round(duration * conditions.rate)):
            q, v = rig.measure()
            effort = ARM.truth.gravity(q) - [20, 5] * q - [3, 1] * v + push(rig.time)
            if not lost(tick):
                estimator.record(rig.time, q[::-1], v[::-1], effort[::-1])
                estimator.work()
            rig.tick(effort)
    return estimator.delay


def steps(time):
    return np.array([3.0, 1.5]) * np.sign(np.sin([53 * time, 61 * time]))


@pytest.mark.parametrize(
    ("conditions", "lag", "tolerance"),
    [
        (Conditions(500, 0.0), 0.0, 0.0005),
        (Conditions(500, 0.004), 0.004, 0.0005),
        (Conditions(100, 0.02), 0.02, 0.001),
        (replace(REALISTIC, seed=1), REALISTIC_LAG, 0.002),
    ],
)
def test_the_whole_lag_is_measured(arm_model, conditions, lag, tolerance):
    size = 1 if conditions.slew_clip else 4  # a drive that clips a step answers it later
    found = estimate(arm_model, conditions, lambda time: size * steps(time))
    assert found == pytest.approx(lag, abs=tolerance)


def test_nothing_is_claimed_from_smooth_commands_or_a_stream_with_gaps(arm_model):
    conditions = Conditions(250, 0.004, velocity_noise=0.001)
    assert estimate(arm_model, conditions, lambda time: 3 * np.sin([3 * time, 0])) is None
    assert estimate(arm_model, conditions, steps) is not None
    assert estimate(arm_model, conditions, steps, lost=lambda tick: tick % 25 < 4) is None


def behind(rate, delay, least_lag=0.002):
    """A drive whose dead time and torque loop add up to that delay."""
    dead_ticks = int((delay - least_lag) * rate)
    lag_ticks = delay * rate - dead_ticks  # on average, which is 1/share_per_tick − 1
    lag = 1 / (rate * np.log1p(1 / lag_ticks))
    return Conditions(rate, dead_ticks / rate, velocity_noise=0.002, torque_lag=lag)


def coasting(model, conditions, push, duration=2.0):
    """The pushes alone move it, since a spring would not be stable behind a long delay."""
    estimator = DelayEstimator(model, model.joint_names, conditions.rate)
    with Rig(replace(ARM.body, compensates_gravity=True), conditions) as rig:
        for _ in range(round(duration * conditions.rate)):
            q, v = rig.measure()
            effort = push(rig.time) - [1.0, 0.2] * v
            estimator.record(rig.time, q, v, effort)
            estimator.work()
            rig.tick(effort)
    return estimator.delay


def irregular_steps(time):
    phases = np.array([110, 130]) * time + 3 * np.sin(np.array([17, 23]) * time)
    return np.array([12.0, 4.0]) * np.sign(np.cos(phases))


@pytest.mark.parametrize("rate", [250, 500, 1000])
@pytest.mark.parametrize("delay", [0.002, 0.01, 0.04, 0.08, SPECS["actuation_delay"].high])
def test_every_delay_that_can_be_declared_is_measured(arm_model, rate, delay):
    found = coasting(arm_model, behind(rate, delay), irregular_steps)
    assert found == pytest.approx(delay, abs=0.001)


@pytest.mark.parametrize(("delay", "period"), [(0.01, 0.048), (0.04, 0.032), (0.08, 0.06)])
def test_commands_that_repeat_within_the_search_claim_no_alias(arm_model, delay, period):
    def square_wave(time):
        return np.array([12.0, 4.0]) * np.sign(np.cos(2 * np.pi * time / period + 0.01))

    assert coasting(arm_model, behind(500, delay), square_wave) is None


def test_a_slow_torque_loop_is_measured_short_by_less_than_half_its_lag(arm_model):
    def ramps(time):
        return np.mean([irregular_steps((time - ago) / 3) for ago in np.linspace(0, 0.04, 21)], 0)

    found = coasting(arm_model, behind(500, 0.04, least_lag=0.02), ramps, duration=4.0)
    assert 0.03 < found < 0.04
