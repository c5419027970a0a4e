from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.logs import read_log
from ptb_cbf_ros.parameters import Limits
from ptb_cbf_ros.simulation import (
    REALISTIC,
    SYSTEMS,
    Conditions,
    Judge,
    Rig,
    Trace,
    TracedTick,
    arm_from_urdf,
    random_drive,
    random_geared_arm,
)
from ptb_cbf_ros.simulation._rig import SimulatedDrive

from support import ARM, PANDA, slope

Z1 = SYSTEMS["z1"]


def response(conditions, commands):
    drive = SimulatedDrive(conditions, np.zeros(1))
    return np.array([drive(np.array([x], float))[0] for x in commands])


def test_the_delay_is_two_or_three_ticks_at_random():
    ramp = np.arange(10_000)
    delays = (ramp - response(replace(REALISTIC, torque_lag=0.0, slew_clip=0.0), ramp))[3:]
    assert set(delays) == {2, 3}
    assert delays.mean() == pytest.approx(2.5, abs=0.02)


def test_the_torque_lags_by_four_milliseconds_and_changes_by_at_most_one_newton_metre():
    prompt = replace(REALISTIC, actuation_delay=0.0, delay_jitter=0.0)
    np.testing.assert_allclose(response(prompt, [1] * 9), 1 - np.exp(-np.arange(1, 10) / 4))
    assert response(replace(prompt, torque_lag=0.0), [50, 50, 50, -50]).tolist() == [1, 2, 3, 2]


def test_the_measured_velocity_lags_by_about_three_milliseconds():
    slider = replace(SYSTEMS["mass_spring"].body, stiffness=0.0)
    with Rig(slider, replace(REALISTIC, velocity_noise=0.0)) as rig:
        for _ in range(80):
            rig.tick(np.full(1, 2.0))  # 1 m/s²
        assert rig.velocity - rig.measure()[1] == pytest.approx(0.003, abs=0.0005)


@pytest.mark.parametrize(("push", "speed"), [(0.99, 0.0), (1.5, 0.5), (-1.5, -0.5)])
def test_a_joint_sticks_until_its_friction_is_overcome(push, speed):
    with Rig(Z1.body, REALISTIC) as rig:  # whose last joint has 1 Nm and 1 Nm s/rad
        for _ in range(250):
            rig.tick(rig.at_rest + push * np.eye(6)[5])
        np.testing.assert_allclose(
            rig.velocity, speed * np.eye(6)[5], atol=1e-3 * abs(speed) + 1e-9
        )


@pytest.mark.parametrize("system", [PANDA, SYSTEMS["ur5"], ARM], ids=lambda system: system.name)
def test_each_step_obeys_the_equations_of_motion_with_rotors_and_a_load(system):
    body, random = system.body, np.random.default_rng(0)
    truth = system.truth.carrying(2.0) if system.ratings else system.truth
    with Rig(body, REALISTIC) as rig:
        for q, v, effort in random.normal(size=(20, 3, len(system.home))):
            v *= random.random(len(v)) < 0.5
            rig.reset(q, v)
            if system.ratings:
                rig.carry(2.0)
            w = rig.advance(truth.gravity(q) + effort)[0, 1]
            friction = truth.gravity(q) + effort - truth.torque(q, v, (w - v) * 1000)
            dry, most = friction - w * body.viscous, np.zeros(len(q)) + body.coulomb
            sliding = np.abs(w) > 1e-7
            np.testing.assert_allclose(dry[sliding], (most * np.sign(w))[sliding], atol=1e-4)
            assert (np.abs(dry) < most + 1e-4).all()


def test_a_link_side_sensor_feels_no_friction_and_a_jammed_joint_stands():
    with Rig(Z1.body, replace(REALISTIC, logged_effort="link", effort_noise=0.0)) as rig:
        for joint in range(6):
            rig.jam(joint)
        for _ in range(30):
            rig.tick(np.full(6, 20.0))
        np.testing.assert_allclose(rig.position, Z1.home, atol=1e-9)
        np.testing.assert_allclose(rig.measure_effort(), Z1.truth.gravity(Z1.home), atol=1e-6)


def test_released_brakes_let_the_arm_move_again():
    with Rig(Z1.body, REALISTIC) as rig:
        rig.jam(slice(None))
        held = [rig.tick(np.full(6, 20.0))[0, 1] for _ in range(30)]
        rig.release()
        assert np.abs(held).max() < 1e-9
        assert np.abs(rig.tick(np.full(6, 20.0))[0, 1]).min() > 0.01


def test_the_whole_lag_counts_the_mean_jitter_and_the_smoothing():
    assert REALISTIC.whole_lag == pytest.approx(0.002 + 0.0005 + 0.004 + 0.003)


def test_random_drives_span_their_lags_and_delay_by_whole_ticks():
    drives = [random_drive(np.random.default_rng(seed)) for seed in range(300)]
    lags = [drive.whole_lag for drive in drives]
    ticks = np.array([np.multiply(x.rate, [x.actuation_delay, x.delay_jitter]) for x in drives])
    assert 0.002 <= min(lags) < 0.003
    assert 0.029 < max(lags) <= 0.03
    np.testing.assert_allclose(ticks, ticks.round())


@pytest.mark.parametrize("joints", [2, 6])
def test_a_random_geared_arm_can_carry_its_own_weight(joints, tmp_path):
    random = np.random.default_rng(joints)
    arm = random_geared_arm(random, joints, tmp_path)
    postures = random.uniform(arm.rated.position_min, arm.rated.position_max, (200, joints))
    assert (np.abs(arm.truth.gravity(postures)) < arm.rated.effort_max).all()
    with Rig(arm.body, REALISTIC) as rig:
        assert np.abs([rig.tick(rig.at_rest)[0, 1] for _ in range(20)]).max() < 1e-9


def test_only_an_arm_carries_a_load_and_only_a_joint_that_sticks_jams():
    with Rig(ARM.body, Conditions()) as rig:
        with pytest.raises(PtbCbfError, match="no hand"):
            rig.carry(1.0)
        with pytest.raises(PtbCbfError, match="realistic"):
            rig.jam(0)


def test_a_flag_overrides_the_realistic_drives_default(tmp_path):
    path = tmp_path / "log.csv"
    for flags, rows in (([], 1000), (["--rate", "250"], 250)):
        arguments = ["z1", "--drive", "realistic", "--duration", "1", "-o", str(path), *flags]
        assert main(["record", *arguments]) == 0
        assert len(read_log(path).time) == rows


def test_the_judge_sees_speeds_and_steps_of_torque():
    q, v, tip = Z1.home, np.array([0.5, 0.2, 0, 0, 0, -2.0]), Z1.rated.tip
    efforts = [np.eye(6)[1] * x for x in (5.0, 6.0, 4.5)]
    trace = Trace.from_ticks(
        [TracedTick(np.array([[q, v]] * 2), x, x, q[:0]) for x in efforts], 1000
    )
    slews = {"effort_max": (9,) * 6, "effort_rate_max": (1000.0,) * 6}
    speeds = {"velocity_max": (1.5,) * 6, "frame": tip, "frame_speed_max": 0.1}
    verdict = Judge(Z1.truth, "abcdef", Limits(**slews), q).verdict(trace)
    assert verdict.violations == 2  # the two physics steps of the last tick
    assert verdict.worst_margin["b/effort_rate_max"] == pytest.approx(-500)
    margins = Judge(Z1.truth, "abcdef", Limits(**slews, **speeds), q).verdict(trace).worst_margin
    speed = np.linalg.norm(v @ slope(lambda x: Z1.truth.link_origin(tip, x), q))
    assert margins["f/velocity_max"] == -0.5
    assert margins[f"{tip}/speed_max"] == pytest.approx(0.1 - speed)


def test_any_urdf_becomes_an_arm_with_its_own_limits():
    arm = arm_from_urdf(PANDA.description, "panda_hand", PANDA.home, tool_mass=0.0)
    assert arm.body.joint_names == PANDA.body.joint_names
    assert arm.rated.velocity_max == PANDA.rated.velocity_max
    with Rig(arm.body, REALISTIC) as rig:
        assert np.abs([rig.tick(rig.at_rest) for _ in range(20)][-1][0, 1]).max() < 1e-9


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</robot>", "", "not valid XML"),
        ("tool0", "hand", "no joint moves 'tool0'"),
        (' effort="60"', "", "'joint2' has no limit"),
        ('upper="2.967"', 'upper="1"', "home is"),
    ],
)
def test_a_urdf_that_cannot_be_simulated_is_refused(tmp_path, old, new, message):
    (tmp_path / "arm.urdf").write_text(Z1.description.read_text().replace(old, new))
    with pytest.raises(PtbCbfError, match=message):
        arm_from_urdf(tmp_path / "arm.urdf", "tool0", Z1.home)


def test_the_arms_energy_gradient_is_that_of_its_energy():
    for x in np.random.default_rng(0).normal(size=(5, 4)):
        expected = slope(ARM.truth.hamiltonian, x)
        np.testing.assert_allclose(ARM.truth.hamiltonian_gradient(x), expected, atol=1e-6)
