"""The output of `ros2 topic echo --csv`, which has no header."""

import re
from collections.abc import Sequence

from ptb_cbf_ros.logs._echo import (
    converted,
    message_rows,
    names_from,
    read_lines,
    unpadded,
)
from ptb_cbf_ros.logs._header import SIGNALS
from ptb_cbf_ros.logs._messages import Messages
from ptb_cbf_ros.logs._numbers import Numbers
from ptb_cbf_ros.logs._rows import SEPARATORS, Rows
from ptb_cbf_ros.logs._track import Track

_ROS_2_NAMES = 3  # their place, after sec, nanosec and frame_id
_WHOLE = re.compile(r"\s*\d{1,10}\s*")


def ros2_separator(rows: Rows) -> str | None:
    """The separator, if an opening row is a message as `ros2 topic echo --csv` prints it."""
    for separator in SEPARATORS:
        for _, cells in rows.opening(separator):
            if all(map(_WHOLE.fullmatch, cells[:2])) and names_from(cells, _ROS_2_NAMES):
                return separator
    return None


def read_ros2(rows: Rows, separator: str, joints: Sequence[str], notes: list[str]) -> list[Track]:
    """The tracks in the output of `ros2 topic echo --csv`."""
    messages, numbers, short = Messages(), Numbers(), False

    def add(cells: list[str]) -> None:
        nonlocal short
        names = names_from(cells, _ROS_2_NAMES)
        arrays = _ros2_arrays(cells[_ROS_2_NAMES + len(names) :], len(names))
        short |= 0 < len(arrays[2]) < len(names)
        stamp = int(cells[0]) * 10**9 + int(cells[1])
        messages.add(stamp, None, names, converted(arrays, numbers))

    read_lines(message_rows(rows, 0, separator, 0, notes), add)
    numbers.conclude(separator, notes)
    if short:
        notes.append("Some lines are short of numbers. Took their last joints to have no effort.")
    return messages.tracks(joints, notes)


def _ros2_arrays(cells: list[str], n: int) -> list[list[str]]:
    """Positions, velocities and efforts of n joints. An empty array is one blank cell."""
    arrays, cells = [], unpadded(cells)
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
