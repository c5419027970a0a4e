"""Logs whose effort is not the motors' whole torque: each is learned through a flag, or refused."""

import re
from dataclasses import replace

import numpy as np
import pytest
from geared import DRY, JOINTS, ROTORS, TREE, URDF, Arm, holds, part

from ptb_cbf_ros import PtbCbfError, load_model
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import Hints, describe_model, describe_quality, learn_robot
from ptb_cbf_ros.logs import write_csv
from ptb_cbf_ros.starter import write_starter

from support import relative_rms

GAINS = np.array([13.5, 13.5, 12.0, 9.0, 9.0, 9.0])  # Nm/A
STATED = Hints(
    Urdf(URDF).masses(TREE), np.array([x.effort for x in Urdf(URDF).limits(JOINTS).values()])
)


def listed(numbers):
    return ",".join(map(str, numbers))


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `learn` or `check` on a log, and gives the exit status."""
    monkeypatch.setattr("ptb_cbf_ros.cli._commands._plot_scores", lambda *_: None)  # for speed

    def run(verb, log, *flags, urdf=URDF):
        write_csv(log, tmp_path / "log.csv")
        path, model = str(tmp_path / "log.csv"), str(tmp_path / "model.npz")
        robot = ["--urdf", str(urdf)] if urdf else []
        files = [path, "-o", model, *robot] if verb == "learn" else [model, path]
        return main([verb, *files, *flags])

    return run


@pytest.mark.parametrize("hints", [STATED, replace(STATED, masses=None)], ids=["masses", "bare"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: log.effort / GAINS, "motor current.*--effort-scale"),
        (lambda log: log.effort - Arm().gravity(log.position), "gravity taken.*--without-gravity"),
    ],
)
def test_an_effort_that_is_no_torque_is_refused_with_its_cause(geared_log, spoil, cause, hints):
    log = part(geared_log, slice(1000))
    with pytest.raises(PtbCbfError, match=cause):
        learn_robot([replace(log, effort=spoil(log))], tree=TREE, hints=hints)


@pytest.mark.parametrize(
    ("signs", "cause"), [(-1, "efforts have"), ([1, 1, 1, 1, 1, -1], f"{JOINTS[-1]!r} has")]
)
def test_a_wrong_sign_is_refused_even_where_friction_is_all_the_effort(geared_log, signs, cause):
    with pytest.raises(PtbCbfError, match=f"{cause} the wrong sign.*--effort-scale"):
        learn_robot([replace(geared_log, effort=signs * geared_log.effort)], tree=TREE)


def test_currents_on_two_scales_are_refused_with_no_urdf(arm_log):
    with pytest.raises(PtbCbfError, match="motor current"):
        learn_robot([replace(arm_log, effort=arm_log.effort / [4.0, 2.5])])


def test_a_urdf_that_is_far_too_heavy_leaves_the_model_in_doubt_until_the_user_vouches(geared_log):
    hints = replace(STATED, masses=10 * STATED.masses)
    doubted, trusted = (
        learn_robot([geared_log], tree=TREE, hints=replace(hints, effort_trusted=vouches))
        for vouches in (False, True)
    )
    assert "in doubt" in describe_quality(doubted)
    assert "in doubt" not in describe_quality(trusted)
    np.testing.assert_array_equal(doubted.mean, trusted.mean)


def test_negated_amperes_give_the_same_model_through_their_flag(
    geared_log, geared_model, command, tmp_path
):
    log, flags = replace(geared_log, effort=-geared_log.effort / GAINS), ["--effort-scale"]
    assert command("learn", log, *flags, listed(-GAINS)) == 0
    learned, q = load_model(tmp_path / "model.npz"), geared_log.position[0]
    assert relative_rms(learned.mass_matrix(q), geared_model.mass_matrix(q)) < 1e-3
    assert (command("check", log), command("check", log, *flags, listed(-GAINS))) == (1, 0)


def test_gravity_is_put_back_even_for_a_tool_that_only_the_driver_knows(command, tmp_path):
    arm = Arm(payload=2.0)
    log = arm.log()
    log = replace(log, effort=log.effort - arm.gravity(log.position))
    assert command("learn", log, "--without-gravity") == 0
    model = load_model(tmp_path / "model.npz")
    assert holds(model, arm)
    assert relative_rms(model.gravity(log.position), arm.gravity(log.position)) < 0.03
    assert command("check", log, "--without-gravity") == 0
    starter = write_starter(tmp_path / "model.npz", tmp_path / "arm.yaml")
    assert "driver_compensates_gravity: true" in (tmp_path / "arm.yaml").read_text()
    assert any("--without-gravity" in note for note in starter.notes)


def test_a_link_side_log_is_noticed_and_its_drives_can_be_added(command, tmp_path):
    log = Arm(drives=False).log(pace=1.5)
    assert "links' side" in describe_model(learn_robot([log], tree=TREE))
    drives = "--rotor-inertia", listed(1.05 * ROTORS), "--gear-friction", listed(DRY)
    assert command("learn", log, "--link-side", *drives) == 0
    model = load_model(tmp_path / "model.npz")
    assert holds(model, Arm())
    assert not holds(model, Arm(drives=False))
    assert model.dry_limit(log.position[0]) == pytest.approx(DRY, abs=0.1)
    assert (command("check", log), command("check", log, "--link-side")) == (1, 0)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--effort-scale 1,2", "one for each"),
        ("--effort-scale 0", "a zero"),
        ("--effort-scale nan", "finite"),
        ("--link-side", "Give --rotor-inertia"),
        ("--rotor-inertia 1", "go with --link-side"),
        ("--link-side --rotor-inertia -1", "cannot be negative"),
        ("--urdf-masses", "Give --urdf"),
        ("--without-gravity", "Give --urdf"),
    ],
)
def test_flags_that_cannot_be_meant_are_refused(geared_log, command, capsys, flags, message):
    assert command("learn", part(geared_log, slice(50)), *flags.split(), urdf=None) == 2
    assert re.search(message, capsys.readouterr().err)
