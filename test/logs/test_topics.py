"""Every way of recording a JointState topic, written as the real tools write it."""

import math
import sqlite3
import struct
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from rosbags.rosbag2 import CompressionMode

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.logs import _size
from ptb_cbf_ros.logs._log_file import read_log

from bags import SIGNALS, bag, db3, mcap, messages_of, ros1_bag
from support import HARDWARE

PANDA = HARDWARE.parent / "panda_bag"


def text(folder, rows):
    (folder / "run.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return folder / "run.csv"


def ros2_echo(folder, messages):
    def row(m):
        arrays = (",".join(map(str, getattr(m, field))) for field in ("name", *SIGNALS))
        return [*divmod(m.stamp, 10**9), "", *arrays]

    return text(folder, map(row, messages))


def ros1_echo(folder, messages):
    header = ["%time", "field.header.seq", "field.header.stamp", "field.header.frame_id"]
    for field in ("name", *SIGNALS):
        header += [f"field.{field}{i}" for i in range(len(getattr(messages[0], field)))]
    rows = [
        [m.arrival, seq, m.stamp, "", *m.name, *m.position, *m.velocity, *m.effort]
        for seq, m in enumerate(messages)
    ]
    return text(folder, [header, *rows])


def plotjuggler(folder, messages):
    rows = []
    for m in messages:
        row = {"__time": f"{m.arrival / 1e9:.6f}"}
        for part, value in zip(("sec", "nanosec"), divmod(m.stamp, 10**9), strict=True):
            row[f"{m.topic}/header/stamp/{part}"] = f"{value:.9f}"
        for signal in SIGNALS:
            for name, value in zip(m.name, getattr(m, signal), strict=False):
                row[f"{m.topic}/{name}/{signal}"] = "" if math.isnan(value) else value
        rows += [row, {"__time": f"{m.arrival / 1e9 + 1e-5:.6f}", "/odom/pose/position/x": 1.0}]
    header = ["__time", *sorted({label for row in rows for label in row} - {"__time"})]
    return text(folder, [header, *([row.get(label, "") for label in header] for row in rows)])


def with_gripper(m, effort):
    return replace(
        m,
        name=[*m.name, "finger"],
        position=[*m.position, 0.02],
        velocity=[*m.velocity, 0.0],
        effort=[*m.effort, *effort],
    )


def gripper_alone(m):
    return replace(m, name=["finger"], position=[0.02], velocity=[], effort=[])


FORMS = pytest.mark.parametrize(
    "form", [bag, db3, mcap, ros1_bag, ros2_echo, ros1_echo, plotjuggler]
)
SOME_FORMS = pytest.mark.parametrize("form", [mcap, ros2_echo, ros1_echo, plotjuggler])
DRIVERS = {
    "reordered": lambda i, m: [m.only(1, 0) if i % 3 == 1 else m],
    "split": lambda i, m: [m.only(0), replace(m.only(1), arrival=m.arrival + 20_000)],
    "gripper with NaN": lambda i, m: [with_gripper(m, [math.nan])],
    "gripper with no effort": lambda i, m: [with_gripper(m, [])],
    "gripper of its own": lambda i, m: [m, gripper_alone(m)] if i % 2 else [m],
}


@FORMS
def test_every_form_gives_exactly_the_log_that_was_published(tmp_path, swing, assert_same, form):
    log = read_log(form(tmp_path, messages_of(swing)))
    assert_same(log, swing)
    assert log.notes == ()


@SOME_FORMS
@pytest.mark.parametrize("driver", DRIVERS)
def test_joints_are_matched_by_name(tmp_path, swing, assert_same, form, driver):
    messages = [each for i, m in enumerate(messages_of(swing)) for each in DRIVERS[driver](i, m)]
    log = read_log(form(tmp_path, messages))
    assert_same(log, swing)
    assert any("Skipped 'finger'" in note for note in log.notes) == ("gripper" in driver)


@SOME_FORMS
def test_joints_are_chosen_and_must_have_an_effort(tmp_path, swing, form):
    path = form(tmp_path, [with_gripper(m, [math.nan]) for m in messages_of(swing)])
    np.testing.assert_array_equal(
        read_log(path, None, ["wrist", "elbow"]).effort, swing.effort[:, ::-1]
    )
    with pytest.raises(PtbCbfError, match=r"no effort .*'finger'"):
        read_log(path, None, ["elbow", "finger"])
    with pytest.raises(PtbCbfError, match=r"no joint 'hip'.*'elbow'"):
        read_log(path, None, ["hip"])


@SOME_FORMS
def test_an_empty_velocity_is_derived(tmp_path, swing, assert_same, form):
    log = read_log(form(tmp_path, [replace(m, velocity=[]) for m in messages_of(swing)]))
    assert_same(log, swing, 0.01)
    assert log.notes == ("Derived the velocity of 'elbow', 'wrist' from the positions.",)


@pytest.mark.parametrize("form", [mcap, ros1_echo, plotjuggler])
def test_zero_stamps_give_way_to_the_times_of_arrival(tmp_path, swing, assert_same, form):
    log = read_log(form(tmp_path, [replace(m, stamp=0) for m in messages_of(swing)]))
    assert_same(log, swing, 3e-6)
    assert "times of arrival" in log.notes[0]


def test_zero_stamps_with_no_other_clock_are_refused(tmp_path, swing):
    with pytest.raises(PtbCbfError, match=r"stamps are zero.*ros2 bag record"):
        read_log(ros2_echo(tmp_path, [replace(m, stamp=0) for m in messages_of(swing)]))


def test_stray_messages_are_dropped_or_sorted_with_a_note(tmp_path, swing, assert_same):
    first, second, third, *rest = messages_of(swing)
    strays = [replace(first, stamp=0), replace(first, effort=[math.nan, math.nan])]
    log = read_log(ros2_echo(tmp_path, [*strays, first, third, second, *rest]))
    assert_same(log, swing)
    assert [note.split()[0] for note in log.notes] == ["Dropped", "Sorted"] * 2


def test_a_clock_that_is_reset_is_refused(tmp_path, swing):
    with pytest.raises(PtbCbfError, match=r"time runs backwards by 1\.6"):
        read_log(ros2_echo(tmp_path, messages_of(swing) * 2))


def test_joints_with_stamps_of_their_own_are_interpolated_but_not_across_gaps(tmp_path, swing):
    messages = [m.only(i % 2) for i, m in enumerate(messages_of(swing))]
    messages = [m for i, m in enumerate(messages) if not (100 < i < 140 and i % 2 == 0)]
    messages = [m for i, m in enumerate(messages) if i < 300 or m.name == ["elbow"]]
    log = read_log(ros2_echo(tmp_path, messages))
    np.testing.assert_allclose(
        log.position, np.sin(log.time[:, None] * [5, 8] + [0.3, 2]), atol=1e-3
    )
    assert not ((log.time > swing.time[101]) & (log.time < swing.time[139])).any()
    assert log.time[-1] < swing.time[320]
    assert "Interpolated" in log.notes[0]


@pytest.mark.parametrize("form", [bag, plotjuggler])
def test_a_topic_is_chosen_or_the_choice_is_listed(tmp_path, swing, assert_same, form):
    def recording(name, topic):
        (tmp_path / name).mkdir()
        states = [replace(m, topic=topic) for m in messages_of(swing)]
        commands = [replace(m, topic="/arm/commands", effort=[7.0, 7.0]) for m in states]
        return form(tmp_path / name, sorted(states + commands, key=lambda m: m.arrival))

    usual = recording("usual", "/arm/joint_states")
    assert_same(read_log(usual), swing)
    assert "and not '/arm/commands'" in read_log(usual).notes[0]
    assert (read_log(usual, topic="arm/commands").effort == 7).all()
    with pytest.raises(PtbCbfError, match="no joint states on '/leg', but on '/arm/commands'"):
        read_log(usual, topic="/leg")
    with pytest.raises(
        PtbCbfError, match=r"'/arm/commands', '/arm/state'\. Choose one with --topic"
    ):
        read_log(recording("unusual", "/arm/state"))


@pytest.mark.parametrize("form", [ros2_echo, plotjuggler])
def test_a_joint_name_may_hold_a_slash(tmp_path, swing, assert_same, form):
    named = replace(swing, joint_names=("left/elbow", "left/wrist"))
    assert_same(read_log(form(tmp_path, messages_of(named))), named)


@pytest.mark.parametrize("form", [ros2_echo, ros1_echo, plotjuggler])
def test_an_export_survives_a_spreadsheet_and_a_cut(tmp_path, swing, assert_same, form):
    path = form(tmp_path, messages_of(swing))
    saved = path.read_text().replace(",", ";").replace(".", ",").replace("field,", "field.")
    saved = saved.replace("header,", "header.")
    path.write_text(f"Run 3\n\n{saved}{saved.splitlines()[-1][:20]}", encoding="utf-16")
    log = read_log(path)
    assert_same(log, swing)
    assert any("cut off" in note for note in log.notes)


@pytest.mark.parametrize("form", [ros1_echo, plotjuggler])
def test_columns_with_a_header_may_be_moved_and_added(tmp_path, swing, assert_same, form):
    rows = [line.split(",") for line in form(tmp_path, messages_of(swing)).read_text().split()]
    path = text(tmp_path, ([*row[::-1], "remark"] for row in rows))
    assert_same(read_log(path, None, swing.joint_names), swing)


def test_plotjugglers_toolbox_may_call_its_first_column_time(tmp_path, swing, assert_same):
    path = plotjuggler(tmp_path, messages_of(swing))
    path.write_text(path.read_text().removeprefix("__"))
    assert_same(read_log(path), swing)


def test_ros1_never_takes_velocities_for_efforts(tmp_path, swing):
    messages = [replace(m, effort=[]) for m in messages_of(swing)]
    with pytest.raises(PtbCbfError, match="has no effort"):
        read_log(ros1_echo(tmp_path, [gripper_alone(messages[0]), *messages]))


def test_a_bag_that_lacks_messages_or_files_says_so(tmp_path, swing):
    folder = bag(tmp_path, messages_of(swing))
    with closing(sqlite3.connect(folder / "bag.db3")) as database, database:
        database.execute("DELETE FROM messages WHERE id > 600")
    assert read_log(folder).notes == ("Found only 300 of the 400 messages that the bag lists.",)
    (folder / "bag.db3").unlink()
    with pytest.raises(PtbCbfError, match=r"missing: 'bag\.db3'"):
        read_log(folder)


def test_the_echo_commands_own_warnings_are_skipped(tmp_path, swing, assert_same):
    path = ros2_echo(tmp_path, messages_of(swing))
    lines = path.read_text().splitlines(keepends=True)
    lines.insert(9, "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n")
    path.write_text("".join(lines))
    assert_same(read_log(path), swing)
    assert read_log(path).notes == ("Skipped the lines that are not messages: 3, from line 10 on.",)


def test_an_echo_whose_arrays_cannot_be_told_apart_is_refused(tmp_path, swing):
    messages = [replace(with_gripper(m, []), velocity=m.velocity) for m in messages_of(swing)]
    with pytest.raises(PtbCbfError, match=r"line 1 .*7 numbers for 3 joints"):
        read_log(ros2_echo(tmp_path, messages))


@pytest.mark.parametrize("mode", [CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_compressed_bag_is_read(tmp_path, swing, assert_same, mode):
    folder = bag(tmp_path, messages_of(swing), compression=mode)
    assert_same(read_log(folder / "metadata.yaml"), swing)


def test_a_split_bag_with_no_metadata_is_read_in_order(tmp_path, swing, assert_same):
    messages = messages_of(swing)
    for number, part in ((9, messages[:200]), (10, messages[200:])):
        (tmp_path / str(number)).mkdir()
        db3(tmp_path / str(number), part).rename(tmp_path / f"run_{number}.db3")
    log = read_log(tmp_path)
    assert_same(log, swing)
    assert log.notes == ("Found no metadata.yaml, and read 'run_9.db3', 'run_10.db3'.",)


def test_what_is_not_a_bag_of_joint_states_is_named(tmp_path):
    with pytest.raises(PtbCbfError, match="is a folder with no metadata"):
        read_log(tmp_path)
    with pytest.raises(PtbCbfError, match="no JointState messages"):
        read_log(bag(tmp_path, []))
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    with pytest.raises(PtbCbfError, match="no whole JointState message"):
        read_log(tmp_path / "old.bag")


def test_a_bag_without_the_library_names_it(tmp_path, swing, monkeypatch):
    path = db3(tmp_path, messages_of(swing))
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(PtbCbfError, match="pip install rosbags"):
        read_log(path)


@SOME_FORMS
@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_READINGS"])
def test_a_recording_past_a_limit_is_refused(tmp_path, swing, monkeypatch, form, limit):
    monkeypatch.setattr(_size, limit, 300)
    with pytest.raises(PtbCbfError, match=r"more than 300 .*the limit"):
        read_log(form(tmp_path, messages_of(swing)))


@pytest.mark.skipif(not PANDA.is_dir(), reason="no real bag")
def test_the_real_bag_has_the_efforts_that_its_bytes_end_in():
    file = PANDA / "panda_exciting_trajectory.db3"
    with closing(sqlite3.connect(f"{file.as_uri()}?immutable=1", uri=True)) as database:
        blobs = database.execute("SELECT data FROM messages ORDER BY timestamp").fetchall()
    efforts = np.array([struct.unpack("<7d", blob[-56:]) for (blob,) in blobs])
    log = read_log(file)
    assert log.joint_names == tuple(f"fer_joint{n}" for n in range(1, 8))
    assert (log.time[0], round(1 / log.period), log.notes) == (0, 30, ())
    np.testing.assert_array_equal(log.effort, efforts)
    chosen = read_log(PANDA, None, ["fer_joint4", "fer_joint2"])
    np.testing.assert_array_equal(chosen.effort, efforts[:, [3, 1]])
