import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
import pytest
import yaml

from ptb_cbf_ros import load_model
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.logs import write_csv
from ptb_cbf_ros.parameters import write_parameter_file

from support import ROOT


def run(*arguments):
    return main(list(map(str, arguments)))


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_from_a_log_to_a_checked_parameter_file(arm_model_file, capsys):
    assert run("init", arm_model_file) == 0
    assert run("design", "safety_filter.yaml") == 0
    assert run("init", arm_model_file) == 2
    assert "safety_filter.yaml" in capsys.readouterr().err


def test_record_learn_and_check(tmp_path, capsys):
    first, second, model = (tmp_path / name for name in ("a.csv", "b.csv", "model.npz"))
    assert run("record", "two_link", "-o", first, "--duration", 15) == 0
    assert run("record", "two_link", "-o", second, "--duration", 3, "--seed", 1) == 0
    assert run("learn", first, "-o", model, "--reference", "-0.5,0.2") == 0
    assert "The model is good" in capsys.readouterr().out
    assert load_model(model).reference.tolist() == [-0.5, 0.2]
    assert run("check", model, second) == 0
    assert "b.csv: passes" in capsys.readouterr().out
    assert (tmp_path / "check_output" / "check_1.png").read_bytes().startswith(b"\x89PNG")


def test_check_fails_a_log_of_a_heavier_arm(arm_log, arm_model_file, tmp_path, capsys):
    write_csv(replace(arm_log, effort=1.2 * arm_log.effort), tmp_path / "heavy.csv")
    assert run("check", arm_model_file, tmp_path / "heavy.csv") == 1
    assert "FAILS" in capsys.readouterr().out


def test_check_passes_a_log_whose_torque_is_stamped_late(arm_log, arm_model_file, tmp_path):
    write_csv(replace(arm_log, effort=np.roll(arm_log.effort, 4, axis=0)), tmp_path / "late.csv")
    assert run("check", arm_model_file, tmp_path / "late.csv") == 0


@pytest.fixture
def folder(tmp_path, monkeypatch, arm_log_file, arm_model_file):
    lines = arm_log_file.read_text().splitlines(keepends=True)[:3000]
    log, example = "".join(lines), (ROOT / "config" / "two_link.yaml").read_text()
    for name, text in {
        "good.csv": log,
        "good.txt": log,
        "missing.csv": log.replace("elbow/effort", "other"),
        "nan.csv": log + "99,nan,0,0,0,0,0\n",
        "backwards.csv": log + lines[5],
        "renamed.csv": log.replace("elbow", "knee"),
        "joints.yaml": example.replace("[shoulder, elbow]", "[hip, knee]"),
        "crossed.yaml": example.replace("[-1.0, -1.0]", "[-1.0, 1.5]"),
        "out.npz": "precious",
        "summary.json": "precious",
    }.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "arm.npz").write_bytes(arm_model_file.read_bytes())
    (tmp_path / "cut.npz").write_bytes(arm_model_file.read_bytes()[:5000])
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("learn missing.csv -o out.npz", "'elbow/effort' is missing"),
        ("learn nan.csv -o out.npz", "line 3001 has 'nan'"),
        ("learn backwards.csv -o out.npz", "time runs backwards"),
        ("learn absent.csv -o out.npz", "cannot be read"),
        ("learn good.csv renamed.csv -o out.npz", "no joint 'elbow'"),
        ("learn good.csv -o out.npz --joints hip", "no joint 'hip'"),
        ("learn good.csv -o out.npz --position a,b", "name 2, 0 and 0 columns"),
        ("learn good.csv -o out.npz --reference up", "--reference"),
        ("learn good.txt -o good.txt", "also an input"),
        ("learn -o nan.csv good.csv", "named like an input"),
        ("learn -o run.db3 good.csv", "named like an input"),
        ("learn good.csv -o out.npz --urdf good.txt", "not valid XML"),
        ("init cut.npz", "damaged"),
        ("bench nothing --out .", "Choose one of step"),
        ("record two_link -o out.npz --trajectory out.npz", "one file"),
        ("learn good.csv -o .", "is a folder"),
        ("check cut.npz good.csv", "damaged"),
        ("check arm.npz renamed.csv", "no joint 'elbow'"),
        ("record triple -o out.npz", "Choose one of two_link"),
        ("record two_link -o out.npz --duration -1", "duration"),
        ("demo --out . --model cut.npz", "damaged"),
        ("demo --out . --model arm.npz --params joints.yaml", "but the model has"),
        ("demo --out . --params crossed.yaml", "is not below"),
        ("demo --out good.csv", "not a folder"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_message_and_overwrites_nothing(folder, capfd, command, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(command.split()) == 2
    (message,) = capfd.readouterr().err.splitlines()
    assert message.startswith("error: ")
    assert cause in message
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_controllers_writes_the_filters_joints_rate_and_gains(arm_model_file, tmp_path, capsys):
    params, output = tmp_path / "arm.yaml", tmp_path / "controllers.yaml"
    values = {"model": str(arm_model_file), "joints": ["elbow", "shoulder"], "rate": 250.0}
    write_parameter_file(values | {"limits.effort_max": [30.0, 60.0]}, params)
    assert run("controllers", params, "-o", output) == 0
    manager, controller = (
        x["ros__parameters"] for x in yaml.safe_load(output.read_text()).values()
    )
    assert manager["update_rate"] == 250
    assert manager["safe_controller"]["type"].endswith("/JointTrajectoryController")
    assert (controller["joints"], controller["command_interfaces"]) == (
        values["joints"],
        ["effort"],
    )
    elbow, shoulder = (controller["gains"][name] for name in values["joints"])
    assert 0 < elbow["d"] < shoulder["d"] < shoulder["p"]

    write_parameter_file(values | {"limits.effort_max": [30.0, 60.0], "rate": 333.3}, params)
    assert run("controllers", params, "-o", output) == 2
    assert "whole number" in capsys.readouterr().err
    assert run("controllers", params, "-o", params) == 2


@pytest.mark.parametrize(
    ("changes", "slews", "scales"),
    [
        ({"limits.effort_rate_max": [200, 400]}, [200.0, 400.0], [-3.0, 2.0]),
        ({"driver_compensates_gravity": True}, [np.inf, np.inf], [0.0, 0.0]),
    ],
)
def test_controllers_puts_a_limiter_with_the_filters_limits_before_the_drive(
    arm_model_file, tmp_path, capsys, changes, slews, scales
):
    params, output = tmp_path / "arm.yaml", tmp_path / "controllers.yaml"
    values = {"model": str(arm_model_file), "joints": ["elbow", "shoulder"]}
    write_parameter_file(values | {"limits.effort_max": [30, 60]} | changes, params)
    assert run("controllers", params, "-o", output, "--effort-scale", "2,-3") == 2
    assert "Add --limiter" in capsys.readouterr().err
    assert run("controllers", params, "-o", output, "--effort-scale", "2,-3", "--limiter") == 0
    manager, controller, limiter = (
        x["ros__parameters"] for x in yaml.safe_load(output.read_text()).values()
    )
    assert controller["command_joints"] == ["torque_limiter/elbow", "torque_limiter/shoulder"]
    plugin = xml.parse(ROOT / "limiter" / "plugin.xml").find("class").get("name")
    assert limiter.pop("type") == manager["torque_limiter"]["type"] == plugin
    assert limiter == {
        "joints": values["joints"],
        "effort_max": [30.0, 60.0],
        "effort_rate_max": slews,
        "effort_scale": scales,
    }
    numbers = [x for name, each in limiter.items() if name != "joints" for x in each]
    assert {type(x) for x in numbers} == {float}  # ROS takes no integer for a double


def test_a_reader_that_leaves_early_causes_no_traceback(arm_model_file):
    reader, writer = os.pipe()
    os.close(reader)
    command = Path(sys.executable).with_name("ptb-cbf"), "init", arm_model_file, "-o", "arm.yaml"
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, check=False)
    os.close(writer)
    assert (ended.returncode, "Error" in ended.stderr) == (141, False)
    assert Path("arm.yaml").exists()
