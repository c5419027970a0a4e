"""The numbers below a header, read a batch of rows at a time."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.logs._cells import NumberReader, StampReader, is_number
from ptb_cbf_ros.logs._header import Column, Header
from ptb_cbf_ros.logs._rows import REPAIR, TextRows

_BATCH = 512  # rows: enough to hide the cost of a NumPy call, few enough to stay in the cache


@dataclass(frozen=True, eq=False)
class Table:
    """Stamps as `StampReader` converts them, and the other columns in SI units."""

    time: Array
    origin: int  # what was taken from every stamp
    are_dates: bool
    values: dict[Column, Array]


def read_table(
    rows: TextRows,
    header: Header,
    time: Column,
    columns: Sequence[Column],
    notes: list[str],
    sparse: bool = False,
) -> Table:
    """Read these columns. In a `sparse` table, any but the time may be blank or NaN."""
    wanted = (time, *columns)
    if len({column.place for column in wanted}) < len(wanted):
        labels = [column.label for column in wanted]
        raise PtbCbfError(f"a column is asked for twice in {labels}. Name each once.")
    numbers, stamps = NumberReader(), None
    stores = [array("d") for _ in wanted]
    samples = _samples(rows, header, [column.place for column in wanted], sparse, notes)
    while batch := list(islice(samples, _BATCH)):
        lines, picked = zip(*batch, strict=True)
        stamps = stamps or StampReader(picked[0][0], numbers)
        for column, store, cells in zip(wanted, stores, zip(*picked, strict=True), strict=True):
            convert = stamps if column is time else numbers
            finite = column is time or not sparse
            store.frombytes(_convert(convert, cells, lines, column, finite).tobytes())
    if stamps is None:
        raise PtbCbfError("has fewer than two samples. Record about a minute of motion.")
    numbers.conclude(header.separator, notes)
    values = dict(zip(wanted, map(np.frombuffer, stores), strict=True))
    for column in columns:
        if column.per_si != 1:
            values[column] /= column.per_si
            notes.append(f"Converted {column.label!r} from {column.unit} to SI units.")
    return Table(values.pop(time), stamps.origin, stamps.are_dates, values)


def _samples(
    rows: TextRows, header: Header, places: Sequence[int], sparse: bool, notes: list[str]
) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each sample's line, and its cells in these places."""
    width, pick, comments = header.width, itemgetter(*places), 0

    def is_whole(cells: list[str], ended: bool) -> bool:
        if len(cells) != width or ended or width - 1 not in places[1:]:
            return len(cells) >= width
        return is_number(cells[-1]) or (sparse and not cells[-1])

    for line, cells in rows.after(header.last_line, header.separator, is_whole):
        if len(cells) == width or (
            len(cells) > width and not "".join(cells[len(header.labels) :]).strip()
        ):
            yield line, pick(cells)
        elif cells[0].startswith("#"):
            comments += 1
        else:
            raise PtbCbfError(
                f"line {line} has {len(cells)} cells, but the header has {width}. {REPAIR}"
                + " Decimal commas need semicolons or tabs between the cells."
                * (header.separator == "," and len(cells) > width)
            )
    if comments:
        notes.append(f"Skipped the lines that begin with '#', {comments} in all.")


def _convert(
    convert: Callable[[Sequence[str]], Array],
    cells: Sequence[str],
    lines: Sequence[int],
    column: Column,
    finite: bool,
) -> Array:
    def attempt(some: Sequence[str]) -> Array | None:
        try:
            values = convert(some)
        except ValueError:
            return None
        return None if finite and not np.isfinite(values).all() else values

    values = attempt(cells)
    if values is None:
        bad = next(index for index, cell in enumerate(cells) if attempt([cell]) is None)
        or_date = " or a date with seconds" * isinstance(convert, StampReader)
        raise PtbCbfError(
            f"line {lines[bad]} has {cells[bad][:40]!r} in column {column.label!r}, which is not "
            f"a finite number{or_date}. {REPAIR}"
        )
    return values
