from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from ptb_cbf_ros import PtbCbfError, SafetyFilter, Status
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.feasibility._report import report_design
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.parameters import read_parameter_file, write_parameter_file
from ptb_cbf_ros.simulation import Conditions
from ptb_cbf_ros.starter import plan_starter, write_starter

from support import ARM, IIWA, ROOT

ODD_NAMES = ("1", "true\n    gamma: 99 # “é” \u2028\xa0\t: {x}, \\ \"'")


@pytest.fixture(scope="module")
def starter(arm_model_file, tmp_path_factory):
    path = tmp_path_factory.mktemp("starter") / "arm.yaml"
    write_starter(arm_model_file, path)
    return path


@pytest.fixture
def odd_starter(arm_model, tmp_path):
    model = tmp_path / "a: #b,  c\n.npz"
    save_model(replace(arm_model, joint_names=ODD_NAMES), model)
    limits = {ODD_NAMES[0]: {"angle_wraparound": True, "max_velocity": 2}}
    (tmp_path / "limits.yaml").write_text(yaml.safe_dump({"joint_limits": limits}))
    write_starter(model, tmp_path / "odd.yaml", joint_limits=tmp_path / "limits.yaml")
    return tmp_path / "odd.yaml", model


def test_the_filter_takes_it_with_no_caution_and_holds_the_arm(starter, caplog):
    safety = SafetyFilter.from_yaml(starter)
    weight = ARM.truth.gravity(np.zeros(2))
    assert safety.step(np.zeros(2), np.zeros(2), weight).status is Status.PASSED
    assert caplog.records == []
    assert report_design(starter, "")[1]


def test_the_position_limits_are_a_little_inside_the_log(starter, arm_log):
    values = read_parameter_file(starter)
    low, high = arm_log.position.min(axis=0), arm_log.position.max(axis=0)
    insets = [values["limits.position_min"] - low, high - values["limits.position_max"]]
    np.testing.assert_allclose(insets / (high - low), 0.05, atol=0.005)


def test_the_torques_are_a_marked_placeholder_that_the_log_reached(starter, arm_log):
    effort_max = read_parameter_file(starter)["limits.effort_max"]
    assert (effort_max < np.abs(arm_log.effort).max(axis=0)).all()
    assert "PLACEHOLDER" in starter.read_text()


def test_the_rate_and_the_noise_are_those_of_the_logs(starter):
    values = read_parameter_file(starter)
    assert values["rate"] == Conditions.rate
    assert values["velocity_noise"] == pytest.approx(Conditions.velocity_noise, rel=0.2)
    assert starter.read_text().count("Measured in the logs") == 2


def test_the_delay_is_the_manuals_first_guess(starter):
    delay = read_parameter_file(starter)["actuation_delay"]
    assert f"| `actuation_delay` | {delay} s" in (ROOT / "docs" / "robot.md").read_text()
    assert starter.read_text().count("A first guess") == 1


@pytest.fixture
def init_as_franka(iiwa_model, tmp_path, capsys):
    """Runs `init` on an iiwa whose joints have these names. Returns the file and the notes."""

    def init(pattern, model=iiwa_model):
        names, robot = [pattern.format(i + 1) for i in range(7)], IIWA.description.read_text()
        for old, new in zip(iiwa_model.joint_names, names, strict=True):
            robot = robot.replace(old, new)
        (urdf := tmp_path / "robot.urdf").write_text(robot)
        named = replace(model, joint_names=tuple(names[: len(model.joint_names)]))
        save_model(named, file := tmp_path / "arm.npz")
        path = tmp_path / "arm.yaml"
        assert main(["init", str(file), "--urdf", str(urdf), "-o", str(path)]) == 0
        return path, capsys.readouterr().err

    return init


def test_an_fr3_gets_its_tools_top_speed_and_its_user_hears_what_is_missing(
    init_as_franka, iiwa_model
):
    path, notes = init_as_franka("fr3_joint{}")
    values, tool = read_parameter_file(path), iiwa_model.kinematics.farthest_link
    assert (values["limits.frame"], values["limits.frame_speed_max"]) == (tool, 3.0)
    assert f"{tool}/frame_speed_max" in SafetyFilter.from_yaml(path).barrier_names
    for missing in ("planes", "self_collision_buffer", "driver_compensates_gravity"):
        assert missing in notes
        assert missing in path.read_text()


def test_an_fr3_whose_model_knows_no_links_is_told_to_learn_them(init_as_franka, arm_model):
    path, notes = init_as_franka("fr3_joint{}", arm_model)
    assert "limits.frame" not in read_parameter_file(path)
    assert "Learn it with --urdf" in notes


def test_another_arm_hears_nothing_of_a_frankas_reflexes(init_as_franka):
    path, notes = init_as_franka("joint{}")
    assert "limits.frame" not in read_parameter_file(path)
    assert "reflex" not in notes + path.read_text()


def test_a_rate_that_the_filter_cannot_run_at_is_not_written(arm_model):
    slow = plan_starter(replace(arm_model, signals=replace(arm_model.signals, sample_rate=30.0)))
    assert "rate" not in slow.values
    assert "30 Hz" in slow.notes[0]


@pytest.mark.parametrize(("span", "limited"), [(2.0, True), (20.0, False)])
def test_a_joint_that_wrapped_has_no_limit_if_it_went_right_round(arm_model, span, limited):
    signals = replace(arm_model.signals, continuous_joints=("elbow",))
    domain = replace(arm_model.domain, position_max=arm_model.domain.position_min + span)
    values = plan_starter(replace(arm_model, signals=signals, domain=domain)).values
    assert values["continuous_joints"] == ["elbow"]
    assert np.isfinite(values["limits.position_max"]).tolist() == [True, limited]


def test_a_body_needs_only_the_tables_mark_removed(odd_model, odd_body_file, tmp_path, monkeypatch):
    save_model(odd_model, tmp_path / "odd.npz")
    monkeypatch.chdir(odd_body_file.parent)
    starter = tmp_path / "odd.yaml"
    write_starter(tmp_path / "odd.npz", starter, Urdf(Path("robot.urdf")), body=odd_body_file.name)
    starter.write_text(starter.read_text().replace("# planes", "planes"))
    values = read_parameter_file(starter)
    assert (values["body"], values["limits.self_collision"]) == (str(odd_body_file), True)
    assert values["limits.planes"] == (0, 0, 1, 0)
    assert SafetyFilter.from_yaml(starter).joint_names == odd_model.joint_names


def test_the_suggested_energy_limit_needs_only_its_mark_removed(starter, tmp_path):
    (tmp_path / "arm.yaml").write_text(starter.read_text().replace("# kinetic_", "kinetic_"))
    assert "kinetic_energy_max" in SafetyFilter.from_yaml(tmp_path / "arm.yaml").barrier_names


def test_a_relative_path_still_leads_to_the_model_from_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "test" / "data")
    write_starter("two_link_format_1.npz", tmp_path / "arm.yaml")
    monkeypatch.chdir(tmp_path)
    assert SafetyFilter.from_yaml("arm.yaml").joint_names == ("shoulder", "elbow")


def test_names_and_paths_stay_text(odd_starter):
    path, model = odd_starter
    for values in (
        read_parameter_file(path),
        yaml.safe_load(path.read_text())["/**"]["ros__parameters"],
    ):
        assert (tuple(values["joints"]), values["model"]) == (ODD_NAMES, str(model))
        assert values["gamma"] < 99


def test_ros_reads_the_same_values_and_every_number_as_a_double(odd_starter):
    rclpy = pytest.importorskip("rclpy")
    path, _ = odd_starter
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    node = rclpy.create_node(
        "reader", context=context, automatically_declare_parameters_from_overrides=True
    )
    ours = read_parameter_file(path)
    theirs = {name: node.get_parameter(name).value for name in ours}
    node.destroy_node()
    rclpy.shutdown(context=context)
    assert np.isinf([theirs["limits.position_min"][0], theirs["limits.velocity_max"][1]]).all()
    for name, value in ours.items():
        same = tuple(theirs[name]) if isinstance(value, tuple) else theirs[name]
        assert repr(same) == repr(value)


def test_no_file_is_ever_overwritten(arm_model_file, tmp_path):
    (tmp_path / "mine.yaml").write_text("mine")
    (tmp_path / "link.yaml").symlink_to(tmp_path / "nothing")
    for name in ("mine.yaml", "link.yaml"):
        with pytest.raises(PtbCbfError, match="exists already"):
            write_starter(arm_model_file, tmp_path / name)
    assert (tmp_path / "mine.yaml").read_text() == "mine"
    assert len(list(tmp_path.iterdir())) == 2


def stated(model, folder, **limits):
    """A starter file, and its plan, with the same of MoveIt's limits for each joint."""
    save_model(model, folder / "arm.npz")
    joints = {"joint_limits": {joint: dict(limits) for joint in model.joint_names}}
    (folder / "limits.yaml").write_text(yaml.safe_dump(joints))
    path = folder / "arm.yaml"
    return path, write_starter(folder / "arm.npz", path, joint_limits=folder / "limits.yaml")


@pytest.mark.parametrize(("effort", "slew"), [(40, 400), (300, 1000)])
def test_the_slew_is_set_for_the_motor_and_no_higher_than_a_frankas(
    arm_model, tmp_path, effort, slew
):
    path, starter = stated(arm_model, tmp_path, max_effort=effort, max_velocity=1)
    assert read_parameter_file(path)["limits.effort_rate_max"] == (slew, slew)
    assert "A cautious guess" in path.read_text()
    assert starter.notes == ()


@pytest.mark.parametrize("name", ["arm_model", "odd_model"])
def test_a_slew_that_the_weight_outruns_is_raised_with_a_note(name, request, tmp_path):
    model = request.getfixturevalue(name)
    path, starter = stated(model, tmp_path, max_effort=300, max_velocity=400)
    values = read_parameter_file(path)
    slews = np.array(values["limits.effort_rate_max"])
    noted = [any(repr(joint) in note for note in starter.notes) for joint in model.joint_names]
    assert any(noted)
    assert noted == (slews > 1000).tolist()
    assert "effort_rate_max" not in report_design(path, "")[0]
    write_parameter_file({**values, "limits.effort_rate_max": (slews / 1.5).tolist()}, path)
    assert "effort_rate_max" in report_design(path, "")[0]
