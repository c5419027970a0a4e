import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.logs import Columns, write_csv
from ptb_cbf_ros.logs._log_file import read_csv

CLEAN = (
    "time,a/position,b/position,a/velocity,b/velocity,a/effort,b/effort\n"
    "0.0,1.5,2,3,4,5,6\n"
    "0.1,7,8,9,10,11,12.5\n"
)


def read(tmp_path, content, *arguments):
    path = tmp_path / "run.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_csv(path, *arguments)


def test_a_written_log_reads_back_exactly(arm_log, tmp_path):
    write_csv(arm_log, tmp_path / "log.csv")
    log = read_csv(tmp_path / "log.csv")
    assert log.joint_names == arm_log.joint_names
    for signal in ("time", "position", "velocity", "effort"):
        np.testing.assert_array_equal(getattr(log, signal), getattr(arm_log, signal))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "\n" + CLEAN.replace("\n", "\n,,\n"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("time", "Time").replace("position", "Position"),
    ],
)
def test_ways_of_saving_a_file_give_the_same_log(tmp_path, content):
    log = read(tmp_path, content)
    assert log.joint_names == ("a", "b")
    assert log.time.tolist() == [0.0, 0.1]
    assert log.position.tolist() == [[1.5, 2], [7, 8]]
    assert log.velocity.tolist() == [[3, 4], [9, 10]]
    assert log.effort.tolist() == [[5, 6], [11, 12.5]]


def test_joints_are_chosen_and_ordered_by_name(tmp_path):
    assert read(tmp_path, CLEAN, None, ["b", "a"]).effort[0].tolist() == [6, 5]
    assert read(tmp_path, CLEAN, None, ["b"]).effort[0].tolist() == [6]


def test_a_file_with_its_own_headers_is_read_by_them(tmp_path):
    content, columns = "u,note,t,x,w\n3,hi,0,1,2\n6,,1,4,5\n", Columns("t", ["x"], ["w"], ["u"])
    log = read(tmp_path, content, columns, ["cart"])
    assert log.joint_names == ("cart",)
    assert (log.position[1, 0], log.velocity[1, 0], log.effort[1, 0]) == (4, 5, 6)
    assert read(tmp_path, content, columns).joint_names == ("x",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (CLEAN.splitlines()[0], "fewer than two samples"),
        ("t,x\n1,2\n", "--position"),
        (CLEAN.replace("b/effort", "other"), "'b/effort' is missing"),
        (CLEAN.replace("b/position", "other"), "'b/position' is missing"),
        (CLEAN.replace("b/effort", "a/effort"), "2 columns named 'a/effort'"),
        (CLEAN.replace(",9,", ",nan,"), "line 3 has 'nan' in column 'a/velocity'"),
        (CLEAN.replace(",9,", ",,"), "line 3 has '' in column 'a/velocity'"),
        (CLEAN.replace(",9,", ",1e300,"), "no robot can report"),
        (CLEAN.replace("12.5", "12,5"), "line 3 has 8 cells"),
        (CLEAN + "0.2,1,2\n0.3,1,2,3,4,5,6\n", "line 4 has 3 cells"),
        (CLEAN.replace("0.1,", "-0.1,"), "time runs backwards at sample 2"),
        (CLEAN.replace("0.1,", "0.0,"), "time never advances"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(PtbCbfError, match=message):
        read(tmp_path, content)


def test_an_unknown_joint_lists_the_known_ones(tmp_path):
    with pytest.raises(PtbCbfError, match=r"no joint 'c'.*\['a', 'b'\]"):
        read(tmp_path, CLEAN, None, ["c"])
