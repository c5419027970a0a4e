"""One file of a bag: read by its index if it is whole, or else salvaged from its start."""

import mmap
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ptb_cbf_ros.foundation import read_start
from ptb_cbf_ros.logs._compression import DamageError
from ptb_cbf_ros.logs._salvage import (
    BagMessage,
    Channel,
    page_size,
    scan_mcap,
    scan_ros1,
    scan_sqlite,
)

_SQLITE_HEADER = 100  # bytes
_SCANNERS = {".mcap": scan_mcap, ".bag": scan_ros1, ".db3": scan_sqlite}


class BrokenIndexError(Exception):
    """The library cannot read this file."""

    def __init__(self, path: Path) -> None:
        self.path = path


class Storage(ABC):
    """The file's channels, each a topic and a type, and the raw messages on them."""

    counts: Counter[Channel]
    damaged = False

    @abstractmethod
    def records(self, channels: set[Channel]) -> Iterator[BagMessage]:
        """The messages on these channels."""


class IndexedStorage(Storage):
    """Read by the rosbags library, which raises at any fault."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        from rosbags.rosbag1 import Reader as Ros1Reader
        from rosbags.rosbag2 import Reader

        self._path, is_ros1 = path, path.suffix == ".bag"
        with self._reading():
            if path.suffix == ".db3" and path.stat().st_size % page_size(
                read_start(path, _SQLITE_HEADER)
            ):
                raise DamageError("SQLite would fill the last page with zeros, and say nothing")
            self._reader: Any = Ros1Reader(path) if is_ros1 else Reader(path)
            stack.enter_context(self._reader)
        self._channels, self.counts = {}, Counter()
        for each in self._reader.connections:
            # The library renames a ROS 1 type, but the name is what tells the two encodings apart.
            kind = each.msgtype.replace("/msg/", "/") if is_ros1 else each.msgtype
            self._channels[each.id] = Channel(each.topic, kind)
            self.counts[self._channels[each.id]] += each.msgcount

    def records(self, channels: set[Channel]) -> Iterator[BagMessage]:
        """The messages on these channels, in the order of their arrival."""
        chosen = [x for x in self._reader.connections if self._channels[x.id] in channels]
        with self._reading():
            for connection, arrival, data in self._reader.messages(chosen) if chosen else ():
                yield BagMessage(self._channels[connection.id], arrival, bytes(data))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # SQLite, zstd and the parsers each raise their own kinds
            raise BrokenIndexError(self._path) from error


class SalvagedStorage(Storage):
    """Read with no index, as far as its messages are whole. No library does that."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._scan = _SCANNERS[path.suffix]
        self._content: mmap.mmap | bytes = b""
        if path.stat().st_size:
            with path.open("rb") as file:
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self._content = stack.enter_context(mapped)
        self.counts = Counter(record.channel for record in self._all_records())

    def records(self, channels: set[Channel]) -> Iterator[BagMessage]:
        """The messages on these channels, in the order in which they were written."""
        return (record for record in self._all_records() if record.channel in channels)

    def _all_records(self) -> Iterator[BagMessage]:
        try:
            yield from self._scan(self._content)
        except DamageError:
            self.damaged = True
