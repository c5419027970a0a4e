"""A policy's targets, against PyBullet behind the realistic drive."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ptb_cbf_ros import PtbCbfError, SafeController, Status
from ptb_cbf_ros.bench._targets import follows, returns
from ptb_cbf_ros.simulation import SYSTEMS, Conditions, Rig
from ptb_cbf_ros.trials import (
    brought_back,
    follow,
    guard,
    pressed,
    steer,
    wild_targets,
    wipe,
)

from support import ARM, IIWA, ROOT, make_filter

UR5, REST = SYSTEMS["ur5"], np.zeros(2)
DIRECTIONAL = {"barrier": "directional"}


def run(arm, seconds, system=ARM, push=0.0, each=lambda tick: None):
    """From home, behind an ideal drive. Returns the true postures and velocities."""
    parameters, states = arm.safety.parameters, []
    with Rig(system.body, Conditions(parameters.rate, parameters.actuation_delay)) as rig:
        rig.reset(system.home, 0 * system.home)
        rig.hold(system.truth.gravity(system.home))
        for tick in range(round(seconds * parameters.rate)):
            each(tick)
            rig.tick(arm.step(*rig.measure()).effort + push)
            states.append((rig.position, rig.velocity))
    return np.swapaxes(states, 0, 1)


@pytest.fixture
def arm(arm_model):
    return SafeController(make_filter(arm_model, DIRECTIONAL))


@pytest.fixture
def iiwa(iiwa_model):
    free = {"limits.frame_min": [], "limits.frame_max": [], "limits.kinetic_energy_max": np.inf}
    slew = {"limits.effort_rate_max": [1000.0] * 7, "limits.velocity_max": [1.5] * 7}
    return SafeController(make_filter(iiwa_model, DIRECTIONAL | free | slew, IIWA))


@pytest.mark.parametrize(("rate", "poses", "every"), [(10, False, 0), (30, True, 0), (10, True, 8)])
def test_smooth_targets_are_followed_closely_and_on_time(ur5_model, rate, poses, every):
    found = follow(wipe(UR5, 0, 2.5), guard(ur5_model), rate, poses, every)
    assert follows([found]), found


@pytest.mark.parametrize("limit", ["wall", "shoulder"])
def test_targets_beyond_a_limit_wind_nothing_up(ur5_model, limit):
    found = brought_back(UR5, guard(ur5_model), limit, 0, held=2.0)
    assert returns([found]), found
    assert found.missed_by < 0.002


@pytest.mark.parametrize("seed", [2, 6, 12])  # each breaks its set of limits if unfiltered
def test_wild_targets_break_no_limit(ur5_model, seed):
    outcome = wild_targets(UR5, guard(ur5_model), seed).outcome
    assert (outcome.broken, "INVALID_INPUT" in outcome.statuses) == ({}, False)
    assert outcome.speed_share > 0.5


def test_a_pose_below_a_table_is_neared_from_above(ur5_model):
    episode = pressed(UR5, "table")
    below = UR5.truth.link_origin(UR5.rated.tip, UR5.home)
    below[2] = episode.workspace["limits.frame_min"][2] - 0.1

    def policy(arm, tick):
        if tick % 50 == 0:
            arm.set_target(position=below)

    end = episode.tip(steer(episode, guard(ur5_model), policy)[0])[-1]
    assert end == pytest.approx(np.add(below, [0, 0, 0.11]), abs=0.025)
    assert end[2] == pytest.approx(below[2] + 0.11, abs=0.002)


def test_it_rests_where_it_is_and_then_at_the_last_target_with_no_overshoot(arm):
    goal = np.array([0.6, -0.4])
    q, v = run(arm, 2.0, each=lambda tick: tick == 200 and arm.set_target(joints=goal))
    assert np.abs(q[:200]).max() < 0.002
    assert (q / goal).max() < 1.005
    assert (q[-1], v[-1]) == (pytest.approx(goal, abs=0.002), pytest.approx(REST, abs=0.01))
    arm.reset()
    assert np.abs(run(arm, 0.3)[0]).max() < 0.002


def test_targets_and_states_are_in_the_users_order(arm_model):
    swapped = {"joints": ["elbow", "shoulder"], "limits.effort_max": [30.0, 60.0]}
    arms = [SafeController(make_filter(arm_model, DIRECTIONAL | x)) for x in ({}, swapped)]
    for each, order in zip(arms, (1, -1), strict=True):
        each.set_stiffness([300.0, 50.0][::order])
        each.set_target(joints=[0.3, 0.1][::order])
    for _ in range(50):
        efforts = [x.step([0.1, 0.2][::k], REST).effort[::k] for x, k in zip(arms, (1, -1))]  # noqa: B905
    assert efforts[0] == pytest.approx(efforts[1])


@pytest.mark.parametrize("stiffness", [(100.0, 40.0), (400.0, 80.0)])
def test_a_push_moves_it_by_hookes_law(arm, stiffness):
    arm.set_stiffness(stiffness)
    q, _ = run(arm, 3.0, push=np.array([4.0, -2.0]))
    assert q[-1] == pytest.approx(np.array([4.0, -2.0]) / stiffness, rel=0.15)


def test_a_stiffness_that_the_delay_cannot_bear_does_not_ring(arm):
    arm.set_stiffness(1e8)
    _, v = run(arm, 1.0, push=1.0)
    assert np.abs(v[-100:]).max() < 0.05


def test_a_pose_is_reached_by_pybullets_own_kinematics(iiwa):
    frame = iiwa.safety.parameters.limits.frame
    place, turn, _ = IIWA.truth.link_motion(frame, IIWA.home + 0.3)
    iiwa.set_target(position=place, orientation=-3 * Rotation.from_matrix(turn).as_quat())
    found, turned, _ = IIWA.truth.link_motion(frame, run(iiwa, 1.5, IIWA)[0][-1])
    assert found == pytest.approx(place, abs=0.002)
    assert Rotation.from_matrix(turned @ turn.T).magnitude() < 0.01


@pytest.mark.parametrize("place", [(0.0, 0.0, 1.5), (50.0, 0.0, 0.36)])
def test_a_pose_out_of_reach_or_at_a_singularity_gives_the_nearest_calmly(iiwa, place):
    frame = iiwa.safety.parameters.limits.frame
    q, v = run(iiwa, 3.0, IIWA, each=lambda tick: tick % 20 or iiwa.set_target(position=place))
    limits, random = iiwa.safety.parameters.limits, np.random.default_rng(0)
    postures = random.uniform(limits.position_min, limits.position_max, (2000, 7))
    gaps = np.linalg.norm(
        IIWA.truth.link_origin(frame, np.vstack([q[-1], postures])) - place, axis=1
    )
    assert gaps[0] < gaps[1:].min() + 0.02
    assert np.abs(v[-200:]).max() < 0.1


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({"joints": [np.nan, 0]}, "joints"),
        ({"joints": [0, 0, 0]}, "joints"),
        ({"joints": "up"}, "joints"),
        ({"joints": [1e300, 0]}, "beyond any robot"),
        ({}, "give either"),
        ({"joints": REST, "position": [0, 0, 0]}, "give either"),
        ({"position": [0, 0, 1]}, "--urdf"),
        ({"joints": REST, "period": 0.1}, "joints"),
        ({"joints": np.zeros((0, 2)), "period": 0.1}, "joints"),
        ({"joints": [REST, REST], "period": 0.0}, "period in seconds"),
        ({"joints": [REST, REST], "period": np.nan}, "period"),
    ],
)
def test_a_bad_target_is_refused_and_the_one_before_it_stands(arm, target, words):
    def policy(tick):
        if tick == 0:
            arm.set_target(joints=[0.2, 0.1])
        if tick in (0, 20):
            with pytest.raises(PtbCbfError, match=words):
                (arm.set_targets if "period" in target else arm.set_target)(**target)

    assert run(arm, 0.8, each=policy)[0][-1] == pytest.approx([0.2, 0.1], abs=0.005)


def test_an_orientation_of_zero_is_refused(iiwa):
    with pytest.raises(PtbCbfError, match="orientation is zero"):
        iiwa.set_target(position=[0.5, 0, 0.5], orientation=np.zeros(4))


@pytest.mark.parametrize("q", [[np.nan, 0], [0], None, [1e5, -1e5]])
def test_a_bad_state_gets_a_finite_effort_and_the_next_good_one_is_followed(arm, q):
    arm.set_target(joints=[0.1, 0.1])
    result = arm.step(q, REST)
    assert np.isfinite(result.effort).all()
    assert result.status not in (Status.PASSED, Status.FILTERED)
    assert run(arm, 2.0)[0][-1] == pytest.approx([0.1, 0.1], abs=0.005)


def test_the_readmes_policy_runs_in_ten_lines_and_is_held_above_the_floor(
    tmp_path, monkeypatch, capsys
):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (code,) = (block for block in blocks if "SimulatedArm" in block)
    assert len([line for line in code.splitlines() if line]) <= 10
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert re.fullmatch(r"Status.FILTERED \w+/z_min\n", capsys.readouterr().out)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["panda.npz", "panda.yaml"]
