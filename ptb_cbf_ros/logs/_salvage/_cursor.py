"""What the scanners share: a message, and a way through bytes that may end at any point."""

import mmap
from typing import NamedTuple

from ptb_cbf_ros.foundation import MIB
from ptb_cbf_ros.logs._compression import DamageError

Content = bytes | mmap.mmap
_SECTOR = 512  # bytes: a disk loses no less, and a message seldom ends in so many zeros


class Channel(NamedTuple):
    """A topic, and the type of its messages."""

    topic: str
    kind: str


class BagMessage(NamedTuple):
    """One message, not yet decoded."""

    channel: Channel
    arrival: int  # ns
    data: bytes


class Cursor:
    """A place in some bytes. Reading past `end` is a `DamageError`."""

    def __init__(self, content: Content, start: int = 0, end: int | None = None) -> None:
        self._content, self._place = content, start
        self._end = len(content) if end is None else end

    @property
    def remaining(self) -> int:
        """How many bytes are left."""
        return max(self._end - self._place, 0)

    def take(self, count: int) -> bytes:
        """The next bytes."""
        if count > self.remaining:
            raise DamageError("it is cut off")
        self._place += count
        return self._content[self._place - count : self._place]

    def at_most(self, count: int) -> bytes:
        """The next bytes, or as many of them as there are."""
        return self.take(min(count, self.remaining))

    def integer(self, size: int) -> int:
        """An unsigned little-endian number of `size` bytes."""
        return int.from_bytes(self.take(size), "little")

    def sized(self) -> bytes:
        """Bytes that follow their own count, which takes four."""
        return self.take(self.integer(4))

    def text(self) -> str:
        """A string that follows its own length."""
        return self.sized().decode(errors="replace")


def written_length(content: Content) -> int:
    """Without the zeros that a power cut leaves, which would pass for a message's last numbers."""
    end = len(content)
    while end and not content[end - 1]:
        start = max(end - MIB, 0)
        end = start + len(content[start:end].rstrip(b"\0"))
    return end if len(content) - end >= _SECTOR else len(content)
