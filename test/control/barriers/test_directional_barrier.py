"""The two-link arm on PyBullet, behind an ideal drive. The arms' tasks use the realistic one."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PostureLimit, Status
from ptb_cbf_ros.control import braking_curve
from ptb_cbf_ros.control._dry_friction import settle_friction
from ptb_cbf_ros.filtering import Supervisor
from ptb_cbf_ros.posterior import empty_dynamics
from ptb_cbf_ros.simulation import Conditions, Rig

from support import ARM, EFFORT_MAX, ONLY_EFFORT, drive, make_filter

DIRECTIONAL = {"barrier": "directional", "limits.kinetic_energy_max": np.inf}
SLEW = {"limits.effort_rate_max": [400.0, 200.0]}
STEP = np.array([0.8, 0.4])  # Nm a tick


def switching(time, q, v):
    return EFFORT_MAX * np.sign(np.cos(np.array([2.5, 4.0]) * time))


def test_the_curve_is_a_line_near_zero_and_never_asks_for_more_than_it_has():
    for rate, most, x in 10 ** np.random.default_rng(0).uniform(-1, 2, (200, 3)):
        speed, slope = braking_curve(x, rate, most)
        assert speed == pytest.approx(np.sqrt(2 * most * x + (most / rate) ** 2) - most / rate)
        ahead, behind = (braking_curve(x + step, rate, most)[0] for step in (1e-6, -1e-6))
        assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-4)
        assert speed * slope < most
        assert braking_curve(-x, rate, most) == (-rate * x, rate)


def test_dry_friction_sticks_up_to_its_limit_and_then_slides():
    dynamics, acceleration = empty_dynamics(1), np.zeros(1)
    dynamics.inverse_mass[:], dynamics.dry_limit[:] = 0.5, 3.0
    for speed, effort, expected in ((0, 2, 0), (0, -2.9, 0), (0, 5, 1), (1, 2, -0.5), (-1, 2, 2.5)):
        inputs = np.array([[speed], [effort], [0.0], [0.0]])
        settle_friction(dynamics, *inputs, acceleration)
        assert acceleration == pytest.approx([expected])


def test_one_joint_at_its_limit_leaves_the_other_free(arm_model):
    def swing(time, q, v):
        wanted = np.array([0.6 * np.sin(3 * time), 1.3])
        return ARM.truth.gravity(q) + ARM.truth.mass_matrix(q) @ (100 * (wanted - q) - 20 * v)

    travels = []
    for barrier in ("directional", "energy"):
        trace, verdict = drive(arm_model, swing, 3.0, {**DIRECTIONAL, "barrier": barrier})
        assert verdict.violations == 0
        travels.append(np.ptp(trace.position[len(trace.position) // 3 :, 0]))
    assert travels[0] > 1.0 > travels[1]  # of the 1.2 rad that are wanted


@pytest.mark.parametrize("barrier", ["directional", "energy"])
def test_speed_slew_and_energy_hold_together(arm_model, barrier):
    changes = {"barrier": barrier, "limits.velocity_max": [0.8, 1.5], "gamma": 15.0, **SLEW}
    trace, verdict = drive(arm_model, switching, 3.0, {**changes, "limits.kinetic_energy_max": 2.0})
    assert verdict.violations == 0
    assert (np.abs(np.diff(trace.effort, axis=0)) <= STEP).all()
    assert np.abs(trace.velocity).max(axis=0) == pytest.approx([0.72, 1.35], rel=0.1)


def test_a_users_curved_limit_holds_while_the_arm_slides_round_it(arm_model):
    def round_and_out(time, q, v):
        return ARM.truth.gravity(q) + 30 * q + 6 * np.array([-q[1], q[0]]) + [1, 0] - 2 * v

    circle = PostureLimit("circle", lambda q: 0.6 - np.hypot(*q))
    trace, _ = drive(arm_model, round_and_out, 3.0, DIRECTIONAL, limits=[circle])
    assert 0.57 < np.linalg.norm(trace.position, axis=1).max() < 0.6
    assert np.ptp(np.unwrap(np.arctan2(*trace.position[500:].T))) > 2


@pytest.mark.parametrize("budget", ["eta_ptb", "eta_dr"])
def test_a_smaller_budget_keeps_the_arm_further_away(arm_model, budget):
    """On the way to the limits, since at rest the band on the inertia has nothing to act on."""
    wide = replace(arm_model, covariance=100 * arm_model.covariance)

    def gap(eta):
        trace, _ = drive(wide, lambda *_: EFFORT_MAX, 1.0, {**DIRECTIONAL, budget: eta})
        return 1 - trace.position.mean(axis=0)

    assert (gap(1e-6) > gap(0.5) + 0.005).all()


def test_the_observer_measures_a_push_and_the_limit_holds_under_it(arm_model):
    safety, push = make_filter(arm_model, DIRECTIONAL), np.array([6.0, -2.0])
    loads, highest = [], -np.inf
    with Rig(ARM.body, Conditions()) as rig:
        for tick in range(1400):
            result = safety.step(*rig.measure(), [50.0, 5.0])
            rig.tick(result.effort + push * (tick > 1000))
            loads.append(result.load)
            highest = max(highest, rig.position[0])
    np.testing.assert_allclose(np.mean(loads[900:1000], axis=0), 0, atol=0.2)
    np.testing.assert_allclose(np.mean(loads[1050:], axis=0), push, atol=0.2)
    assert 0.985 < highest < 1
    assert result.status is Status.MODEL_MISMATCH


def test_with_no_observer_the_load_is_zero(arm_model):
    assert make_filter(arm_model).step([0, 0], [0, 0], [1, 1]).load.tolist() == [0, 0]


@pytest.mark.parametrize("barrier", ["directional", "energy"])
def test_no_input_and_no_fault_makes_the_torque_jump(arm_model, barrier):
    changes = {"barrier": barrier, "fallback": "zero", "ride_out": 0.01, **SLEW}
    safety, random, efforts = make_filter(arm_model, changes), np.random.default_rng(0), []
    for _ in range(3):  # activations
        supervisor, now = Supervisor(safety, 0.0), 0.0
        for _ in range(150):
            now += random.choice([0.002, 0.002, 0.2])
            sizes = 10.0 ** random.choice([-1, 0, 0, 1, 5, 200], (3, 1))
            q, v, nominal = random.normal(size=(3, 2)) * sizes
            supervisor.command(nominal if random.random() < 0.9 else [np.nan], now)
            result = (
                supervisor.state(q, v, now) if random.random() < 0.8 else supervisor.silence(now)
            )
            efforts += [result.effort] if result else []
        efforts += supervisor.parting_commands()
        assert efforts[-1].tolist() == [0, 0]
    assert (np.abs(np.diff(efforts, axis=0)) <= STEP).all()
    assert (np.abs(efforts) <= EFFORT_MAX).all()


def test_a_safe_command_beyond_the_slew_keeps_its_direction_and_names_the_limit(arm_model):
    safety = make_filter(arm_model, {**ONLY_EFFORT, **SLEW})
    first = safety.step([0, 0], [0, 0], [0.1, 0.1])
    result = safety.step([0, 0], [0, 0], [8.1, 1.1])
    assert (first.status, result.limit) == (Status.PASSED, "effort_rate_max")
    np.testing.assert_allclose(result.effort, [0.9, 0.2])
