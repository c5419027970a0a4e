"""The machine code against the NumPy reference, which asks OSQP and Pinocchio."""

import numpy as np
import pytest

from ptb_cbf_ros import PostureLimit

from support import ARM, IIWA, make_filter

ENERGIES = {"limits.potential_energy_max": 9, "limits.total_energy_max": 11}
BOWL = [PostureLimit("bowl", lambda q: 0.8 - q @ q)]


def assert_alike(model, system, changes, spread, **options):
    fast = make_filter(model, changes, system, **options)
    plain = make_filter(model, changes, system, compiled=False, **options)
    most, random = np.array(fast._parameters.limits.effort_max), np.random.default_rng(0)
    seen = set()
    for _ in range(40):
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
            np.testing.assert_allclose(ours.effort / most, theirs.effort / most, atol=2e-3)
            np.testing.assert_allclose(ours.barriers, theirs.barriers, atol=1e-2, rtol=1e-3)
            seen.add(ours.status.name)
    assert fast._tick.declined == 0
    assert {"FILTERED", "OUTSIDE"} <= seen


@pytest.mark.parametrize(
    "changes",
    [{}, ENERGIES, {"driver_compensates_gravity": True}, {"actuation_delay": 0.005}],
    ids=["plain", "energies", "gravity", "delay"],
)
def test_two_joints(arm_model, changes):
    assert_alike(arm_model, ARM, changes, 0.6)


def test_a_users_limit(arm_model):
    assert_alike(arm_model, ARM, {}, 0.5, limits=BOWL)


def test_seven_joints_in_a_box(iiwa_model):
    assert_alike(iiwa_model, IIWA, {}, 0.3)


def test_a_tree_with_a_slider_a_plane_and_a_sphere(odd_model, odd_robot):
    assert_alike(odd_model, odd_robot, {"limits.total_energy_max": 30}, 0.6)


def test_what_the_machine_code_cannot_do_goes_to_the_reference(arm_model):
    fast, plain = make_filter(arm_model), make_filter(arm_model, compiled=False)
    fast._tick._step = lambda *_: 1 / 0
    inputs = [0.95, 0], [0.2, 0], [60, 30]
    np.testing.assert_array_equal(fast.step(*inputs).effort, plain.step(*inputs).effort)
    assert fast._tick.declined == 1
