"""Reading a `JointState` from its bytes.

rclpy builds every message anew, names and all, which takes as long as a step of the filter. A
driver's messages differ only in their numbers. So rclpy decodes the first of a kind, and the
numbers of each later one are put into that.
"""

import struct
from array import array
from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

_START, _COUNT, _FLOAT = 4, 4, 8  # bytes: from which alignment counts, of a length, of a number
_MOST_KINDS = 16  # more than the publishers that any topic has


class JointStateDecoder:
    """The message that it returns is valid until the next call."""

    def __init__(self) -> None:
        self._kinds: dict[int, _Kind] = {}  # by their length

    def decode(self, data: bytes) -> Any:
        """The same as `deserialize_message`."""
        kind = self._kinds.get(len(data))
        if kind is not None and kind.matches(data):
            return kind.filled(data)
        message = deserialize_message(data, JointState)
        if len(self._kinds) == _MOST_KINDS:
            self._kinds.clear()
        if (kind := _Kind(message)).learn(data):
            self._kinds[len(data)] = kind
        return message


class _Kind:
    """The messages with one frame, one list of names and one count of each number."""

    def __init__(self, message: Any) -> None:
        self._message, self._stamp = message, message.header.stamp
        # Each lays the whole message out in little-endian CDR, and skips what the other one reads.
        fixed, numbers = "<2s2x8x", "<4xiI"
        texts = [len(x.encode()) + 1 for x in (message.header.frame_id, *message.name)]
        parts = [(size, 0) for size in (texts[0], 0, *texts[1:])]  # the 0 is the count of names
        parts += [(0, _FLOAT * len(x)) for x in self._lists]
        for index, (text, floats) in enumerate(parts):
            before = -(at := struct.calcsize(fixed) - _START) % _COUNT
            after = -(at + before + _COUNT) % _FLOAT if floats else 0
            fixed += f"{before}x{_COUNT + text}s{after + floats}x"
            numbers += f"{before + _COUNT + text + after}x"
            numbers += f"{floats}s" if index > len(texts) else ""
        self._fixed, self._numbers = struct.Struct(fixed), struct.Struct(numbers)
        self._expected: tuple[bytes, ...] = ()

    def learn(self, data: bytes) -> bool:
        """Take the bytes that it was decoded from. False if they are laid out otherwise."""
        if len(data) < self._fixed.size:
            return False
        self._expected = self._fixed.unpack_from(data)
        found = self._stamp.sec, self._stamp.nanosec, *(x.tobytes() for x in self._lists)
        return self._expected[0] == b"\x00\x01" and self._numbers.unpack_from(data) == found

    def matches(self, data: bytes) -> bool:
        """Whether these bytes, which are as many, differ only in their numbers."""
        return self._fixed.unpack_from(data) == self._expected

    def filled(self, data: bytes) -> Any:
        """The message, with their numbers."""
        message, stamp = self._message, self._stamp
        stamp.sec, stamp.nanosec, *lists = self._numbers.unpack_from(data)
        message.position, message.velocity, message.effort = [array("d", x) for x in lists]
        return message

    @property
    def _lists(self) -> tuple["array[float]", ...]:
        return self._message.position, self._message.velocity, self._message.effort
