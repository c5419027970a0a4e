"""A rosbag2 database, read page by page.

SQLite itself finds rows through a tree of pages, and loses them all if a page near the root lay
beyond the cut. The pages at the leaves hold the rows, and can be read on their own.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from ptb_cbf_ros.logs._compression import DamageError
from ptb_cbf_ros.logs._salvage._cursor import BagMessage, Channel, Content, Cursor

_TABLE_LEAF = 0x0D  # the first byte of such a page
_LEAF_HEADER, _LEAF_OVERHEAD = 8, 35  # bytes; a row that leaves less goes on in other pages
_SMALLEST_PAGE = 512
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by a column's code
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FIRST_STRING = 12  # from this code on, the even are blobs and the odd are text
_Value = int | str | bytes | None


def scan_sqlite(content: Content) -> Iterator[BagMessage]:
    """The messages that lie within one whole page, as the joint states of any arm do."""
    channels: dict[int, Channel] = {}
    order: dict[int, int] = {}  # the first message in each page
    for page, number, row in _rows(content, range(2, len(content) // page_size(content) + 1)):
        match row:
            case [None, str(topic), str(kind), *_] if "/msg/" in kind:
                channels[number] = Channel(topic, kind)
            case [None, int(), int(), bytes()]:
                order.setdefault(page, number)
    for _, _, row in _rows(content, sorted(order, key=order.__getitem__)):
        match row:
            case [None, int(channel), int(arrival), bytes(data)] if channel in channels:
                yield BagMessage(channels[channel], arrival, data)
    raise DamageError("only the tree could tell that no page is lost")


def page_size(content: Content) -> int:
    """In bytes, from the first 18 of a database."""
    size = _big(Cursor(content, 16).take(2))
    return 2**16 if size == 1 else max(size, _SMALLEST_PAGE)


def _rows(content: Content, pages: Iterable[int]) -> Iterator[tuple[int, int, list[_Value]]]:
    """Each row's page, which counts from 1, its number and its values."""
    size = page_size(content)
    for page in pages:
        data = content[(page - 1) * size : page * size]
        for index in range(_big(data[3:5]) if data[0] == _TABLE_LEAF else 0):
            pointer = _LEAF_HEADER + 2 * index
            cell = Cursor(data, _big(data[pointer : pointer + 2]))
            with suppress(DamageError):
                length, number = _varint(cell), _varint(cell)
                if length <= size - _LEAF_OVERHEAD:
                    yield page, number, _values(Cursor(cell.take(length)))


def _values(row: Cursor) -> list[_Value]:
    """A row begins with the length of its header, and a code for each column."""
    length = row.remaining
    body, codes = length - _varint(row), []
    while row.remaining > body:
        codes.append(_varint(row))
    return [_value(row, code) for code in codes]


def _value(row: Cursor, code: int) -> _Value:
    if code in _CONSTANTS:
        return _CONSTANTS[code]
    if code in _INTEGER_SIZES:
        return int.from_bytes(row.take(_INTEGER_SIZES[code]), "big", signed=True)
    if code < _FIRST_STRING:
        raise DamageError("a bag's tables have no such column")
    data = row.take((code - _FIRST_STRING) // 2)
    return data.decode(errors="replace") if code % 2 else data


def _varint(cursor: Cursor) -> int:
    """Seven bits a byte, the highest first, for as long as the top bit is set."""
    value = 0
    while (byte := cursor.integer(1)) & 0x80:
        value = (value | byte & 0x7F) << 7
    return value | byte


def _big(data: bytes) -> int:
    return int.from_bytes(data, "big")
