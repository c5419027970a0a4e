"""A ROS 1 bag: a row of records, each some named fields and a body. A chunk holds more of them."""

from collections.abc import Iterator

from ptb_cbf_ros.logs._compression import DamageError, unpacked
from ptb_cbf_ros.logs._salvage._cursor import BagMessage, Channel, Content, Cursor, written_length

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_Fields = dict[bytes, bytes]


def scan_ros1(content: Content) -> Iterator[BagMessage]:
    """The whole messages, also those in a chunk that is cut off or that follow a spoilt one."""
    file = Cursor(content, len(_MAGIC), written_length(content))
    channels: dict[bytes, Channel] = {}
    opcode, lost = None, False
    while file.remaining:
        fields, length = _fields(file.sized()), file.integer(4)
        if (opcode := fields.get(b"op")) != _CHUNK:
            file.take(length)
            continue
        data = file.at_most(length or file.remaining)  # the length is filled in when it is closed
        try:
            chunk = Cursor(data if fields.get(b"compression") == b"none" else unpacked(data))
            yield from _messages(chunk, channels)
        except DamageError:
            lost = True
    if lost or opcode != _CHUNK_INFO:  # the index ends in those
        raise DamageError("it is cut off, or a chunk is spoilt")


def _messages(chunk: Cursor, channels: dict[bytes, Channel]) -> Iterator[BagMessage]:
    while chunk.remaining:
        fields, body = _fields(chunk.sized()), chunk.sized()
        opcode, connection = fields.get(b"op"), fields.get(b"conn", b"")
        if opcode == _CONNECTION:
            names = fields.get(b"topic", b""), _fields(body).get(b"type", b"")
            channels[connection] = Channel(*(name.decode(errors="replace") for name in names))
        elif opcode == _MESSAGE and connection in channels:
            time = Cursor(fields.get(b"time", b""))
            yield BagMessage(channels[connection], time.integer(4) * 10**9 + time.integer(4), body)


def _fields(data: bytes) -> _Fields:
    cursor, fields = Cursor(data), {}
    while cursor.remaining:
        name, _, value = cursor.sized().partition(b"=")
        fields[name] = value
    if not fields:
        raise DamageError("it holds zeros in place of a record")
    return fields
