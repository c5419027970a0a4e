"""Tables as people and spreadsheets save them."""

import os
import tracemalloc
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.logs import Columns, _size, write_csv
from ptb_cbf_ros.logs._log_file import read_log

from support import ARM, HARDWARE, needs_hardware_logs, relative_rms

SIGNALS = ("position", "velocity", "effort")
EPOCH = 1_700_000_000_123_456_789
BEFORE_MIDNIGHT = datetime(2024, 2, 1, 23, 59, 59, 500_000)


def cells(log, time=None, signals=SIGNALS):
    header = ["time", *(f"{joint}/{signal}" for signal in signals for joint in log.joint_names)]
    values = np.column_stack([getattr(log, signal) for signal in signals]).tolist()
    stamps = map(time or float, log.time)
    return [header, *([str(t), *map(str, row)] for t, row in zip(stamps, values, strict=True))]


def lines(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, encoding="utf-8"):
        content = content if isinstance(content, str) else lines(content)
        (tmp_path / "run.csv").write_bytes(content.encode(encoding))
        return read_log(tmp_path / "run.csv", *arguments)

    return read


@pytest.mark.parametrize("seed", range(25))
def test_any_mix_of_habits_gives_the_same_log(read, swing, assert_same, seed):
    random = np.random.default_rng(seed)
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
    separator = random.choice(list(",;\t|"))
    header, *rows = cells(swing)
    units = ["s", "rad", "rad", "rad/s", "rad/s", "N·m", "Nm"]

    def habit():
        return random.random() < 0.5

    if habit():
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if habit() and encoding != "cp1252":
        rows = [[cell.replace("-", "−") for cell in row] for row in rows]
    if habit() or separator == ",":
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    if habit():
        header = [label.replace("time", "TIME").replace("/e", "/E") for label in header]
    if habit():
        header = [f"{label} [{unit}]" for label, unit in zip(header, units, strict=True)]
    elif habit():
        rows.insert(0, units)
    rows.insert(0, header)
    if habit():
        rows.insert(random.integers(len(rows)), [""] * len(header))
    if habit():
        rows.insert(0, ["Prüfstand 2, run 3; time of day 12:30"])
    if habit():
        rows = [[*row, ""] for row in rows]
    content = lines(rows, separator).replace("\n", random.choice(["\n", "\r\n", "\r"]))
    assert_same(read(content, encoding=encoding), swing)


def test_a_table_from_numpy_is_read(tmp_path, swing, assert_same):
    header, *rows = cells(swing)
    np.savetxt(tmp_path / "run.txt", np.array(rows, dtype=float), header=" ".join(header))
    assert_same(read_log(tmp_path / "run.txt"), swing)


def test_odd_headers_keep_their_plain_meaning(read, swing, assert_same):
    rooted = replace(swing, joint_names=("/left/elbow", "/right/elbow"))
    assert_same(read(cells(rooted)), rooted)
    header, *rows = cells(swing)
    assert_same(read([[*header, ""], *([*row, "unlabelled"] for row in rows)]), swing)
    assert_same(read([["# time", *header[1:]], *rows], Columns("# time")), swing)
    assert_same(read([["Time (UTC)", *header[1:]], ["-"] * 7, *rows]), swing)


def test_a_code_page_and_a_title_are_noted(read, swing):
    log = read("Run 3\n" + lines(cells(swing)).replace("elbow", "épaule"), encoding="cp1252")
    assert log.joint_names == ("épaule", "wrist")
    assert ["1252" in log.notes[0], "line 2 for the header" in log.notes[1]] == [True, True]


def test_a_cut_anywhere_in_the_last_line_is_noted_and_spoils_no_other(read, swing):
    content = lines(cells(swing)[:6])
    for end in range(content.rindex("\n", 0, -1) + 2, len(content)):
        log = read(content[:end] + "\0" * (end % 2))
        np.testing.assert_array_equal(log.effort[:4], swing.effort[:4])
        assert log.notes[0].startswith(
            "Dropped the last" if len(log.time) == 4 else "Kept the last"
        )
        np.testing.assert_array_equal(log.velocity, swing.velocity[: len(log.time)])


def test_commas_beside_points_are_never_taken_in_silence(read, swing):
    rows = cells(swing)
    rows[5][5] = "1,234"
    assert "'1,234'" in read(lines(rows, "\t")).notes[0]
    rows[5][5] = '"1,234"'
    with pytest.raises(PtbCbfError, match=r"'1,234'.*thousands"):
        read(rows)
    for grouped in ('"1,234.5"', "1 234.5", "1'234.5"):
        rows[5][5] = grouped
        assert read(rows).effort[4, 0] == 1234.5


def date(form):
    return lambda time: (BEFORE_MIDNIGHT + timedelta(seconds=time)).strftime(form)


def iso_nanoseconds(time):
    return f"{np.datetime64(EPOCH + round(time * 1e9), 'ns')}Z"


@pytest.mark.parametrize(
    ("stamp", "note", "tolerance"),
    [
        (lambda time: EPOCH + round(time * 1e9), "in ns", 0),
        (lambda time: round(time * 1e9), "in ns", 0),
        (lambda time: time * 1e6, "in µs", 1e-15),
        (lambda time: time * 1e3, "in ms", 1e-15),
        (lambda time: time / 86400, "in days", 1e-15),
        (iso_nanoseconds, "as dates", 1e-15),
        (date("%Y-%m-%d %H:%M:%S.%f+01:00"), "as dates", 1e-6),
        (date("%d/%m/%Y %H:%M:%S.%f"), "as dates", 1e-6),
        (date("%m/%d/%Y %I:%M:%S.%f %p"), "as dates", 1e-6),
        (date('"%d.%m.%y %H:%M:%S,%f"'), "as dates", 1e-6),
    ],
)
def test_time_is_read_in_its_unit(read, swing, assert_same, stamp, note, tolerance):
    log = read(cells(swing, stamp))
    assert_same(log, swing, tolerance)
    assert note in log.notes[0]


def test_with_no_velocities_only_the_header_or_the_date_tells_the_unit(read, swing):
    rows = cells(swing, lambda time: time * 1e3, ("position", "effort"))
    with pytest.raises(PtbCbfError, match=r"nothing shows in which unit.*time \[ms\]"):
        read(rows)
    for rows[0][0] in ("time [ms]", "Time (ms)", "time_ms"):
        np.testing.assert_allclose(read(rows).time, swing.time)
    unix = read(cells(swing, lambda time: 1.7e12 + time * 1e3, ("position", "effort")))
    np.testing.assert_allclose(unix.time - unix.time[0], swing.time, atol=1e-6)


@pytest.mark.parametrize("factor", [1e3, 1e-3, np.degrees(1)])
def test_another_unit_of_speed_is_not_taken_for_one_of_time(read, swing, assert_same, factor):
    wrong = replace(swing, velocity=factor * swing.velocity)
    assert_same(read(cells(wrong)), wrong)


def test_repeated_stamps_and_gaps_stay(read, swing):
    header, *rows = cells(swing)
    log = read([header, *rows[:50], *rows[49:100], *rows[200:]])
    np.testing.assert_array_equal(log.time, swing.time[np.r_[:50, 49:100, 200:400]])


@pytest.mark.parametrize("signals", [SIGNALS, ("position", "effort")])
@pytest.mark.parametrize(
    ("lowest", "centre", "rate"), [(0, 0, 0), (-np.pi, 2.9, 0), (-np.pi, 0, 15)]
)
def test_a_wrapped_angle_is_made_continuous(read, swing, signals, lowest, centre, rate):
    position = swing.position + centre + rate * swing.time[:, None]
    position[:, 1] = swing.position[:, 1] / 2 + 1
    wrapped = (position - lowest) % (2 * np.pi) + lowest
    log = read(
        cells(replace(swing, position=wrapped, velocity=swing.velocity + rate), None, signals)
    )
    np.testing.assert_allclose(log.position, position, atol=1e-12)
    assert [note[:30] for note in log.notes if "wrap" in note] == ["Unwrapped the angle of 'elbow'"]


@pytest.mark.parametrize("every", [1, 4])
def test_degrees_are_converted_only_if_the_file_says_so(read, swing, assert_same, every):
    degrees = replace(swing, position=np.degrees(swing.position))
    header, *rows = cells(degrees)
    np.testing.assert_array_equal(
        read([header, *rows[::every]]).position, degrees.position[::every]
    )
    with pytest.raises(PtbCbfError, match=r"'elbow/position \[deg\]'"):
        read(cells(degrees, None, ("position", "effort")))
    log = read([header, ["s", "°", "deg", "", "-", "Nm", "Nm"], *rows])
    assert_same(log, swing, 1e-15)
    assert "Converted 'elbow/position' from ° to SI units." in log.notes


def test_an_unknown_unit_is_refused_but_brackets_may_be_part_of_a_name(read, swing):
    rows = cells(swing)
    rows[0][5] += " [A]"
    with pytest.raises(PtbCbfError, match="'A', which is no known unit of effort"):
        read(rows)
    log = read("t,q[0],u[0]\n0,1,2\n0.01,1.1,3\n", Columns("t", ["q[0]"], (), ["u[0]"]))
    np.testing.assert_allclose(log.velocity, [[10], [10]])


def test_a_derived_velocity_does_not_lag_even_beside_gaps_and_repeats(read, swing):
    header, *rows = cells(swing, None, ("position", "effort"))
    kept = np.r_[:50, 49:100, 200:400]
    log = read([header, *(rows[i] for i in kept)])
    # A lag of half a sample would be an error of 0.13 rad/s.
    np.testing.assert_allclose(log.velocity, swing.velocity[kept], atol=0.01)


def test_a_model_from_derived_velocities_is_as_good(read, arm_log, arm_model):
    derived = learn_robot([read(cells(arm_log, None, ("position", "effort")))])
    q, v = arm_model.domain.sample(300)
    truth = ARM.truth.kinetic_energy(q, v)
    errors = [relative_rms(m.kinetic_energy(q, v).mean, truth) for m in (derived, arm_model)]
    low, high = derived.kinetic_energy_band(q, v)
    assert errors[0] < 1.2 * errors[1]
    assert ((low <= truth) & (truth <= high)).all()
    np.testing.assert_allclose(derived.domain.speed_max, arm_model.domain.speed_max, rtol=0.01)


@needs_hardware_logs
def test_a_real_run_of_many_turns_is_read_as_it_is_and_restored_if_wrapped(read):
    path = HARDWARE / "trajectory_11.csv"
    names = [[f"{kind}_meas1", f"{kind}_meas2"] for kind in ("pos", "vel", "tau")]
    log = read_log(path, Columns("time", *names))
    position = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2))
    np.testing.assert_array_equal(log.position, position)
    assert log.notes == ()
    wrapped = replace(log, position=(position + np.pi) % (2 * np.pi) - np.pi)
    np.testing.assert_allclose(read(cells(wrapped)).position, position, atol=1e-12)


def test_a_damaged_file_gives_a_log_or_one_line(read, swing):
    content, random, refusals = lines(cells(swing)[:12]), np.random.default_rng(0), []
    for _ in range(200):
        place = random.integers(len(content))
        scrap = random.choice([*',;"\n\0:/[e-−# ', "1e999", "12:00:00", "9" * 19])
        try:
            read(content[:place] + scrap + content[place + random.integers(9) :])
        except PtbCbfError as error:
            refusals.append(str(error))
    assert len(refusals) > 100
    assert [each for each in refusals if "\n" in each or each.count("run.csv: ") != 1] == []


def test_reading_holds_neither_the_text_nor_python_floats(arm_log, tmp_path):
    write_csv(arm_log, tmp_path / "log.csv")
    tracemalloc.start()
    read_log(tmp_path / "log.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 8 * 7 * len(arm_log.time)


def test_what_is_too_large_or_endless_is_refused_at_once(read, tmp_path, monkeypatch):
    with pytest.raises(PtbCbfError, match="a line of over"):
        read("x" * 2**21)
    os.truncate(tmp_path / "run.csv", _size.MOST_TEXT_BYTES + 1)
    with pytest.raises(PtbCbfError, match="larger than 8192 MiB"):
        read_log(tmp_path / "run.csv")
    monkeypatch.setattr(_size, "MOST_ROWS", 10)
    with pytest.raises(PtbCbfError, match="more than 10 lines"):
        read("not even a log\n" * 11)
    os.mkfifo(tmp_path / "pipe.db3")
    for path in (tmp_path / "pipe.db3", tmp_path):
        with pytest.raises(PtbCbfError, match="is a pipe"):
            read_log(path)
