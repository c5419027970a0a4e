"""A table with one sample of every joint on each line: our own CSV, or a spreadsheet's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._assembly import WIDEST_WRAP
from ptb_cbf_ros.logs._choice import find_joint, listed
from ptb_cbf_ros.logs._header import NAME_COLUMNS, SIGNALS, Column, Columns, Header, split_unit
from ptb_cbf_ros.logs._log import Track, typical_step
from ptb_cbf_ros.logs._rows import TextRows
from ptb_cbf_ros.logs._size import check_joint_count, check_size
from ptb_cbf_ros.logs._table import Table, read_table

# For telling the unit of time stamps that do not state one.
_PER_SECOND = {"s": 1.0, "ms": 1e3, "µs": 1e6, "ns": 1e9, "days": 1 / 86400}
_SHORTEST_STEP, _LONGEST_STEP = 5e-5, 0.5  # s: no robot is logged above 20 kHz or below 2 Hz
_UNIX_TIMES = (1e9, 4e9)  # s: the years 2001 to 2096
_UNIT_TOLERANCE = 1.25  # a factor. Units of time differ by 1000, and degrees from radians by 57.
_STRIDE = 25  # samples over which a change of position stands out from its noise
_STATE_THE_UNIT = "Put the unit in the header, as in 'time [ms]'."


@dataclass(frozen=True)
class _JointColumns:
    name: str
    position: Column
    velocity: Column | None
    effort: Column


def read_sheet(
    rows: TextRows,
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
    count = time.per_si if time.unit else _counts_per_second(tracks, table.origin, notes)
    if time.unit and count != 1:
        notes.append(f"Read the time in {time.unit}, as the header says.")
    seconds = table.time + table.origin if count == 1 else table.time / count
    return [replace(track, time=seconds) for track in tracks]


def _named(header: Header, columns: Columns, joints: Sequence[str]) -> list[_JointColumns]:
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
        _JointColumns(
            name,
            header.require(columns.position[index], "position"),
            header.require(columns.velocity[index], "velocity") if columns.velocity else None,
            header.require(columns.effort[index], "effort"),
        )
        for index, name in enumerate(names)
    ]


def _own(header: Header, joints: Sequence[str]) -> list[_JointColumns]:
    found = _joint_names(header)
    if not found:
        raise PtbCbfError(
            f"has no '<joint>/position' column; its first row is {listed(header.labels)}. "
            f"Add a header with such columns, or {NAME_COLUMNS}."
        )
    for joint in joints:
        find_joint(found, joint, f", or {NAME_COLUMNS}")
    return [
        _JointColumns(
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


def _track(joint: _JointColumns, table: Table) -> Track:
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


def _counts_per_second(tracks: Sequence[Track], origin: int, notes: list[str]) -> float:
    """How many of the stamps' unit make a second. `origin` was taken from each stamp."""
    time = tracks[0].time
    step = typical_step(time)
    possible = [u for u, n in _PER_SECOND.items() if _SHORTEST_STEP <= step / n <= _LONGEST_STEP]
    if not step or possible == ["s"]:
        return 1.0
    rates = [rate for rate in map(_counts_by_velocity, tracks) if rate > 0]
    start, (earliest, latest) = origin + time[0], _UNIX_TIMES
    evidence = {
        "the velocities show": [
            unit
            for unit in possible
            if any(
                1 / _UNIT_TOLERANCE < rate / _PER_SECOND[unit] < _UNIT_TOLERANCE for rate in rates
            )
        ],
        "the date shows": [u for u in possible if earliest < start / _PER_SECOND[u] < latest],
        "its steps show": possible if possible == ["ns"] else [],
    }
    for reason, units in evidence.items():
        if len(units) == 1:
            if units != ["s"]:
                notes.append(f"Read the time in {units[0]}, as {reason}.")
            return _PER_SECOND[units[0]]
    # The learner refuses a wrong unit by the velocities, but only by ones that were measured.
    if "s" not in possible and all(track.velocity is None for track in tracks):
        raise PtbCbfError(
            f"its time advances by {step:g} a sample, and with no velocities nothing shows in "
            f"which unit. {_STATE_THE_UNIT}"
        )
    notes.append(f"Read the time in s, though it advances by {step:g} a sample. {_STATE_THE_UNIT}")
    return 1.0


def _counts_by_velocity(track: Track) -> float:
    """∫v dt over Δq, where the joint moves fastest; 0 if that cannot be said."""
    if track.velocity is None:
        return 0.0
    with np.errstate(all="ignore"):  # absurd values are refused later, by name
        areas = (track.velocity[1:] + track.velocity[:-1]) / 2 * np.diff(track.time)
        stride = max(1, min(_STRIDE, len(areas) // _STRIDE))
        travels = np.diff(np.append(0.0, np.cumsum(areas))[::stride])
        fastest = np.argsort(np.abs(travels))[len(travels) // 2 :]
        # The median passes over wrapped angles and gaps.
        return float(np.median(travels[fastest] / np.diff(track.position[::stride])[fastest]))
