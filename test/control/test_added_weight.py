"""With a driver that adds the weight, `effort_max` binds the sum that the motors truly get."""

import numpy as np
import pytest

from ptb_cbf_ros import Status
from ptb_cbf_ros.simulation import Conditions, Rig

from support import ARM, EFFORT_MAX, ONLY_EFFORT, make_filter

DELAY, SLEW = 0.01, np.array([600.0, 300.0])
WEAK = np.array([40.0, 15.0])
DRIVEN = ARM.driven(True).body


def behind_a_driver(model, pause=0.0, **limits):
    changes = {
        **ONLY_EFFORT,
        "barrier": "directional",
        "driver_compensates_gravity": True,
        "actuation_delay": DELAY,
        "longest_pause": pause,
        "limits.effort_max": WEAK.tolist(),
        "limits.effort_rate_max": SLEW.tolist(),
    }
    return make_filter(model, changes | {f"limits.{name}": x for name, x in limits.items()})


def thrash(safety, true_delay, seed):
    """Yields the rig after each tick of full torque, to and fro."""
    random = np.random.default_rng(seed)
    frequencies, phases = random.uniform(4, 12, 2), random.uniform(0, 2 * np.pi, 2)
    with Rig(DRIVEN, Conditions(actuation_delay=true_delay, seed=seed)) as rig:
        while rig.time < 1.5:
            nominal = EFFORT_MAX * np.sign(np.cos(frequencies * rig.time + phases))
            rig.tick(safety.step(*rig.measure(), nominal).effort)
            yield rig


@pytest.mark.parametrize("true_delay", [0.0, 0.4 * DELAY, DELAY])
def test_the_sum_keeps_its_limit_whenever_within_the_delay_the_weight_is_added(
    arm_model, true_delay
):
    for seed in range(3):
        safety = behind_a_driver(arm_model, velocity_max=[3.0, 3.0])
        most = np.max([abs(rig.effort) / WEAK for rig in thrash(safety, true_delay, seed)])
        assert 0.95 < most <= 1


def test_any_command_could_stand_for_a_stated_pause_while_the_weight_changes(arm_model):
    def most_after_a_pause(stated, ticks=25):
        safety = behind_a_driver(arm_model, stated, velocity_max=[3.0, 3.0])
        runs = [
            (x.effort.copy(), ARM.truth.gravity(x.measure()[0])) for x in thrash(safety, 0.0, 0)
        ]
        efforts, weights = map(np.array, zip(*runs, strict=True))
        return (np.abs((efforts - weights)[:-ticks] + weights[ticks:]) / WEAK).max()

    assert most_after_a_pause(0.05) <= 1 < most_after_a_pause(0.0)


def test_the_planned_stop_keeps_it_as_the_weight_changes_on_the_way(arm_model):
    safety = behind_a_driver(arm_model, velocity_max=[3.0, 3.0])
    for rig in thrash(safety, DELAY, seed=0):
        stop = safety.planned_stop()
        sums = stop.efforts[1:] + ARM.truth.gravity(stop.positions[1:])
        assert (np.abs(sums) <= WEAK).all(), rig.time


def test_a_joint_at_its_limit_gives_way_to_the_weight_while_another_ramps(arm_model):
    """A stop moves all torques in step, so the slowest joint would hold the other where it is."""
    safety = behind_a_driver(arm_model, effort_rate_max=[600.0, 1.0])
    safety.step([0.3, 0.0], [0.5, 2.0], [0.0, 0.0])
    tick = safety._tick
    tick._request.last_effort[0] = WEAK[0] + 0.1
    tick._stop.brake()
    effort = tick.decision.reachable.effort
    assert effort[0] < WEAK[0]
    assert (np.abs(effort - tick._request.last_effort) <= tick._drive.largest_step + 1e-12).all()


def test_at_rest_only_the_band_on_the_weight_is_kept_free(arm_model):
    safety, q = behind_a_driver(arm_model, effort_rate_max=[]), np.array([0.6, 0.3])
    weight, band = (
        arm_model.gravity(q),
        arm_model.dynamics(q, 0 * q).drift_std(np.eye(2), 0 * np.eye(2)),
    )
    band *= arm_model.drift_scale.beta(safety.parameters.eta_dr)
    result = safety.step(q, 0 * q, np.sign(weight) * EFFORT_MAX)
    assert (result.status, result.limit) == (Status.FILTERED, "effort_max")
    np.testing.assert_allclose(np.abs(result.effort + weight), WEAK - band, atol=1e-6)


def test_a_band_that_says_nothing_still_leaves_a_torque_to_choose(arm_model):
    safety = behind_a_driver(arm_model)
    safety.step(3 * arm_model.domain.position_max, [1.0, 1.0], [0.0, 0.0])
    request = safety._tick._request
    assert (request.upper - request.lower >= 0.099 * WEAK).all()
