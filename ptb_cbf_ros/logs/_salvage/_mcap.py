"""MCAP: a row of records, each an opcode, a length and a body. A chunk holds more of them."""

from collections.abc import Iterator
from zlib import crc32

from ptb_cbf_ros.logs._compression import DamageError, unpacked
from ptb_cbf_ros.logs._salvage._cursor import BagMessage, Channel, Content, Cursor, written_length

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6


def scan_mcap(content: Content) -> Iterator[BagMessage]:
    """The whole messages, also those in a chunk that is cut off or that follow a spoilt one."""
    file, scanner, lost = (
        Cursor(content, len(_MAGIC), written_length(content)),
        _McapScanner(),
        False,
    )
    while (opcode := file.integer(1)) != _FOOTER:
        length = file.integer(8)
        if opcode != _CHUNK:
            yield from scanner.read(opcode, file.take(length))
            continue
        try:
            chunk = _chunk(Cursor(file.at_most(length)))
            while chunk.remaining:
                yield from scanner.read(chunk.integer(1), chunk.take(chunk.integer(8)))
        except DamageError:
            lost = True
    if lost or content[-len(_MAGIC) :] != _MAGIC:
        raise DamageError("a chunk is spoilt, or its last bytes are missing")


class _McapScanner:
    """A message names its channel by a number, and the channel its type by another."""

    def __init__(self) -> None:
        self._kinds: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}

    def read(self, opcode: int, data: bytes) -> Iterator[BagMessage]:
        body = Cursor(data)
        if opcode == _SCHEMA:
            number = body.integer(2)
            self._kinds[number] = body.text()
        elif opcode == _CHANNEL:
            number, schema = body.integer(2), body.integer(2)
            self._channels[number] = Channel(body.text(), self._kinds.get(schema, ""))
        elif opcode == _MESSAGE:
            number, _sequence, arrival, _sent = map(body.integer, (2, 4, 8, 8))
            if number in self._channels:
                yield BagMessage(self._channels[number], arrival, body.take(body.remaining))
        elif not opcode:
            raise DamageError("it holds zeros in place of a record")


def _chunk(body: Cursor) -> Cursor:
    _first, _last, size, checksum = map(body.integer, (8, 8, 8, 4))
    compression, data = body.text(), body.at_most(body.integer(8))
    data = unpacked(data) if compression else data
    if checksum and len(data) >= size and crc32(data) != checksum:  # zero stands for none
        raise DamageError("a chunk fails its checksum")
    return Cursor(data)
