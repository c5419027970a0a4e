"""How large a log may be. An hour of seven joints at 1 kHz is a quarter of each limit or less."""

from pathlib import Path

from ptb_cbf_ros.foundation import MIB, PtbCbfError

MOST_TEXT_BYTES = 8192 * MIB
LONGEST_LINE = MIB  # characters: room for tens of thousands of columns
MOST_ROWS = 20_000_000  # lines of a file, or messages of a topic
MOST_READINGS = 120_000_000  # rows times joints; each takes 24 bytes of memory
MOST_JOINTS = 1000
_REMEDY = "Record or export a shorter run: a few minutes are enough to learn from."


def check_size(rows: int, readings: int = 0) -> None:
    """Refuse a log that would not fit in a workstation's memory."""
    if rows > MOST_ROWS:
        raise PtbCbfError(f"has more than {MOST_ROWS:,} lines or messages, the limit. {_REMEDY}")
    if readings > MOST_READINGS:
        raise PtbCbfError(
            f"has more than {MOST_READINGS:,} readings (samples times joints), the limit. {_REMEDY}"
        )


def check_joint_count(count: int) -> None:
    """Refuse more names than any robot has joints."""
    if count > MOST_JOINTS:
        raise PtbCbfError(
            f"names more than {MOST_JOINTS} joints, the limit. Log one robot's joints alone."
        )


def count_lines(path: Path) -> int:
    """The line ends in a file, counted far faster than it is parsed, and only up to the limit."""
    count = 0
    with path.open("rb") as file:
        while count <= MOST_ROWS and (block := file.read(MIB)):
            count += block.count(b"\n") or block.count(b"\r")
    return count
