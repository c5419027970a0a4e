"""Reading a recording in any form that we know, and writing one as CSV.

Our own has `time`, `<joint>/position`, `<joint>/velocity` and `<joint>/effort`.
"""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from ptb_cbf_ros.foundation import LEGACY_ENCODING, PtbCbfError, atomic_write, open_text
from ptb_cbf_ros.logs._assembly import assemble
from ptb_cbf_ros.logs._bag import read_bag
from ptb_cbf_ros.logs._bag_files import METADATA, storage_of
from ptb_cbf_ros.logs._echo import is_ros1, read_ros1, read_ros2, ros2_separator
from ptb_cbf_ros.logs._header import SIGNALS, Columns, find_header
from ptb_cbf_ros.logs._log import Log, Track
from ptb_cbf_ros.logs._plotjuggler import is_plotjuggler, read_plotjuggler
from ptb_cbf_ros.logs._rows import TextRows
from ptb_cbf_ros.logs._sheet import read_sheet
from ptb_cbf_ros.logs._size import MOST_TEXT_BYTES, check_size, count_lines

_BATCH = 10_000  # rows that are held as text at a time


def read_log(
    path: Path, columns: Columns | None = None, joints: Sequence[str] = (), topic: str | None = None
) -> Log:
    """Read one run, in the form that its content shows.

    `joints` selects joints by name, or names those that `columns` lists. `topic` chooses among
    several `JointState` topics. What was decided or dropped on the way is in `Log.notes`.
    """
    if path.name == METADATA and path.is_file():
        path = path.parent
    if not path.is_dir() and not storage_of(path):
        return read_csv(path, columns, joints, topic or "")
    notes: list[str] = []
    if columns and (columns.signals or columns.time != Columns.time):
        notes.append("Did not use the names of columns, since a bag has none.")
    try:
        tracks = read_bag(path, joints, topic or "", notes)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    return assemble(str(path), tracks, notes)


def read_csv(
    path: Path, columns: Columns | None = None, joints: Sequence[str] = (), topic: str = ""
) -> Log:
    """Read one run from text in any form that `read_log` takes."""
    notes: list[str] = []
    with open_text(path, MOST_TEXT_BYTES) as file:
        if file.encoding == LEGACY_ENCODING:
            notes.append("Read the text as Windows-1252, since it is not UTF-8.")
        try:
            tracks = _tracks(file, count_lines(path), columns or Columns(), joints, topic, notes)
        except PtbCbfError as error:
            raise PtbCbfError(f"{path}: {error}") from error
    return assemble(str(path), tracks, notes)


def write_csv(log: Log, path: Path) -> None:
    """Write a log in our own format."""
    labels = ["time", *(f"{joint}/{signal}" for signal in SIGNALS for joint in log.joint_names)]
    table = np.column_stack([log.time, log.position, log.velocity, log.effort])
    with atomic_write(path) as file:
        file.write(_encoded([labels]))
        for start in range(0, len(table), _BATCH):
            file.write(_encoded(table[start : start + _BATCH].tolist()))


def _tracks(
    file: TextIO, lines: int, columns: Columns, joints: Sequence[str], topic: str, notes: list[str]
) -> list[Track]:
    check_size(lines)
    rows = TextRows(file, notes)
    header = find_header(rows, columns)
    exported = not columns.signals and is_plotjuggler(header)
    if topic and not exported:
        notes.append(f"Did not use the topic {topic!r}, since this file names no topics.")
    if not columns.signals and not header.is_known and (separator := ros2_separator(rows)):
        return read_ros2(rows, separator, joints, notes)
    notes.extend(header.notes)
    if exported:
        time = header.time(columns.time)
        return read_plotjuggler(rows, lines, header, time, joints, topic, notes)
    if not columns.signals and is_ros1(header):
        return read_ros1(rows, header, joints, notes)
    return read_sheet(rows, lines, header, columns, joints, notes)


def _encoded(rows: Sequence[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
