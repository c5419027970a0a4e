"""The lines that ROS's echo commands print for a `JointState` topic.

Each is one message: some fixed cells, the names, and then the three arrays end to end.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import takewhile

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.logs._numbers import Numbers, is_number
from ptb_cbf_ros.logs._rows import REPAIR, Row, Rows


def message_rows(
    rows: Rows, line: int, separator: str, time: int, notes: list[str]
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


def read_lines(rows: Iterator[Row], add: Callable[[list[str]], None]) -> None:
    """Add each row's message, and name the line of one that cannot be read."""
    for line, cells in rows:
        try:
            add(cells)
        except (ValueError, IndexError, OverflowError) as error:
            raise PtbCbfError(
                f"line {line} is not a JointState message as the echo command prints it "
                f"({str(error)[:100]}). {REPAIR} A bag from `ros2 bag record` is always clear."
            ) from error


def converted(arrays: Sequence[list[str]], numbers: Numbers) -> list[Array]:
    """The cells of the three arrays as numbers."""
    position, velocity, effort = arrays
    values, first = numbers([*position, *velocity, *effort]), len(position)
    return [values[:first], values[first : first + len(velocity)], values[first + len(velocity) :]]


def names_from(cells: list[str], start: int) -> tuple[str, ...]:
    """The names that follow one another from this place."""
    return tuple(takewhile(is_name, map(str.strip, cells[start:])))


@lru_cache(maxsize=1024)
def is_name(cell: str) -> bool:
    """Whether the cell is neither blank nor a number."""
    return bool(cell) and not is_number(cell)


def unpadded(cells: list[str]) -> list[str]:
    """The cells without the blank ones that a spreadsheet adds to a short row."""
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
