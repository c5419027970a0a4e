"""Sensors and brakes that tell the filter the impossible, with the two-link arm on PyBullet."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import Sphere, Status
from ptb_cbf_ros.filtering import Supervisor
from ptb_cbf_ros.simulation import Conditions, Rig

from support import ARM, EFFORT_MAX, make_filter

DIRECTIONAL = {
    "barrier": "directional",
    "limits.kinetic_energy_max": np.inf,
    "limits.effort_rate_max": [1000.0, 1000.0],
}
BOTH = pytest.mark.parametrize("changes", [DIRECTIONAL, {}], ids=["directional", "energy"])


@BOTH
@pytest.mark.parametrize("error", [[0, 20], [0, -2], [1, 0]], ids=str)
def test_one_wild_sample_and_then_a_gap_leave_an_arm_at_rest(arm_model, changes, error):
    safety, rest = make_filter(arm_model, changes), np.array([0.3, 0.0])
    with Rig(ARM.body, Conditions()) as rig:
        rig.reset(rest, 0 * rest)
        rig.hold(ARM.truth.gravity(rest))
        for tick in range(200):
            state = np.array(rig.measure())
            state[:, 0] += np.multiply(error, tick == 50)
            blind = 50 < tick <= 100
            result = (
                safety.step_without_state(0.002) if blind else safety.step_without_command(*state)
            )
            rig.tick(result.effort)
            assert np.abs(rig.position - rest).max() < 0.02


@BOTH
@pytest.mark.parametrize("freezes", [90, 700], ids=["at speed", "at the limit"])
def test_frozen_values_are_reported_and_break_no_limit(arm_model, changes, freezes):
    safety, statuses = make_filter(arm_model, changes), []
    with Rig(ARM.body, Conditions()) as rig:
        for tick in range(freezes + 300):
            state = rig.measure() if tick <= freezes else state  # noqa: F821
            result = safety.step(*state, EFFORT_MAX)
            statuses.append(result.status)
            assert rig.tick(result.effort)[:, 0].max() < 1
        assert statuses.index(Status.STALE_STATE) == pytest.approx(freezes + 25, abs=1)
        assert "repeats itself" in result.detail
        assert safety.step(*rig.measure(), EFFORT_MAX).status is not Status.STALE_STATE


@pytest.mark.parametrize("speed", [0.0, 5.6e-14], ids=["none", "rounding"])
def test_an_arm_that_reports_no_motion_may_repeat_itself(arm_model, speed):
    safety, q = make_filter(arm_model, DIRECTIONAL), np.array([0.4, -0.2])
    results = [safety.step(q, [speed, 0], arm_model.gravity(q)) for _ in range(100)]
    assert {result.status for result in results} == {Status.PASSED}


def test_frozen_values_end_in_the_fallback(arm_model):
    supervisor = Supervisor(make_filter(arm_model, {"fallback": "zero", "ride_out": 0.1}), 0.0)
    results = [supervisor.state([0.4, -0.2], [0.003, 0.0], tick / 500) for tick in range(100)]
    assert results[50].effort[0] > 5
    assert (results[-1].status, results[-1].effort.tolist()) == (Status.STALE_STATE, [0, 0])


def test_brakes_that_open_under_full_torque_break_no_limit(arm_model):
    speeds = [0.5, 0.8]
    safety = make_filter(arm_model, {**DIRECTIONAL, "limits.velocity_max": speeds})
    with Rig(ARM.body, replace(Conditions(), sticking=True)) as rig:
        rig.jam(slice(None))
        for tick in range(800):
            if tick == 500:
                rig.release()
            states = rig.tick(safety.step(*rig.measure(), EFFORT_MAX).effort)
            assert (np.abs(states[:, 1]) < speeds).all()
        assert rig.position[0] > 0.1


def test_an_obstacle_grows_old_during_the_fallback(odd_model, odd_robot, odd_body_file):
    values = {"body": str(odd_body_file), "barrier": "directional", "ride_out": 0.05}
    safety, rest = make_filter(odd_model, values, odd_robot), [0.0] * 4
    supervisor = Supervisor(safety, 0.0)
    safety.set_obstacles({"ball": Sphere([3, 0, 0], 0.1)})
    assert Status.STALE_OBSTACLES not in supervisor.state(rest, rest, 0.0).findings
    for now in np.arange(0.06, 10, 0.5):
        supervisor.silence(now)
    supervisor.command(rest, 10.0)
    assert supervisor.state(rest, rest, 10.0).status is Status.STALE_OBSTACLES
