"""From the bytes of a `MarkerArray` to obstacles, with velocities from where they were before.

rclpy takes 0.12 ms to build each marker, and builds all of an array at once. For 200 obstacles
that would hold up 25 ticks. Reading only what we need is ten times as fast, and can be paused.
"""

import math
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from geometry_msgs.msg import Point
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.limits.body import Box, Cylinder, Ellipsoid, Obstacle

_LITTLE_ENDIAN_CDR, _START = b"\x00\x01", 4  # bytes, from which alignment counts
_COUNT, _STAMP, _KIND, _SHAPE, _POINT = map(struct.Struct, ("<I", "<iI", "<3i", "<10d", "<3d"))
_LOOKS = 25  # bytes of colour, lifetime and frame_locked
_COLOUR, _TEXTURE_PLACE = 16, 8  # bytes of each
_SINGLES = {Marker.SPHERE: Ellipsoid, Marker.CUBE: Box, Marker.CYLINDER: Cylinder}
_LISTS = {Marker.SPHERE_LIST: Ellipsoid, Marker.CUBE_LIST: Box, Marker.POINTS: Ellipsoid}
_WINDOW = 0.1  # s over which a velocity is taken, so that a camera's noise averages out
_SHORTEST = 0.015  # s. Markers that come in a burst say nothing of speed.
_FASTEST = 4.0  # m/s. A marker that seems faster was put in a new place, and did not travel.
_LONGEST_PATH = 200  # places, should the clock stand still
_Place = tuple[float, ...]
_ORIGIN = 0.0, 0.0, 0.0


class MarkerFields(NamedTuple):
    """What a marker says of an obstacle."""

    stamp: float  # s
    frame: str
    namespace: str
    id: int
    type: int
    action: int
    numbers: tuple[float, ...]  # the position, the quaternion and the scale
    point_bytes: bytes  # unpacked only when wanted, since there may be a great many

    @property
    def point_count(self) -> int:
        """How many `points` there are."""
        return len(self.point_bytes) // _POINT.size

    def points(self) -> Iterator[tuple[float, ...]]:
        """In the marker's own frame."""
        return _POINT.iter_unpack(self.point_bytes)


def read_markers(data: bytes) -> Iterator[MarkerFields]:
    """Of a serialised `MarkerArray`. Any layout but the one that we know is left to rclpy."""
    try:
        if data.startswith(_LITTLE_ENDIAN_CDR) and _layout_is_known():
            yield from _parse(data)
        else:
            yield from map(fields_of, deserialize_message(data, MarkerArray).markers)
    except (struct.error, RuntimeError, ValueError) as error:
        raise PtbCbfError("it cannot be decoded. Publish it from the same ROS release.") from error


@cache
def _layout_is_known() -> bool:
    marker = Marker(ns="a", id=1, type=2, points=[Point(y=4.0)], colors=[ColorRGBA()], text="bc")
    marker.header.frame_id, marker.scale.z = "frame", 3.0
    try:
        found = list(_parse(serialize_message(MarkerArray(markers=[marker] * 2))))
    except struct.error:
        return False
    return found == [fields_of(marker)] * 2


def fields_of(marker: Marker) -> MarkerFields:
    """Of one that rclpy has built."""
    header, at, turn, size = (
        marker.header,
        marker.pose.position,
        marker.pose.orientation,
        marker.scale,
    )
    numbers = at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w, size.x, size.y, size.z
    stamp = header.stamp.sec + 1e-9 * header.stamp.nanosec
    points = b"".join([_POINT.pack(each.x, each.y, each.z) for each in marker.points])
    return MarkerFields(
        stamp, header.frame_id, marker.ns, marker.id, marker.type, marker.action, numbers, points
    )


def _parse(message: bytes) -> Iterator[MarkerFields]:
    data, at = message[_START:], _COUNT.size

    def take(layout: struct.Struct, alignment: int = 4) -> tuple[int, ...]:
        nonlocal at
        at += -at % alignment + layout.size
        return layout.unpack_from(data, at - layout.size)

    def sequence(item_size: int = 1, alignment: int = 1) -> bytes:
        nonlocal at
        size = item_size * take(_COUNT)[0]
        at += -at % alignment + size if size else 0
        return data[at - size : at]

    for _ in range(_COUNT.unpack_from(data)[0]):
        (seconds, nanoseconds), frame, namespace = take(_STAMP), sequence(), sequence()
        (number, kind, action), numbers = take(_KIND), take(_SHAPE, 8)
        at += _LOOKS
        points = sequence(_POINT.size, 8)
        sequence(_COLOUR), sequence()  # and the texture's address
        take(_STAMP), sequence(), sequence(), sequence(), sequence(_TEXTURE_PLACE)  # the texture
        sequence(), sequence(), sequence(), sequence()  # the text, and the mesh
        at += 1
        frame_id, ns = (text[:-1].decode(errors="backslashreplace") for text in (frame, namespace))
        yield MarkerFields(
            seconds + 1e-9 * nanoseconds, frame_id, ns, number, kind, action, numbers, points
        )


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
