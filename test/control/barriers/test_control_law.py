"""The machine code against the same law in plain Python, which asks OSQP and Pinocchio."""

from functools import partial

import numpy as np
import pytest

from ptb_cbf_ros import PostureLimit, Status
from ptb_cbf_ros.posterior._evaluation import _evaluate_in_python
from ptb_cbf_ros.solvers import SolverError

from support import ARM, IIWA, ONLY_EFFORT, make_filter

ENERGIES = {"limits.potential_energy_max": 9, "limits.total_energy_max": 11}
BOWL = [PostureLimit("bowl", lambda q: 0.8 - q @ q)]


def give_up():
    raise SolverError("the active rows did not settle")


def by_other_means(safety):
    tick = safety._tick
    inputs = tick._decide_with_osqp.args[0]
    tick._decide = give_up
    tick._evaluate_model = partial(_evaluate_in_python, safety.model, *inputs[:3])
    return safety


def assert_alike(model, system, changes, spread, **options):
    fast = make_filter(model, changes, system, **options)
    plain = by_other_means(make_filter(model, changes, system, **options))
    fast._tick._decide_with_osqp = None
    most, random = np.array(fast.parameters.limits.effort_max), np.random.default_rng(0)
    seen = set()
    for _ in range(20):
        fast.reset()
        plain.reset()
        q, v, nominal = random.uniform(-1, 1, (3, len(most)))
        state = system.home + spread * q * system.reach, 1.5 * spread * v**3
        for call, arguments in (
            ("step", (*state, most * nominal)),
            ("step", (*state, system.truth.gravity(state[0]))),
            ("step_without_command", state),
            ("step_without_state", (0.012,)),
        ):
            ours, theirs = getattr(fast, call)(*arguments), getattr(plain, call)(*arguments)
            assert ours.status is theirs.status
            assert "failed" not in ours.detail
            np.testing.assert_allclose(ours.effort / most, theirs.effort / most, atol=2e-3)
            np.testing.assert_allclose(ours.barriers, theirs.barriers, atol=1e-2, rtol=1e-3)
            seen.add(ours.status.name)
    assert {"FILTERED", "OUTSIDE"} <= seen


@pytest.mark.parametrize(
    "changes",
    [{}, ENERGIES, {"driver_compensates_gravity": True}, {"actuation_delay": 0.005}],
    ids=["plain", "energies", "gravity", "delay"],
)
def test_two_joints(arm_model, changes):
    assert_alike(arm_model, ARM, changes, 0.6)


def test_directional_rows_that_conflict_within_a_slew(arm_model):
    changes = {"barrier": "directional", "limits.velocity_max": [0.6, 0.6]}
    assert_alike(arm_model, ARM, {**changes, "limits.effort_rate_max": [400, 200]}, 0.6)


def test_a_users_limit(arm_model):
    assert_alike(arm_model, ARM, {}, 0.5, limits=BOWL)


def test_seven_joints_in_a_box(iiwa_model):
    assert_alike(iiwa_model, IIWA, {}, 0.3)


def test_a_tree_with_a_slider_a_plane_and_a_sphere(odd_model, odd_robot):
    assert_alike(odd_model, odd_robot, {"limits.total_energy_max": 30}, 0.6)


def test_a_floor_that_conflicts_with_a_cap_yields_to_it(arm_model):
    wall = {"limits.position_max": [0.3, 1.0], "limits.total_energy_min": 1.6}
    result = make_filter(arm_model, wall).step([0.2, 0], [0.55, 0], [0, 0])
    alone = make_filter(arm_model, {**ONLY_EFFORT, "limits.total_energy_min": 1.6})
    weight = ARM.truth.gravity(np.array([0.2, 0]))[0]
    assert result.status in (Status.INFEASIBLE, Status.OUTSIDE)
    assert result.limit == "total_energy_min"
    assert result.effort[0] < weight < alone.step([0.2, 0], [0.55, 0], [0, 0]).effort[0] + weight


def test_if_both_solvers_fail_it_brakes(arm_model, monkeypatch):
    monkeypatch.setattr("osqp.OSQP.solve", lambda *_, **__: 1 / 0)
    result = by_other_means(make_filter(arm_model)).step([0, 0], [3.0, 0.0], [5.0, 5.0])
    assert result.status is Status.INFEASIBLE
    assert "division by zero" in result.detail
    along_its_line = ARM.truth.mass_matrix(np.zeros(2))[0]
    assert result.effort == pytest.approx(-60 * along_its_line / along_its_line[0], rel=0.02)
