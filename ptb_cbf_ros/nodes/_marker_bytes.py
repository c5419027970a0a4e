"""Reading a `MarkerArray` from its bytes, one marker at a time.

rclpy takes 0.12 ms to build each marker, and builds all of an array at once. For 200 obstacles
that would hold up 25 ticks. Reading only what we need is ten times as fast, and can be paused.
"""

import struct
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from geometry_msgs.msg import Point
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import PtbCbfError

_LITTLE_ENDIAN_CDR, _START = b"\x00\x01", 4  # bytes, from which alignment counts
_COUNT, _STAMP, _KIND, _SHAPE, _POINT = map(struct.Struct, ("<I", "<iI", "<3i", "<10d", "<3d"))
_LOOKS = 25  # bytes of colour, lifetime and frame_locked
_COLOUR, _TEXTURE_PLACE = 16, 8  # bytes of each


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
