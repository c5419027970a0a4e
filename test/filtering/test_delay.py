from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros.filtering import DelayEstimator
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
