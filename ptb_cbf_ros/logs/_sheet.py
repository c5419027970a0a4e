"""A table with one sample of every joint on each line: our own CSV, or a spreadsheet's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._choice import find_joint, listed
from ptb_cbf_ros.logs._header import NAME_COLUMNS, SIGNALS, Column, Columns, Header
from ptb_cbf_ros.logs._motion import WIDEST_WRAP
from ptb_cbf_ros.logs._rows import Rows
from ptb_cbf_ros.logs._size import check_joint_count, check_size
from ptb_cbf_ros.logs._table import Table, read_table
from ptb_cbf_ros.logs._time_unit import counts_per_second
from ptb_cbf_ros.logs._track import Track
from ptb_cbf_ros.logs._units import split_unit


@dataclass(frozen=True)
class _Joint:
    name: str
    position: Column
    velocity: Column | None
    effort: Column


def read_sheet(
    rows: Rows,
    lines: int,
    header: Header,
    columns: Columns,
    joints: Sequence[str],
    notes: list[str],
) -> list[Track]:
    """The tracks in a file of this many lines."""
    chosen = _named(header, columns, joints) if columns.signals else _own(header, joints)
    check_size(lines, lines * len(chosen))
    time = header.time(columns.time)
    signals = [c for joint in chosen for c in (joint.position, joint.velocity, joint.effort) if c]
    table = read_table(rows, header, time, signals, notes)
    tracks = [_track(joint, table) for joint in chosen]
    if table.are_dates:
        notes.append("Read the time as dates, and counted it from the first.")
        return tracks
    count = time.per_si if time.unit else counts_per_second(tracks, table.origin, notes)
    if time.unit and count != 1:
        notes.append(f"Read the time in {time.unit}, as the header says.")
    seconds = table.time + table.origin if count == 1 else table.time / count
    return [replace(track, time=seconds) for track in tracks]


def _named(header: Header, columns: Columns, joints: Sequence[str]) -> list[_Joint]:
    names = joints or columns.position
    lists = (columns.position, columns.velocity, columns.effort)
    if any(len(each) != len(names) for each in (lists[0], lists[1] or names, lists[2])):
        raise PtbCbfError(
            "--position, --velocity and --effort name {}, {} and {} columns".format(
                *map(len, lists)
            )
            + (f" for the joints {list(joints)}" if joints else "")
            + ". Give each one column for every joint; only --velocity may be left out."
        )
    return [
        _Joint(
            name,
            header.require(columns.position[index], "position"),
            header.require(columns.velocity[index], "velocity") if columns.velocity else None,
            header.require(columns.effort[index], "effort"),
        )
        for index, name in enumerate(names)
    ]


def _own(header: Header, joints: Sequence[str]) -> list[_Joint]:
    found = _joint_names(header)
    if not found:
        raise PtbCbfError(
            f"has no '<joint>/position' column; its first row is {listed(header.labels)}. "
            f"Add a header with such columns, or {NAME_COLUMNS}."
        )
    for joint in joints:
        find_joint(found, joint, f", or {NAME_COLUMNS}")
    return [
        _Joint(
            name,
            header.require(f"{name}/position", "position"),
            header.find(f"{name}/velocity", "velocity"),
            header.require(f"{name}/effort", "effort"),
        )
        for name in joints or found
    ]


def _joint_names(header: Header) -> list[str]:
    """Every joint with a column, spelt as in its position's label if the letter case varies."""
    parts = [split_unit(label)[0].rpartition("/") for label in header.labels]
    placed = {joint for joint, _, signal in parts if signal.lower() == "position"}
    spellings = {joint.lower(): joint for joint in placed}
    names = dict.fromkeys(
        joint if joint in placed else spellings.get(joint.lower(), joint)
        for joint, _, signal in parts
        if joint and signal.lower() in SIGNALS
    )
    check_joint_count(len(names))
    return list(names)


def _track(joint: _Joint, table: Table) -> Track:
    position = table.values[joint.position]
    velocity = table.values[joint.velocity] if joint.velocity else None
    # The learner knows degrees by their velocities, which a derived one would agree with.
    if velocity is None and not joint.position.unit and np.abs(position).max() > WIDEST_WRAP:
        label = joint.position.label
        raise PtbCbfError(
            f"the column {label!r} reaches {np.abs(position).max():.3g}, and with no velocities "
            f"nothing shows in which unit. Label it '{label} [deg]', or [rad], [mm] or [m]."
        )
    return Track(joint.name, table.time, position, velocity, table.values[joint.effort])
