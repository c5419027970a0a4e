"""PlotJuggler's CSV export: `<topic>/<joint>/position`, blank where another topic ticked."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.logs._choice import choose_topic, find_joint
from ptb_cbf_ros.logs._header import SIGNALS, Column, Header
from ptb_cbf_ros.logs._joint_states import Readings, choose_tracks, header_seconds
from ptb_cbf_ros.logs._log import Track
from ptb_cbf_ros.logs._rows import TextRows
from ptb_cbf_ros.logs._size import check_joint_count, check_size
from ptb_cbf_ros.logs._table import read_table

_TIME = "__time"
_STAMP = "/header/stamp"
_USUAL_TOPIC = "joint_states/"


def is_plotjuggler(header: Header) -> bool:
    """Whether the columns are named after topics."""
    series = [name.lower() for name in _series(header)]
    labels = [label.lower() for label in header.labels]
    if "time" in labels:  # as in our own CSV, whose other columns may be anything
        rooted = bool(series) and all(name.startswith("/") for name in series)
        return rooted and any(_STAMP in label or _USUAL_TOPIC in label for label in labels)
    return bool(series) and _TIME in labels


def read_plotjuggler(
    rows: TextRows,
    lines: int,
    header: Header,
    time: Column,
    joints: Sequence[str],
    topic: str,
    notes: list[str],
) -> list[Track]:
    """The tracks on one topic of a file with this many lines."""
    topics = _topics(header)
    topic = choose_topic(list(topics), topic, notes)
    series = topics[topic]
    wanted = [find_joint(list(series), joint) for joint in joints] or list(series)
    check_size(lines, lines * len(wanted))
    signals = {
        joint: [header.find(f"{series[joint]}/{signal}", signal) for signal in SIGNALS]
        for joint in wanted
    }
    stamp = _stamp_columns(header, topic)
    columns = [*stamp, *(column for each in signals.values() for column in each if column)]
    table = read_table(rows, header, time, columns, notes, sparse=True)
    absent = np.full(len(table.time), np.nan)
    stamps = (
        _seconds([table.values[column] for column in stamp]) if stamp else table.time / time.per_si
    )
    received = (table.time - table.time[0]) / time.per_si

    def read(joint: str) -> Readings:
        values = (table.values[column] if column else absent for column in signals[joint])
        return Readings(stamps, received, *values)

    return choose_tracks(wanted, read, joints, notes)


def _series(header: Header) -> list[str]:
    """Each `<topic>/<joint>` that has a position."""
    parts = (label.rpartition("/") for label in header.labels)
    return [name for name, _, signal in parts if name and signal.lower() == "position"]


def _topics(header: Header) -> dict[str, dict[str, str]]:
    """For each topic, each joint's `<topic>/<joint>`. Both names may hold slashes."""
    labels = {label.lower() for label in header.labels}
    series = _series(header)
    check_joint_count(len(series))
    stamped = {label.partition(_STAMP)[0] for label in labels if _STAMP in label}
    topics: dict[str, dict[str, str]] = {}
    for name in series:
        lower = name.lower()
        ends = [len(topic) for topic in stamped if lower.startswith(f"{topic}/")]
        if not ends and _USUAL_TOPIC in lower:
            ends = [lower.index(_USUAL_TOPIC) + len(_USUAL_TOPIC) - 1]
        end = max(ends, default=name.rfind("/"))
        topics.setdefault(name[: max(end, 0)], {})[name[end + 1 :]] = name
    return topics


def _stamp_columns(header: Header, topic: str) -> list[Column]:
    """The header stamp, which PlotJuggler's versions give as two columns, or as one in s."""
    for parts in (("/sec", "/nanosec"), ("/sec", "/nsec"), ("",)):
        columns = [header.find(f"{topic}{_STAMP}{part}", "time") for part in parts]
        if all(columns):
            return [Column(each.place, each.label) for each in columns if each]  # in no unit
    return []


def _seconds(parts: Sequence[Array]) -> Array:
    """As `header_seconds`, from seconds and perhaps nanoseconds."""
    known = np.all([(part >= 0) & (part < 2**32) for part in parts], axis=0)
    fraction, whole = np.modf(parts[0][known])
    nanoseconds = np.rint(parts[1][known] if len(parts) > 1 else fraction * 1e9)
    seconds = np.full(len(known), np.nan)
    seconds[known] = header_seconds(whole.astype(np.int64) * 10**9 + nanoseconds.astype(np.int64))
    return seconds
