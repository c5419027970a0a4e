"""What `ros2 topic echo --csv` and ROS 1's `rostopic echo -p` print for a `JointState` topic.

Both give a message a line: some fixed cells, the names, and then the three arrays end to end.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import takewhile

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.logs._header import SIGNALS, Header
from ptb_cbf_ros.logs._messages import Messages
from ptb_cbf_ros.logs._numbers import Numbers, is_number
from ptb_cbf_ros.logs._rows import REPAIR, SEPARATORS, Row, Rows
from ptb_cbf_ros.logs._track import Track

_ROS_2_NAMES = 3  # their place, after sec, nanosec and frame_id
_ROS_1_NAMES, _ROS_1_STAMP = "field.name0", "field.header.stamp"
_WHOLE = re.compile(r"\s*\d{1,10}\s*")


def ros2_separator(rows: Rows) -> str | None:
    """The separator, if an opening row is a message as `ros2 topic echo --csv` prints it."""
    for separator in SEPARATORS:
        for _, cells in rows.opening(separator):
            if all(map(_WHOLE.fullmatch, cells[:2])) and _names(cells, _ROS_2_NAMES):
                return separator
    return None


def is_ros1(header: Header) -> bool:
    """Whether `rostopic echo -p` printed this header."""
    return _ROS_1_NAMES in map(str.lower, header.labels)


def read_ros2(rows: Rows, separator: str, joints: Sequence[str], notes: list[str]) -> list[Track]:
    """The tracks in the output of `ros2 topic echo --csv`."""
    messages, numbers, short = Messages(), Numbers(), False

    def add(cells: list[str]) -> None:
        nonlocal short
        names = _names(cells, _ROS_2_NAMES)
        arrays = _ros2_arrays(cells[_ROS_2_NAMES + len(names) :], len(names))
        short |= 0 < len(arrays[2]) < len(names)
        stamp = int(cells[0]) * 10**9 + int(cells[1])
        messages.add(stamp, None, names, _converted(arrays, numbers))

    _read_lines(_message_rows(rows, 0, separator, notes), add)
    numbers.conclude(separator, notes)
    if short:
        notes.append("Some lines are short of numbers. Took their last joints to have no effort.")
    return messages.tracks(joints, notes)


def read_ros1(rows: Rows, header: Header, joints: Sequence[str], notes: list[str]) -> list[Track]:
    """The tracks in the output of `rostopic echo -p`, whose header fits its first message."""
    labels = [label.lower() for label in header.labels]
    start, time = labels.index(_ROS_1_NAMES), header.time("time").place
    stamp = labels.index(_ROS_1_STAMP) if _ROS_1_STAMP in labels else time
    joint_count, *sizes = (
        sum(label.startswith(f"field.{field}") for label in labels) for field in ("name", *SIGNALS)
    )
    messages, numbers = Messages(), Numbers()

    def add(cells: list[str]) -> None:
        names = _names(cells, start)
        values, n = _unpadded(cells[start + len(names) :]), len(names)
        # An empty array leaves no trace in a line, so only these cases tell which is which.
        if (n, len(values)) == (joint_count, sum(sizes)):
            first, second = sizes[0], sizes[0] + sizes[1]
        elif len(values) == 3 * n:
            first, second = n, 2 * n
        elif len(values) == 2 * n and not sizes[1]:
            first, second = n, n
        else:
            values, first, second = values[:n], n, n
        arrays = values[:first], values[first:second], values[second:]
        messages.add(int(cells[stamp]), int(cells[time]), names, _converted(arrays, numbers))

    _read_lines(_message_rows(rows, header.last_line, header.separator, notes), add)
    numbers.conclude(header.separator, notes)
    return messages.tracks(joints, notes)


def _message_rows(rows: Rows, line: int, separator: str, notes: list[str]) -> Iterator[Row]:
    """The rows below a line, without the tool's own warnings and a last message that is cut."""
    widths: set[int] = set()
    skipped = []

    def is_whole(cells: list[str], ended: bool) -> bool:
        return len(cells) in widths and (ended or not cells[-1] or is_number(cells[-1]))

    for row in rows.after(line, separator, is_whole):
        if row[1][0].strip()[:1].isdigit():
            widths.add(len(row[1]))
            yield row
        else:
            skipped.append(row[0])
    if skipped:
        notes.append(
            f"Skipped the lines that are not messages: {len(skipped)}, from line {skipped[0]} on."
        )


def _read_lines(rows: Iterator[Row], add: Callable[[list[str]], None]) -> None:
    for line, cells in rows:
        try:
            add(cells)
        except (ValueError, IndexError, OverflowError) as error:
            raise PtbCbfError(
                f"line {line} is not a JointState message as the echo command prints it "
                f"({str(error)[:100]}). {REPAIR} A bag from `ros2 bag record` is always clear."
            ) from error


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


def _converted(arrays: Sequence[list[str]], numbers: Numbers) -> list[Array]:
    position, velocity, effort = arrays
    values, first = numbers([*position, *velocity, *effort]), len(position)
    return [values[:first], values[first : first + len(velocity)], values[first + len(velocity) :]]


def _names(cells: list[str], start: int) -> tuple[str, ...]:
    return tuple(takewhile(_is_name, map(str.strip, cells[start:])))


@lru_cache(maxsize=1024)
def _is_name(cell: str) -> bool:
    return bool(cell) and not is_number(cell)


def _unpadded(cells: list[str]) -> list[str]:
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
