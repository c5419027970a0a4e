"""The recorder on a filter in Python, its bags, and `ptb-cbf explain`."""

import logging
import os
import pickle
import resource
import signal
import subprocess
import sys
import time
from copy import deepcopy

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import Reader
from sensor_msgs.msg import JointState

from ptb_cbf_ros import IncidentRecorder, PtbCbfError, SafetyFilter
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.incidents import account, read_incident
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation import Conditions, run_closed_loop

from support import ARM, make_filter

RATE = 100
VALUES = {"barrier": "directional", "rate": RATE, "actuation_delay": 1 / RATE}
REST, PUSH = np.zeros(2), np.array([25.0, 4.0])
BEYOND = np.array([1.2, 0.0])


def idle(safety, seconds, q=REST):
    for _ in range(round(seconds * RATE)):
        safety.step(q, REST, safety.holding_effort())


def bags(folder):
    return sorted(path.name for path in folder.iterdir()) if folder.exists() else []


@pytest.fixture(scope="module")
def pushed(arm_model, tmp_path_factory):
    """After 12 s at rest the arm is pushed at a limit, and 2 s later a command is NaN."""
    safety, folder = make_filter(arm_model, VALUES), tmp_path_factory.mktemp("incidents")

    def planner(time, q, v):
        if round(time * RATE) == 13 * RATE:
            safety.tune(eta_dr=0.02)
        if round(time * RATE) == 14 * RATE:
            return np.array([np.nan, 1.0])
        return PUSH if time > 11.999 else ARM.truth.gravity(q) - 5 * v

    with IncidentRecorder(safety, folder):
        trace = run_closed_loop(ARM.body, planner, safety, 17.0, Conditions(RATE, 1 / RATE))
    (bag,) = folder.iterdir()
    return bag, trace


def test_a_grave_status_saves_the_eight_seconds_before_it_and_two_after(pushed):
    bag, trace = pushed
    incident = read_incident(bag, [])
    assert bag.name.endswith("_invalid_input")
    bad = int(np.isnan(incident.nominal[:, 0]).argmax())
    assert (bad, len(incident.time) - bad) == pytest.approx((8 * RATE, 2 * RATE), abs=1)
    ticks = slice(14 * RATE - bad, 14 * RATE - bad + len(incident.time))
    np.testing.assert_array_equal(incident.effort, trace.effort[ticks])
    np.testing.assert_array_equal(incident.nominal, trace.nominal[ticks])
    np.testing.assert_array_equal(incident.barriers, trace.barriers[ticks])
    assert [words.findings[0] for words in incident.words] == trace.statuses[ticks].tolist()
    assert abs(incident.time[0] - time.time()) < 600


def test_the_bags_parameters_make_the_same_filter(pushed, arm_model):
    (_, first), (_, last) = read_incident(pushed[0], []).parameters
    assert parse_parameters(first) == make_filter(arm_model, VALUES).parameters
    assert last == first | {"eta_dr": 0.02}


def test_ros_itself_reads_the_messages(pushed):
    kinds = {"/safety_filter/joint_commands": JointState, "/diagnostics": DiagnosticArray}
    with Reader(pushed[0]) as reader:
        assert [file.suffix for file in sorted(pushed[0].iterdir())] == [".mcap", ".yaml"]
        chosen = [x for x in reader.connections if x.topic in kinds]
        *_, command, status = (
            (stamp, deserialize_message(data, kinds[x.topic]))
            for x, stamp, data in reader.messages(chosen)
        )
    assert list(command[1].name) == ["shoulder", "elbow"]
    assert {x.key: x.value for x in status[1].status[0].values}["FILTERED"] == "1"
    for stamp, message in (command, status):
        assert message.header.stamp.sec * 10**9 + message.header.stamp.nanosec == stamp


def test_explain_says_what_went_wrong_first_and_which_limit_acted(pushed, tmp_path, capsys):
    bag, trace = pushed
    assert main(["explain", str(bag), "-o", str(tmp_path / "a.png")]) == 0
    text = capsys.readouterr().out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    first = next(line for line in text.splitlines() if "wrong first" in line)
    assert float(first.split()[5]) == pytest.approx(8.0, abs=0.011)
    assert "INVALID_INPUT, for 0.010 s in all: the command is not 2 finite numbers" in first
    assert "eta_dr was set to 0.02" in text
    row = next(line.split() for line in text.splitlines() if "  shoulder/position_max" in line)
    assert 6.0 <= float(row[1]) < 7.0
    assert 1.0 < float(row[4]) <= 1.01 * np.nanmax(np.abs(trace.effort - trace.nominal))
    assert float(row[-1]) == pytest.approx(0.01, abs=0.003)


def test_explain_reads_what_is_whole_of_a_bag_that_is_cut_off(pushed, tmp_path, capsys):
    data = next(pushed[0].glob("*.mcap")).read_bytes()
    for share, code, words in ((0.999, 0, "cut off"), (0.001, 2, "no whole message")):
        (tmp_path / "cut.mcap").write_bytes(data[: int(share * len(data))])
        assert main(["explain", str(tmp_path / "cut.mcap"), "-o", str(tmp_path / "a.png")]) == code
        assert words in capsys.readouterr().err


def test_explain_refuses_what_is_no_incident(arm_log_file, pushed, tmp_path, capsys):
    for arguments, words in (
        ([arm_log_file], "is no bag"),
        ([tmp_path], "is a folder with no"),
        ([tmp_path / "absent"], "cannot be read"),
        ([pushed[0], "-o", arm_log_file], "Name it NAME.png"),
    ):
        assert main(["explain", *map(str, arguments)]) == 2
        assert words in capsys.readouterr().err


def test_a_lasting_status_is_one_incident_and_waiting_for_a_driver_is_none(arm_model, tmp_path):
    safety = make_filter(arm_model, VALUES)
    with IncidentRecorder(safety, tmp_path):
        safety.step_without_state(0.01)
        idle(safety, 15.0, BEYOND)
    assert [name.rpartition("_")[2] for name in bags(tmp_path)] == ["outside"]


def test_save_keeps_a_reason_as_text_and_a_pause_as_a_fault(arm_model, tmp_path):
    safety = make_filter(arm_model, VALUES)
    with IncidentRecorder(safety, tmp_path) as recorder:
        with pytest.raises(PtbCbfError, match="no step yet"):
            recorder.save()
        idle(safety, 1.0)
        safety.responder.note_time(0.3)
        idle(safety, 0.1)
        bag = recorder.save("../\x1b[2J $x$")
    text = account(read_incident(bag, []))
    assert bag.parent == tmp_path
    assert r"because ../\x1b[2J $x$" in text
    assert "at 0.990 s, was a pause" in text
    assert "300 ms" in text
    with pytest.raises(PtbCbfError, match="closed"):
        recorder.save()


def test_the_oldest_bags_go_when_the_folder_is_full_and_nothing_else_does(arm_model, tmp_path):
    old = [f"incident_2020-01-0{day}T00-00-00_000000_outside" for day in (1, 2, 3)]
    for name in (*old, "kept_" + old[0]):
        (tmp_path / name).mkdir()
        (tmp_path / name / "data").write_bytes(bytes(400_000))
    safety = make_filter(arm_model, VALUES | {"incident_megabytes": 1.0})
    with IncidentRecorder(safety, tmp_path) as recorder:
        idle(safety, 0.1)
        bag = recorder.save()
    assert bags(tmp_path) == [*old[1:], bag.name, "kept_" + old[0]]


def test_a_disk_that_takes_no_more_changes_no_step_and_leaves_nothing(arm_model, tmp_path, caplog):
    safety = make_filter(arm_model, VALUES)
    twin = deepcopy(safety)
    with caplog.at_level(logging.WARNING), IncidentRecorder(safety, tmp_path) as recorder:
        resource.prlimit(recorder._process.pid, resource.RLIMIT_FSIZE, (2000, 2000))
        for tick in range(3 * RATE):
            state = BEYOND + 1e-4 * tick, REST, PUSH
            assert safety.step(*state).effort.tolist() == twin.step(*state).effort.tolist()
    assert "was not saved" in caplog.text
    assert "File too large" in caplog.text
    assert bags(tmp_path) == []


def test_a_keeper_that_is_killed_stops_no_step(arm_model, tmp_path):
    safety = make_filter(arm_model, VALUES)
    with IncidentRecorder(safety, tmp_path) as recorder:
        recorder._process.kill()
        recorder._process.wait()
        assert safety.step(BEYOND, REST, PUSH).status.name in ("OUTSIDE", "INFEASIBLE")
        with pytest.raises(PtbCbfError, match="its process has ended"):
            recorder.save()


@pytest.mark.parametrize(("ending", "saved"), [("os.kill(os.getpid(), 9)", 1), ("pass", 0)])
def test_a_process_that_is_killed_leaves_its_last_steps(arm_model, tmp_path, ending, saved):
    code = (
        "import os, pickle, sys, ptb_cbf_ros\n"
        "safety = pickle.load(sys.stdin.buffer)\n"
        "recorder = ptb_cbf_ros.IncidentRecorder(safety, sys.argv[1])\n"
        "for k in range(7): safety.step([0, 0], [0, 0], [14 + k / 100, 4])\n"
        f"print(recorder._process.pid, flush=True); {ending}"
    )
    safety = pickle.dumps(make_filter(arm_model, VALUES))
    run = subprocess.run([sys.executable, "-c", code, tmp_path], input=safety, capture_output=True)
    assert run.returncode == -signal.SIGKILL * saved
    status = f"/proc/{int(run.stdout)}/exe"  # which a process loses as it ends
    while os.path.exists(status):
        time.sleep(0.05)
    assert len(bags(tmp_path)) == saved
    for bag in tmp_path.iterdir():
        incident = read_incident(bag, [])
        assert incident.reason == "the filter's process died"
        assert incident.nominal[-1].tolist() == [14.06, 4]


def test_a_recorder_needs_a_folder_and_a_filter_of_its_own(arm_model_file, tmp_path):
    assert main(["init", str(arm_model_file), "-o", str(tmp_path / "arm.yaml")]) == 0
    safety = SafetyFilter.from_yaml(tmp_path / "arm.yaml")
    with IncidentRecorder(safety) as recorder:
        with pytest.raises(PtbCbfError, match="has a recorder already"):
            IncidentRecorder(safety)
        assert deepcopy(safety).responder.listener is None
        assert recorder._folder == tmp_path / "incidents"
    with pytest.raises(PtbCbfError, match="set incident_folder"):
        IncidentRecorder(make_filter(safety.model))
