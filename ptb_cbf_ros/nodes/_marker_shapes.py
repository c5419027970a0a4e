"""From one marker to the obstacles that it shows, with velocities from where they were before."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from visualization_msgs.msg import Marker

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.limits.body import Box, Cylinder, Ellipsoid, Obstacle
from ptb_cbf_ros.nodes._marker_bytes import MarkerFields

_SINGLES = {Marker.SPHERE: Ellipsoid, Marker.CUBE: Box, Marker.CYLINDER: Cylinder}
_LISTS = {Marker.SPHERE_LIST: Ellipsoid, Marker.CUBE_LIST: Box, Marker.POINTS: Ellipsoid}
_WINDOW = 0.1  # s over which a velocity is taken, so that a camera's noise averages out
_SHORTEST = 0.015  # s. Markers that come in a burst say nothing of speed.
_FASTEST = 4.0  # m/s. A marker that seems faster was put in a new place, and did not travel.
_LONGEST_PATH = 200  # places, should the clock stand still
_Place = tuple[float, ...]
_ORIGIN = 0.0, 0.0, 0.0


class ObstacleTrack(NamedTuple):
    """One obstacle, and how it got where it is."""

    name: str
    obstacle: Obstacle
    point: _Place  # in the marker's own frame
    path: deque[tuple[float, _Place]]  # the latest places, by their stamps


def shape_count(marker: MarkerFields) -> int:
    """How many obstacles it shows."""
    return marker.point_count if marker.type in _LISTS else 1


def single_shape(marker: MarkerFields) -> Obstacle:
    """The one shape that a marker shows, at rest."""
    if marker.type not in _SINGLES:
        raise PtbCbfError(f"its type is {marker.type}. Give a SPHERE, CUBE or CYLINDER.")
    return next(tracks_of("", marker, (), 0.0)).obstacle


def tracks_of(
    name: str, marker: MarkerFields, earlier: Sequence[ObstacleTrack], stamp: float
) -> Iterator[ObstacleTrack]:
    """One for each shape. `earlier` are those of the marker that it replaces."""
    center, quaternion, size = marker.numbers[:3], marker.numbers[3:7], _size(marker)
    if not any(quaternion):  # RViz takes one that was never set for no rotation
        quaternion = (0.0, 0.0, 0.0, 1.0)
    if len(earlier) != shape_count(marker):
        earlier = ()

    def track(name: str, index: int, point: _Place, place: _Place) -> ObstacleTrack:
        # A list's points have no ids, and those of a cloud or a grid change places. So one counts
        # as the same only if it still lies within the shape that had its place in the list.
        same = earlier and math.dist(point, earlier[index].point) <= min(size) / 2
        path = deque(earlier[index].path if same else ())
        shape = _SINGLES.get(marker.type) or _LISTS[marker.type]
        return ObstacleTrack(
            name, shape(place, size, quaternion, _velocity(path, stamp, place)), point, path
        )

    if marker.type in _SINGLES:
        yield track(name, 0, _ORIGIN, center)
        return
    rows = list(zip(center, Box(center, size, quaternion).rotation.tolist(), strict=True))
    for index, point in enumerate(marker.points()):
        if not all(map(math.isfinite, point)):
            raise PtbCbfError(f"its point {index} is {list(point)}. Give finite numbers.")
        x, y, z = point
        place = tuple([start + a * x + b * y + c * z for start, (a, b, c) in rows])
        yield track(f"{name}[{index}]", index, point, place)


def _size(marker: MarkerFields) -> _Place:
    """The sides of each shape's box, once the marker's type and numbers are found sound."""
    if marker.type not in _SINGLES and marker.type not in _LISTS:
        raise PtbCbfError(
            f"its type is {marker.type}. "
            "Give a SPHERE, CUBE, CYLINDER, SPHERE_LIST, CUBE_LIST or POINTS."
        )
    size = scale = marker.numbers[7:]
    if marker.type == Marker.SPHERE_LIST:  # often only x is set
        size = (max(scale),) * 3
    elif marker.type == Marker.POINTS:  # squares that face the viewer, from wherever that looks
        size = (math.hypot(*scale[:2]),) * 3
    if not all(map(math.isfinite, marker.numbers)) or min(scale) < 0 or min(size) <= 0:
        raise PtbCbfError(
            f"its pose and scale are {list(marker.numbers)}. "
            "Give finite numbers, and a positive scale."
        )
    return size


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
