"""What ROS's echo commands print for a `JointState` topic.

Each line is one message: some fixed cells, the names, and then the three arrays end to end.
ROS 1's `rostopic echo -p` has the header `%time`, `field.name0`, `field.position0`, …
`ros2 topic echo --csv` has none.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count, takewhile

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.logs._cells import NumberReader, is_number
from ptb_cbf_ros.logs._header import SIGNALS, Header
from ptb_cbf_ros.logs._joint_states import JointStateCollector
from ptb_cbf_ros.logs._log import Track
from ptb_cbf_ros.logs._rows import REPAIR, SEPARATORS, Row, TextRows

_ROS_1_NAMES, _ROS_1_STAMP = "field.name0", "field.header.stamp"

_ROS_2_NAMES = 3  # their place, after sec, nanosec and frame_id
_WHOLE = re.compile(r"\s*\d{1,10}\s*")


def is_ros1(header: Header) -> bool:
    """Whether `rostopic echo -p` printed this header."""
    return _ROS_1_NAMES in map(str.lower, header.labels)


def read_ros1(
    rows: TextRows, header: Header, joints: Sequence[str], notes: list[str]
) -> list[Track]:
    """The tracks in the output of `rostopic echo -p`, whose header fits its first message."""
    labels = [label.lower() for label in header.labels]
    start, time = labels.index(_ROS_1_NAMES), header.time("time").place
    stamp = labels.index(_ROS_1_STAMP) if _ROS_1_STAMP in labels else time
    name_places, *places = (_array_places(labels, field) for field in ("name", *SIGNALS))
    messages, numbers, width = JointStateCollector(), NumberReader(), header.width
    last = max(place for each in (name_places, *places) for place in each)

    def add(cells: list[str]) -> None:
        cells = _unpadded(cells)
        fits = last < len(cells) <= width and all(_is_name(cells[i]) for i in name_places)
        if fits and not any(_is_name(cells[i]) for i in places[0][:1]):
            names = tuple(cells[i].strip() for i in name_places)
            arrays = [[cells[i] for i in each] for each in places]
        else:
            names = _names_from(cells, start)
            lacks_velocity = bool(places[2]) and not places[1]
            arrays = _ros1_arrays(cells[start + len(names) :], len(names), lacks_velocity)
        messages.add(int(cells[stamp]), int(cells[time]), names, _converted(arrays, numbers))

    _read_lines(_message_rows(rows, header.last_line, header.separator, time, notes), add)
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


def ros2_separator(rows: TextRows) -> str | None:
    """The separator, if an opening row is a message as `ros2 topic echo --csv` prints it."""
    for separator in SEPARATORS:
        for _, cells in rows.opening(separator):
            if all(map(_WHOLE.fullmatch, cells[:2])) and _names_from(cells, _ROS_2_NAMES):
                return separator
    return None


def read_ros2(
    rows: TextRows, separator: str, joints: Sequence[str], notes: list[str]
) -> list[Track]:
    """The tracks in the output of `ros2 topic echo --csv`."""
    messages, numbers, short = JointStateCollector(), NumberReader(), False

    def add(cells: list[str]) -> None:
        nonlocal short
        names = _names_from(cells, _ROS_2_NAMES)
        arrays = _ros2_arrays(cells[_ROS_2_NAMES + len(names) :], len(names))
        short |= 0 < len(arrays[2]) < len(names)
        stamp = int(cells[0]) * 10**9 + int(cells[1])
        messages.add(stamp, None, names, _converted(arrays, numbers))

    _read_lines(_message_rows(rows, 0, separator, 0, notes), add)
    numbers.conclude(separator, notes)
    if short:
        notes.append("Some lines are short of numbers. Took their last joints to have no effort.")
    return messages.tracks(joints, notes)


def _ros2_arrays(cells: list[str], n: int) -> list[list[str]]:
    """Positions, velocities and efforts of n joints. An empty array is one blank cell."""
    arrays, cells = [], _unpadded(cells)
    # Velocities and efforts that both stop short look like efforts that stop shorter still.
    if n < len(cells) < 3 * n and len(cells) != 2 * n and all(cells) and (len(cells) - n) % 2 == 0:
        raise ValueError(f"{len(cells)} numbers for {n} joints can be divided in several ways")
    for _ in SIGNALS:
        size = n if cells and cells[0] else 0
        arrays.append(cells[:size])
        cells = cells[size or 1 :]
    if cells or not all(map(all, arrays)):
        raise ValueError(f"its numbers do not match its {n} names")
    return arrays


def _message_rows(
    rows: TextRows, line: int, separator: str, time: int, notes: list[str]
) -> Iterator[Row]:
    """The rows below a line that have a time in its place, unlike the tool's own warnings."""
    widths: set[int] = set()
    skipped = []

    def is_whole(cells: list[str], ended: bool) -> bool:
        return len(cells) in widths and (ended or not cells[-1] or is_number(cells[-1]))

    for row in rows.after(line, separator, is_whole):
        if time < len(row[1]) and row[1][time].strip()[:1].isdigit():
            widths.add(len(row[1]))
            yield row
        else:
            skipped.append(row[0])
    if skipped:
        notes.append(
            f"Skipped the lines that are not messages: {len(skipped)}, from line {skipped[0]} on."
        )


def _read_lines(rows: Iterator[Row], add: Callable[[list[str]], None]) -> None:
    """Add each row's message, and name the line of one that cannot be read."""
    for line, cells in rows:
        try:
            add(cells)
        except (ValueError, IndexError, OverflowError) as error:
            raise PtbCbfError(
                f"line {line} is not a JointState message as the echo command prints it "
                f"({str(error)[:100]}). {REPAIR} A bag from `ros2 bag record` is always clear."
            ) from error


def _converted(arrays: Sequence[list[str]], numbers: NumberReader) -> list[Array]:
    """The cells of the three arrays as numbers."""
    position, velocity, effort = arrays
    values, first = numbers([*position, *velocity, *effort]), len(position)
    return [values[:first], values[first : first + len(velocity)], values[first + len(velocity) :]]


def _names_from(cells: list[str], start: int) -> tuple[str, ...]:
    """The names that follow one another from this place."""
    return tuple(takewhile(_is_name, map(str.strip, cells[start:])))


@lru_cache(maxsize=1024)
def _is_name(cell: str) -> bool:
    """Whether the cell is neither blank nor a number."""
    return bool(cell) and not is_number(cell)


def _unpadded(cells: list[str]) -> list[str]:
    """The cells without the blank ones that a spreadsheet adds to a short row."""
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
