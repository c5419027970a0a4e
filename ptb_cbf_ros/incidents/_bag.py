"""An incident as a ROS 2 bag in MCAP, of standard messages that are all stamped."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from heapq import merge
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, Status
from ptb_cbf_ros.incidents._incident import FINE, GRAVE, Incident, Words
from ptb_cbf_ros.incidents._keeper import Entry
from ptb_cbf_ros.logs import read_records
from ptb_cbf_ros.parameters import parameter_text, read_parameter_text

OBSTACLES, HELD = range(2)  # the kinds of the other inputs
_MARKERS = "/safety_filter/obstacles", "/safety_filter/held"
_JOINT_STATE, _TEXT = "sensor_msgs/msg/JointState", "std_msgs/msg/String"
_STATES, _REASON, _PARAMETERS = "/joint_states", "/incident/reason", "/incident/parameters"
_NOMINAL, _COMMANDS = "/safety_filter/nominal_joint_commands", "/safety_filter/joint_commands"
_LOAD, _BARRIERS = "/safety_filter/joint_load", "/safety_filter/named_barriers"
_FORCE, _STATUS = "/safety_filter/force", "/diagnostics"
_TYPES = {
    **dict.fromkeys((_STATES, _NOMINAL, _COMMANDS, _LOAD, _BARRIERS), _JOINT_STATE),
    **dict.fromkeys((_REASON, _PARAMETERS), _TEXT),
    **dict.fromkeys(_MARKERS, "visualization_msgs/msg/MarkerArray"),
    _FORCE: "geometry_msgs/msg/WrenchStamped",
    _STATUS: "diagnostic_msgs/msg/DiagnosticArray",
}
_OK, _WARNING, _ERROR = range(3)
_NONE = np.zeros(0)
_REMEDY = "Give a bag from the filter's incident_folder."

_Message = tuple[int, str, bytes]  # its time in ns, its topic and its content


def write_incident(incident: Incident, markers: Sequence[Entry], frame: str, path: Path) -> None:
    """Make the bag's folder. `frame` is that of the force."""
    from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

    first = incident.time[0]
    texts = [(max(x, first), _PARAMETERS, parameter_text(y)) for x, y in incident.parameters]
    notes = [
        (_nanoseconds(time), topic, _serialised(topic, _make(_TEXT, text)))
        for time, topic, text in [(first, _REASON, incident.reason), *texts]
    ]
    others = [(_nanoseconds(time), _MARKERS[kind], data) for time, kind, data in markers]
    writer, connections = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP), {}
    writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with writer:
        for time, topic, data in merge(notes, others, _ticks(incident, frame), key=lambda x: x[0]):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, _TYPES[topic], typestore=_types())
            writer.write(connections[topic], time, data)


def read_incident(path: Path, notes: list[str]) -> Incident:
    """From the bag's folder or its file. Of a damaged one it reads what is whole, with a note."""
    try:
        found = defaultdict[str, list[tuple[int, Any]]](list)
        for record in read_records(path, _TYPES.keys() - _MARKERS, notes):
            topic = record.channel.topic
            found[topic].append((record.arrival, _deserialised(topic, record.data)))
        if missing := [x for x in (_REASON, _PARAMETERS, _COMMANDS, _STATUS) if not found[x]]:
            raise PtbCbfError(f"is no incident, since it lacks {missing[0]}. {_REMEDY}")
        return _assembled(found)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    except (ValueError, KeyError, IndexError) as error:
        raise PtbCbfError(f"{path}: its messages do not fit together. {_REMEDY}") from error


def _ticks(incident: Incident, frame: str) -> Iterator[_Message]:
    joints, barriers = list(incident.joints), list(incident.barrier_names)
    for k, time in enumerate(_distinct(incident.time)):
        stamp = _make("builtin_interfaces/msg/Time", *divmod(time, 10**9))
        header = _make("std_msgs/msg/Header", stamp, frame)
        for topic, names, parts in (
            (_STATES, joints, (incident.position[k], incident.velocity[k], _NONE)),
            (_NOMINAL, joints, (_NONE, _NONE, incident.nominal[k])),
            (_COMMANDS, joints, (_NONE, _NONE, incident.effort[k])),
            (_LOAD, joints, (_NONE, _NONE, incident.load[k])),
            (_BARRIERS, barriers, (incident.barriers[k], _NONE, _NONE)),
        ):
            if not np.isnan(np.concatenate(parts)).all():
                yield time, topic, _serialised(topic, _make(_JOINT_STATE, header, names, *parts))
        pair = (_make("geometry_msgs/msg/Vector3", *x) for x in (incident.force[k], np.zeros(3)))
        wrench = _make("geometry_msgs/msg/Wrench", *pair)
        yield time, _FORCE, _serialised(_FORCE, _make(_TYPES[_FORCE], header, wrench))
        status = _make(_TYPES[_STATUS], header, [_status(incident.words[k])])
        yield time, _STATUS, _serialised(_STATUS, status)


def _status(words: Words) -> Any:
    """A plot cannot show words, so each status is also a key whose value is 0 or 1."""
    is_grave = any(each.name in words.findings for each in GRAVE)
    level = _OK if words.findings[0] in FINE else _ERROR if is_grave else _WARNING
    values = {"limit": words.limit, "findings": ",".join(words.findings)}
    values |= {each.name: str(int(each.name in words.findings)) for each in Status}
    pairs = [_make("diagnostic_msgs/msg/KeyValue", *pair) for pair in values.items()]
    return _make("diagnostic_msgs/msg/DiagnosticStatus", level, "filter", words.detail, "", pairs)


def _assembled(found: dict[str, list[tuple[int, Any]]]) -> Incident:
    """The status is each tick's last message, so a tick that has one is whole."""
    statuses = {time: message.status[0] for time, message in sorted(found[_STATUS], key=_first)}
    places = {time: place for place, time in enumerate(statuses)}
    joints = tuple(found[_COMMANDS][0][1].name)
    barriers = tuple(found[_BARRIERS][0][1].name) if found[_BARRIERS] else ()

    def rows(topic: str, field: str, width: int) -> Array:
        table = np.full((len(places), width), np.nan)
        for time, message in found[topic]:
            if time in places and topic == _FORCE:
                table[places[time]] = [getattr(message.wrench.force, axis) for axis in "xyz"]
            elif time in places:
                table[places[time]] = getattr(message, field)
        return table

    def words(status: Any) -> Words:
        values = {pair.key: pair.value for pair in status.values}
        return Words(tuple(values["findings"].split(",")), values["limit"], status.message)

    return Incident(
        found[_REASON][0][1].data,
        joints,
        barriers,
        [(1e-9 * time, read_parameter_text(x.data)) for time, x in found[_PARAMETERS]],
        1e-9 * np.array(list(places)),
        position=rows(_STATES, "position", len(joints)),
        velocity=rows(_STATES, "velocity", len(joints)),
        nominal=rows(_NOMINAL, "effort", len(joints)),
        effort=rows(_COMMANDS, "effort", len(joints)),
        load=rows(_LOAD, "effort", len(joints)),
        force=rows(_FORCE, "", 3),
        barriers=rows(_BARRIERS, "position", len(barriers)),
        words=list(map(words, statuses.values())),
    )


def _first(pair: tuple[int, Any]) -> int:
    return pair[0]


def _distinct(times: Array) -> list[int]:
    """In ns. A clock may stand still, and yet each tick is known by its time."""
    counts = np.arange(len(times))
    return list((np.maximum.accumulate(list(map(_nanoseconds, times)) - counts) + counts).tolist())


def _nanoseconds(time: float) -> int:
    return 1000 * round(1e6 * max(time, 0.0))


def _make(kind: str, *fields: Any) -> Any:
    return _types().types[kind](*fields)


def _serialised(topic: str, message: Any) -> bytes:
    return bytes(_types().serialize_cdr(message, _TYPES[topic]))


def _deserialised(topic: str, data: bytes) -> Any:
    try:
        return _types().deserialize_cdr(data, _TYPES[topic])
    except Exception as error:  # the decoder raises many kinds
        raise PtbCbfError(f"a message on {topic} is no {_TYPES[topic]}. {_REMEDY}") from error


@cache
def _types() -> Any:
    """These messages are the same from Humble on."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)
