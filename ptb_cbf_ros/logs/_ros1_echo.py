"""The output of ROS 1's `rostopic echo -p`: `%time`, `field.name0`, `field.position0`, …"""

from collections.abc import Sequence
from itertools import count, takewhile

from ptb_cbf_ros.logs._echo import (
    converted,
    is_name,
    message_rows,
    names_from,
    read_lines,
    unpadded,
)
from ptb_cbf_ros.logs._header import SIGNALS, Header
from ptb_cbf_ros.logs._messages import Messages
from ptb_cbf_ros.logs._numbers import Numbers
from ptb_cbf_ros.logs._rows import Rows
from ptb_cbf_ros.logs._track import Track

_ROS_1_NAMES, _ROS_1_STAMP = "field.name0", "field.header.stamp"


def is_ros1(header: Header) -> bool:
    """Whether `rostopic echo -p` printed this header."""
    return _ROS_1_NAMES in map(str.lower, header.labels)


def read_ros1(rows: Rows, header: Header, joints: Sequence[str], notes: list[str]) -> list[Track]:
    """The tracks in the output of `rostopic echo -p`, whose header fits its first message."""
    labels = [label.lower() for label in header.labels]
    start, time = labels.index(_ROS_1_NAMES), header.time("time").place
    stamp = labels.index(_ROS_1_STAMP) if _ROS_1_STAMP in labels else time
    name_places, *places = (_array_places(labels, field) for field in ("name", *SIGNALS))
    messages, numbers, width = Messages(), Numbers(), header.width
    last = max(place for each in (name_places, *places) for place in each)

    def add(cells: list[str]) -> None:
        cells = unpadded(cells)
        fits = last < len(cells) <= width and all(is_name(cells[i]) for i in name_places)
        if fits and not any(is_name(cells[i]) for i in places[0][:1]):
            names = tuple(cells[i].strip() for i in name_places)
            arrays = [[cells[i] for i in each] for each in places]
        else:
            names = names_from(cells, start)
            lacks_velocity = bool(places[2]) and not places[1]
            arrays = _ros1_arrays(cells[start + len(names) :], len(names), lacks_velocity)
        messages.add(int(cells[stamp]), int(cells[time]), names, converted(arrays, numbers))

    read_lines(message_rows(rows, header.last_line, header.separator, time, notes), add)
    numbers.conclude(header.separator, notes)
    return messages.tracks(joints, notes)


def _ros1_arrays(cells: list[str], n: int, lacks_velocity: bool) -> list[list[str]]:
    """The arrays of a message unlike the first. An empty one leaves no trace, so doubt drops it."""
    if len(cells) == 3 * n:
        return [cells[:n], cells[n : 2 * n], cells[2 * n :]]
    return [cells[:n], [], cells[n:] if lacks_velocity and len(cells) == 2 * n else []]


def _array_places(labels: list[str], field: str) -> list[int]:
    """The columns `field.<field>0`, `field.<field>1` and so on."""
    numbered = (f"field.{field}{index}" for index in count())
    return [labels.index(label) for label in takewhile(labels.__contains__, numbered)]
