"""Which markers on `~/obstacles` are in force, and which of them could not be used."""

import time
from collections import deque
from collections.abc import Collection, Generator, Iterator, Sequence
from typing import NamedTuple

from visualization_msgs.msg import Marker

from ptb_cbf_ros.foundation import OTHER_EPOCH, PtbCbfError
from ptb_cbf_ros.limits.body import MOST_OBSTACLES, Obstacle
from ptb_cbf_ros.nodes._diagnostics import Finding
from ptb_cbf_ros.nodes._marker_reading import (
    MarkerFields,
    ObstacleTrack,
    read_markers,
    shape_count,
    tracks_of,
)

_MOST_NAMED = 3  # faults in one message of the diagnostics
_MOST_WAITING = 32  # messages
_MOST_MARKERS = 2 * MOST_OBSTACLES  # that are remembered by name, with the refused ones
_LONGEST_LATENCY = 1.0  # s by which a stamp may date a marker back
_LOST, _MISTYPED, _REST = "a message", "a publisher", "the rest"  # no marker has such a name


class _Entry(NamedTuple):
    """What is known of one marker. A refused one keeps the tracks that it had before."""

    namespace: str
    tracks: Sequence[ObstacleTrack] = ()
    stamp: float = 0.0  # as it was given
    seen: float = 0.0  # on the node's clock
    fault: str = ""


class ObstacleTracker:
    """As in RViz, a marker replaces the one with its namespace and id, and stays until deleted.

    Its lifetime does not end it, since a detector that has died must not clear the way.
    """

    def __init__(
        self, frames: Collection[str], timeout: float, ignore_stamps: bool = False
    ) -> None:
        """`frames` name the root link's frame. With none, every marker is refused."""
        self._frames, self._timeout, self._ignore_stamps = frames, timeout, ignore_stamps
        self._entries: dict[str, _Entry] = {}
        self._faults: dict[str, str] = {}  # of the entries
        self._topic_faults: dict[str, str] = {}
        self._unreported: dict[str, str] = {}
        self._waiting: deque[Iterator[None]] = deque()
        self._lost = 0.0  # when a message last was

    def receive(self, data: bytes, now: float) -> None:
        """Take a serialised message that arrived at `now`, on the clock of its stamps."""
        if len(self._waiting) == _MOST_WAITING:
            del self._waiting[1]  # the first may be half read
            self._lose("they come too fast. Send fewer markers, or less often.", now)
        self._waiting.append(self._read(data, now))

    def work(self, seconds: float) -> bool:
        """Read on for about so long. Returns whether a message was finished."""
        deadline, finished = time.perf_counter() + seconds, False
        while self._waiting:
            if not any(time.perf_counter() > deadline for _ in self._waiting[0]):
                self._waiting.popleft()
                finished = True
            if time.perf_counter() > deadline:
                break
        return finished

    def review(self, other_types: Sequence[str], now: float) -> None:
        """Call this now and then, with what is published on the topic besides arrays of markers."""
        self._topic_faults.pop(_MISTYPED, None)
        if other_types:
            self._topic_faults[_MISTYPED] = f"it sends {other_types[0]}. Send a MarkerArray."
        # Whatever a lost message told of has been sent again by then, if it is kept up to date.
        if not self._waiting and abs(now - self._lost) > self._timeout:
            self._topic_faults.pop(_LOST, None)

    def latest(self, now: float) -> tuple[dict[str, Obstacle], list[float]]:
        """Each obstacle as it was last seen, and how many seconds ago that was."""
        entries = self._entries.values()
        ages = [max(now - entry.seen, 0.0) for entry in entries for _ in entry.tracks]
        return {x.name: x.obstacle for entry in entries for x in entry.tracks}, ages

    def refusal(self) -> str:
        """Why `latest` may lack something that the robot must avoid, or nothing if it is whole."""
        return _in_words(self._faults or self._topic_faults, 1)

    def finding(self) -> Finding:
        """How many obstacles there are, and each marker that was refused since the last call."""
        faults, self._unreported = self._faults | self._topic_faults | self._unreported, {}
        count = sum(len(entry.tracks) for entry in self._entries.values())
        values = {"obstacles": str(count), "refused": str(len(faults))}
        message = _in_words(faults, _MOST_NAMED) or f"{count} obstacles"
        return Finding("obstacles", bool(faults), message, values)

    def _read(self, data: bytes, now: float) -> Iterator[None]:
        """It pauses after each marker and each shape, and the message takes effect as a whole."""
        try:
            entries, added, doubled = yield from self._sort(data)
        except PtbCbfError as error:
            self._lose(str(error), now)
            return
        room = MOST_OBSTACLES - sum(len(entry.tracks) for entry in entries.values())
        for name, marker in added.items():
            last = self._entries.get(name, _Entry(marker.namespace))
            try:
                if name in doubled:
                    raise PtbCbfError("two markers of one message have that name. Give each an id.")
                entry = yield from self._entry(name, marker, last, room, now)
            except PtbCbfError as error:
                kept = last.tracks if len(last.tracks) <= room else ()
                entry = last._replace(tracks=kept, stamp=marker.stamp, fault=str(error))
            if entry.fault and len(entries) >= _MOST_MARKERS:
                fault = "they are too many to name. Send a DELETEALL with no namespace."
                name, entry = _REST, _Entry("", fault=fault)
            if entry.tracks or entry.fault:
                entries[name], room = entry, room - len(entry.tracks)
            yield
        self._entries = entries
        self._faults = {name: entry.fault for name, entry in entries.items() if entry.fault}
        self._unreported |= self._faults

    def _sort(
        self, data: bytes
    ) -> Generator[None, None, tuple[dict[str, _Entry], dict[str, MarkerFields], set[str]]]:
        """The entries that a message leaves alone, its markers, and the names it uses twice."""
        entries, added, doubled = dict(self._entries), dict[str, MarkerFields](), set[str]()
        for marker in read_markers(data):
            name, space = f"{marker.namespace}/{marker.id}", marker.namespace
            if marker.action == Marker.DELETEALL:  # with no namespace, it clears them all
                entries = {x: y for x, y in entries.items() if space and y.namespace != space}
                added = {x: y for x, y in added.items() if space and y.namespace != space}
                doubled &= added.keys()
            else:
                entries.pop(name, None)
                earlier = added.pop(name, marker)
                if marker.action == Marker.DELETE:
                    doubled.discard(name)
                else:
                    added[name] = marker
                    if earlier._replace(stamp=marker.stamp) != marker:
                        doubled.add(name)
            yield
        return entries, added, doubled

    def _entry(
        self, name: str, marker: MarkerFields, last: _Entry, room: int, now: float
    ) -> Generator[None, None, _Entry]:
        self._check(marker, room)
        # A stamp that is repeated says nothing. One from another clock still gives speeds.
        stamp = 0.0 if marker.stamp == last.stamp else marker.stamp
        age = now - stamp if stamp else 0.0
        if self._timeout < age < OTHER_EPOCH and not self._ignore_stamps:
            raise PtbCbfError(
                f"it arrives {age:.3g} s late. "
                "If only the clocks differ, synchronise them or set ignore_stamps."
            )
        seen = now - age if 0 <= age <= min(self._timeout, _LONGEST_LATENCY) else now
        tracks, earlier = [], last.tracks if seen - last.seen <= self._timeout else ()
        for track in tracks_of(name, marker, earlier, stamp or now):
            tracks.append(track)
            yield
        return _Entry(marker.namespace, tracks, marker.stamp, seen)

    def _check(self, marker: MarkerFields, room: int) -> None:
        if not self._frames:
            raise PtbCbfError("the filter has no body. Set the parameter `body`.")
        if marker.frame.removeprefix("/") not in self._frames:
            raise PtbCbfError(
                f"its frame is {marker.frame!r:.80}. "
                f"Publish it in the frame {' or '.join(map(repr, self._frames))}."
            )
        if marker.action != Marker.ADD:
            raise PtbCbfError(f"its action is {marker.action}. Give ADD, DELETE or DELETEALL.")
        if shape_count(marker) > room:
            raise PtbCbfError(f"with it there are over {MOST_OBSTACLES} obstacles. Merge some.")

    def _lose(self, why: str, now: float) -> None:
        self._topic_faults[_LOST] = self._unreported[_LOST] = why
        self._lost = now


def _in_words(faults: dict[str, str], most: int) -> str:
    return " ".join(f"{name} is refused: {faults[name]}" for name in list(faults)[:most])
