import re

import numpy as np
import pytest

from ptb_cbf_ros import load_model
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.parameters._parameter_file import write_parameter_file

from support import ARM, EFFORT_MAX, IIWA, ONLY_EFFORT, drive, make_filter

# The most that gravity asks of each joint within ±1 rad.
WEIGHTS = 9.81 * np.array([2 * np.sin(1) + 1, 1])


@pytest.fixture
def design(arm_model_file, tmp_path, capsys):
    def run(changes):
        values = {**ARM.parameters, "model": str(arm_model_file), **changes}
        write_parameter_file(values, tmp_path / "arm.yaml")
        status = main(["design", str(tmp_path / "arm.yaml")])
        text = capsys.readouterr().out
        gamma = re.search(r"largest gamma that will do is ([\d.]*\d)", text)
        return status, gamma and float(gamma[1]), text

    return run


@pytest.mark.parametrize("effort_max", [[60, 30], [32, 30], [200, 11]])
def test_the_largest_gamma_is_the_torque_left_over_from_the_weight(design, effort_max):
    limits = {"limits.effort_max": effort_max}
    _, gamma, _ = design(limits)
    assert -0.4 < gamma - (effort_max - WEIGHTS).min() < 0.05
    assert design({**limits, "gamma": gamma})[0] == 0
    assert design({**limits, "gamma": 1.02 * gamma})[:2] == (1, gamma)


def test_limits_follow_the_order_of_joints(design):
    reordered = design({"joints": ["elbow", "shoulder"], "limits.effort_max": [30, 60]})
    assert reordered[:2] == design({})[:2]
    assert re.search(r"elbow +shoulder(.|\n)*effort_max +30 +60", reordered[2])


def test_motors_that_cannot_carry_the_weight_leave_no_gamma(design):
    status, gamma, text = design({"limits.effort_max": [20, 30]})
    assert (status, gamma) == (1, None)
    assert "No gamma will do" in text


def test_a_cap_on_total_energy_needs_no_torque_to_speak_of(design):
    limits = {**ONLY_EFFORT, "limits.effort_max": [0.5, 0.5], "limits.total_energy_max": 5.0}
    status, gamma, text = design(limits)
    assert (status, gamma) == (0, 200)
    assert "logged range" in text


def test_an_energy_floor_needs_the_friction_at_that_energy(arm_model):
    demand = make_filter(arm_model, {**ONLY_EFFORT, "limits.total_energy_min": 2.0})._design.demand
    # Alone, each joint holds 2 J at 2/√5 and 2 rad/s, against 0.2 and 0.1 Nm s/rad.
    friction = np.abs(demand._floor_friction[0]).max(axis=0)
    np.testing.assert_allclose(friction, [0.18, 0.2], atol=0.1)
    assert (demand.needs(10, 0.05) > [[0.18, 0.2]]).all()


def test_a_cap_on_potential_energy_bounds_the_postures_that_count(arm_model):
    limits = {**ONLY_EFFORT, "limits.kinetic_energy_max": 3.0, "limits.potential_energy_max": 1.0}
    needs = make_filter(arm_model, limits)._design.demand.needs(10, 0.05)
    assert 5 < needs[0, 0] < np.sqrt(2 * 1.0 * 3 * 9.81) + 0.3  # a pendulum's √(2Vk)


def test_a_driver_that_adds_gravity_must_also_pass_the_bare_command(arm_model):
    limits = {"limits.position_min": [-1.0, -1.0], "limits.position_max": [-0.6, 1.0]}
    plain, added = (
        make_filter(arm_model, {**limits, "driver_compensates_gravity": flag})._design.demand
        for flag in (False, True)
    )
    assert plain.needs(30, 0.05)[0, 0] < 25  # gravity helps to brake there
    assert added.needs(30, 0.05)[0, 0] == pytest.approx(30, abs=0.3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("far", [1e3, 1e300])
def test_limits_far_beyond_the_logs_are_surveyed_near_them_and_warned_of(design, far):
    _, gamma, text = design({"limits.position_min": [-far, -1], "limits.position_max": [far, 1]})
    assert 10 < gamma < 21
    assert "outside the logged range" in text


def test_a_filter_with_no_barriers_needs_nothing(design):
    assert design(ONLY_EFFORT)[:2] == (0, 200)


def test_limits_that_leave_no_state_cannot_be_held(design):
    status, _, text = design({"limits.total_energy_min": 50.0})
    assert status == 1
    assert "no state was found" in text


@pytest.mark.parametrize("push", [[1, 1], [1, -1], [0, 1]])
def test_pybullet_agrees_that_the_largest_gamma_holds(design, arm_model, push):
    changes = {"limits.kinetic_energy_max": np.inf, "alpha": 50.0}
    changes["gamma"] = design(changes)[1]
    _, verdict = drive(arm_model, lambda *_: EFFORT_MAX * push, 1.5, changes)
    assert verdict.violations == 0


def test_pybullet_agrees_that_a_far_larger_gamma_does_not(design, arm_model):
    changes = {"limits.kinetic_energy_max": np.inf, "alpha": 50.0, "gamma": 200.0}
    _, verdict = drive(arm_model, lambda *_: EFFORT_MAX * [1, -1], 1.5, changes)
    assert (design(changes)[0], verdict.violations > 0) == (1, True)


def test_the_directional_barrier_needs_only_the_weight_and_prints_its_gains(design):
    changes = {"barrier": "directional", "gamma": 200.0, "actuation_delay": 0.02}
    status, gamma, text = design({**changes, "limits.effort_max": (WEIGHTS + 0.5).tolist()})
    assert (status, gamma) == (0, None)
    assert "k = 10 /s" in text
    status, _, text = design({**changes, "limits.effort_max": (WEIGHTS - 0.5).tolist()})
    assert status == 1
    assert "can carry the weight" in text


def test_limits_that_all_need_the_same_torques_share_a_row(design):
    (row,) = re.findall(r"every limit(.*)", design({"barrier": "directional"})[2])
    np.testing.assert_allclose(np.array(row.split(), float), WEIGHTS, atol=0.5)
    assert "every limit" not in design({"barrier": "energy"})[2]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"limits.velocity_max": [2.0, 0.1]}, "elbow/velocity_max is too low"),
        ({"limits.effort_rate_max": [20.0, 900.0]}, "effort_rate_max of joint 'shoulder'"),
        ({"limits.total_energy_min": 50.0}, "total_energy_min excludes"),
        ({"limits.velocity_max": [0.3, 0.3], "limits.total_energy_min": 1.0}, "total_energy_min"),
    ],
)
def test_a_limit_that_cannot_be_held_is_refused_by_name(design, arm_model, changes, named):
    changes = {"barrier": "directional", **changes}
    status, _, text = design(changes)
    assert (status, named in text) == (1, True)
    assert any(named in caution for caution in make_filter(arm_model, changes).cautions())


def test_the_directional_barrier_asks_for_the_slew_and_for_a_urdf_to_state_a_load(design):
    status, _, text = design({"barrier": "directional"})
    assert status == 0
    assert "warning: limits.effort_rate_max is not set" in text
    assert "what load this arm can take unannounced, learn its model with --urdf" in text
    assert (
        "warning" not in design({"barrier": "directional", "limits.effort_rate_max": [900, 900]})[2]
    )


def test_the_stated_load_is_the_one_that_uses_up_a_speeds_margin(design, iiwa_model_file):
    """By the true inertia: Δv = M⁻¹ Jᵀ m g · 17.5 ms, at the shortest delay."""
    home, tip = IIWA.home, IIWA.rated.tip
    values = {
        "model": str(iiwa_model_file),
        "barrier": "directional",
        "limits.kinetic_energy_max": np.inf,
        "limits.effort_max": [1000.0] * 7,
        "limits.effort_rate_max": [1e6] * 7,
        "limits.frame": tip,
        "limits.frame_speed_max": 0.3,
        "limits.position_min": [],
        "limits.position_max": [],
    }
    stated = re.search(rf"at {tip}, is ([\d.]+) kg. More may break {tip}/frame", design(values)[2])
    postures = load_model(iiwa_model_file).domain.sample(400)[0]
    jacobians = IIWA.truth.link_jacobian(tip, np.vstack([home, postures]))
    inverse = np.linalg.inv(IIWA.truth.mass_matrix(np.vstack([home, postures])))
    falls = 9.81 * np.linalg.norm(jacobians @ inverse @ jacobians[:, 2, :, None], axis=1)
    assert float(stated[1]) == pytest.approx(0.07 * 0.3 / (0.0175 * falls.max()), rel=0.2)
