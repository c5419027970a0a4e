"""From the markers on `~/obstacles` to obstacles with velocities."""

import math
import time
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from visualization_msgs.msg import Marker

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.limits.body import MOST_OBSTACLES, Box, Cylinder, Ellipsoid, Obstacle
from ptb_cbf_ros.nodes._findings import Finding
from ptb_cbf_ros.nodes._marker_bytes import MarkerFields, sightings

_SHAPES = {Marker.SPHERE: Ellipsoid, Marker.CUBE: Box, Marker.CYLINDER: Cylinder}
_WINDOW = 0.1  # s over which a velocity is taken, so that a camera's noise averages out
_SHORTEST = 0.015  # s. Markers that come in a burst say nothing of speed.
_FASTEST = 4.0  # m/s. A marker that seems faster was put in a new place, and did not travel.
_MOST_NAMED = 3  # faults in one message of the diagnostics
_MOST_WAITING = 32  # messages
_LONGEST_PATH = 200  # places, should the clock stand still
_Place = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class _Track:
    obstacle: Obstacle
    stamp: float
    seen: float  # on the node's clock
    path: deque[tuple[float, _Place]]  # the latest places, by their stamps


class ObstacleTracker:
    """As in RViz, a marker replaces the one with its namespace and id, and stays until deleted.

    Its lifetime does not end it, since a detector that has died must not clear the way.
    """

    def __init__(self, frames: Collection[str], timeout: float) -> None:
        """`frames` name the root link's frame. With none, every marker is refused."""
        self._frames, self._timeout = frames, timeout
        self._tracks: dict[str, _Track] = {}
        self._faults: dict[str, str] = {}  # of markers that have not been corrected or deleted
        self._unreported: dict[str, str] = {}
        self._waiting: deque[Iterator[None]] = deque()

    def receive(self, data: bytes, now: float) -> None:
        """Take a serialised message that arrived at `now`, on the clock of its stamps."""
        if len(self._waiting) == _MOST_WAITING:
            del self._waiting[1]  # the first may be half read
            self._unreported["a message"] = "they come too fast. Send fewer markers, or less often."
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

    def latest(self, now: float) -> tuple[dict[str, Obstacle], list[float]]:
        """Each obstacle as it was last seen, and how many seconds ago that was."""
        tracks = self._tracks
        ages = [max(now - track.seen, 0.0) for track in tracks.values()]
        return {name: track.obstacle for name, track in tracks.items()}, ages

    def finding(self) -> Finding:
        """How many obstacles there are, and each marker that was refused since the last call."""
        faults, self._unreported = self._unreported | self._faults, {}
        named = [f"{name} is refused: {why}" for name, why in list(faults.items())[:_MOST_NAMED]]
        values = {"obstacles": str(len(self._tracks)), "refused": str(len(faults))}
        message = " ".join(named) or f"{len(self._tracks)} obstacles"
        return Finding("obstacles", bool(faults), message, values)

    def _read(self, data: bytes, now: float) -> Iterator[None]:
        """It pauses after each marker, and the message takes effect as a whole."""
        before, tracks = self._tracks, dict(self._tracks)  # many delete all, and add each again
        for marker in sightings(data):
            name = f"{marker.namespace or 'marker'}/{marker.id}"
            self._faults.pop(name, None)
            if marker.action == Marker.DELETEALL:
                tracks, self._faults = {}, {}
            elif marker.action == Marker.DELETE:
                tracks.pop(name, None)
            elif name not in tracks and len(tracks) >= MOST_OBSTACLES:
                self._refuse(name, f"there are over {MOST_OBSTACLES} obstacles. Merge some.")
            else:
                try:
                    tracks[name] = self._track(marker, before.get(name), now)
                except PtbCbfError as error:
                    self._refuse(name, str(error))
                    if name in before:
                        tracks.setdefault(name, before[name])  # where it goes stale in time
            yield
        self._tracks = tracks

    def _refuse(self, name: str, why: str) -> None:
        for faults in (self._faults, self._unreported):
            if len(faults) < MOST_OBSTACLES:
                faults[name] = why

    def _track(self, marker: MarkerFields, last: _Track | None, now: float) -> _Track:
        self._check(marker)
        place, quaternion, size = marker.numbers[:3], marker.numbers[3:7], marker.numbers[7:]
        # A stamp from another machine's clock still gives speeds, but not the marker's age.
        stamp = marker.stamp
        seen = stamp if stamp and 0 <= now - stamp <= min(self._timeout, 1.0) / 2 else now
        path = deque(last.path if last and now - last.seen <= self._timeout else ())
        velocity = _velocity(
            path, now if not stamp or (last and stamp == last.stamp) else stamp, place
        )
        if not any(quaternion):  # RViz takes one that was never set for no rotation
            quaternion = (0.0, 0.0, 0.0, 1.0)
        return _Track(_SHAPES[marker.type](place, size, quaternion, velocity), stamp, seen, path)

    def _check(self, marker: MarkerFields) -> None:
        if not self._frames:
            raise PtbCbfError("the filter has no body. Set the parameter `body`.")
        if marker.frame.removeprefix("/") not in self._frames:
            raise PtbCbfError(
                f"its frame is {marker.frame!r:.80}. "
                f"Publish it in the frame {' or '.join(map(repr, self._frames))}."
            )
        if marker.action != Marker.ADD:
            raise PtbCbfError(f"its action is {marker.action}. Give ADD, DELETE or DELETEALL.")
        if marker.type not in _SHAPES:
            raise PtbCbfError(f"its type is {marker.type}. Give a SPHERE, a CUBE or a CYLINDER.")
        if not all(map(math.isfinite, marker.numbers)) or min(marker.numbers[7:]) <= 0:
            raise PtbCbfError(
                f"its pose and scale are {list(marker.numbers)}. "
                "Give finite numbers, and a positive scale."
            )


def _velocity(path: deque[tuple[float, _Place]], stamp: float, place: _Place) -> _Place:
    """Add a place to the path, and return the mean velocity over its last stretch."""
    if path:
        since = stamp - path[-1][0]
        if since < 0 or math.dist(place, path[-1][1]) > _FASTEST * max(since, _SHORTEST):
            path.clear()
    path.append((stamp, place))
    while len(path) > _LONGEST_PATH or (len(path) > 2 and stamp - path[1][0] >= _WINDOW):
        path.popleft()
    span, start = stamp - path[0][0], path[0][1]
    if span < _SHORTEST:
        return 0.0, 0.0, 0.0
    return tuple([(end - begin) / span for begin, end in zip(start, place, strict=True)])
