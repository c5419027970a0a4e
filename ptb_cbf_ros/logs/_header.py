"""Finding a table's header, its columns by name, and the units that it states."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._cells import is_number
from ptb_cbf_ros.logs._choice import listed
from ptb_cbf_ros.logs._rows import SEPARATORS, TextRows

SIGNALS = ("position", "velocity", "effort")
NAME_COLUMNS = "name the columns with --time, --position, --velocity and --effort"
_TIME_NAMES = ("time", "__time", "%time", "timestamp", "stamp", "t")  # by preference
_COMMENT = "# "  # which `numpy.savetxt` puts before a header
_NO_UNIT = "-–[]() "
_TELLING_LABEL = re.compile(rf"field\..*|.+/({'|'.join(SIGNALS)})")

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "days": 1 / 86400}
_PER_RAD_OR_M = {"rad": 1.0, "mrad": 1e3, "deg": 180 / math.pi, "rev": 1 / math.tau}
_PER_RAD_OR_M |= {"m": 1.0, "cm": 1e2, "mm": 1e3}
# How many of each unit make the SI one.
_PER_SI = {
    "time": _PER_SECOND,
    "position": _PER_RAD_OR_M,
    "velocity": {f"{unit}/s": count for unit, count in _PER_RAD_OR_M.items()}
    | {"rpm": 60 / math.tau},
    "effort": {"nm": 1.0, "n": 1.0, "ncm": 1e2, "nmm": 1e3},
}
_SPELLINGS = (
    (r"[\s*·⋅.\-\[\]()]", ""),
    (r"sec(ond)?s?", "s"),
    (r"^milli", "m"),
    (r"^(micro|µ|μ)", "u"),
    (r"^nano", "n"),
    (r"degrees?|°", "deg"),
    (r"radians?", "rad"),
)
_BRACKETED = re.compile(r"(.*\S)\s*[\[(]([^\[\]()]{1,20})[\])]")
_TIME_WITH_UNIT = re.compile(r"(.*time.*|t|.*stamp)[_ /]([mnuµμ]?s(?:ec)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The headers to read, for a file that has names of its own. Empty means ours."""

    time: str = "time"
    position: Sequence[str] = ()
    velocity: Sequence[str] = ()
    effort: Sequence[str] = ()

    @property
    def signals(self) -> tuple[str, ...]:
        """Every header but the time's."""
        return (*self.position, *self.velocity, *self.effort)


@dataclass(frozen=True)
class Column:
    """Where a quantity stands, and in which unit if the file says so."""

    place: int
    label: str
    unit: str = ""
    per_si: float = 1.0


@dataclass(frozen=True)
class Header:
    """The labels of a table's columns."""

    separator: str
    labels: tuple[str, ...]
    units: tuple[str, ...]  # from a row of units below the labels, or empty
    last_line: int  # below which the samples begin
    is_known: bool  # whether its labels mean something; if not, the file may have no header
    notes: tuple[str, ...]

    @property
    def width(self) -> int:
        """The number of columns up to the last that has a label."""
        return max((place + 1 for place, label in enumerate(self.labels) if label), default=0)

    def find(self, name: str, quantity: str) -> Column | None:
        """The column of this name, in any letter case and with any unit if none has it exactly."""
        labels, name = list(enumerate(self.labels)), name.removeprefix(_COMMENT)
        named = [i for i, label in labels if label == name] or [
            i for i, label in labels if label.lower() == name.lower()
        ]
        places = named or [i for i, label in labels if bare(label) == name.lower()]
        if len(places) > 1:
            raise PtbCbfError(f"has {len(places)} columns named {name!r}. Keep one of them.")
        return self._column(places[0], quantity, bool(named)) if places else None

    def require(self, name: str, quantity: str) -> Column:
        """The column of this name, which must be there."""
        column = self.find(name, quantity)
        if column is None:
            raise PtbCbfError(
                f"the column {name!r} is missing; it has {listed(self.labels)}. "
                f"Add it, or {NAME_COLUMNS}."
            )
        return column

    def time(self, name: str) -> Column:
        """The column of stamps. For the default name, other usual ones will do."""
        usual = (self.find(each, "time") for each in _TIME_NAMES if name == Columns.time)
        return next(filter(None, usual), None) or self.require(name, "time")

    def _column(self, place: int, quantity: str, named_in_full: bool) -> Column:
        label = self.labels[place]
        unit = split_unit(label)[1]
        if named_in_full and not _units_per_si(unit, quantity):
            unit = ""  # as in `q[0]`, the brackets are a part of the name
        if not unit and place < len(self.units):
            unit = self.units[place].strip(_NO_UNIT)
        if quantity == "time" and not _units_per_si(unit, quantity):
            unit = ""  # as in `time (UTC)`; the stamps themselves must show it
        count = _units_per_si(unit, quantity) if unit else 1.0
        if count is None:
            raise PtbCbfError(
                f"the column {label!r} is in {unit[:40]!r}, which is no known unit of {quantity}. "
                "Convert it to s, rad or m, rad/s or m/s, and Nm or N, and label it so."
            )
        return Column(place, label, unit, count)


def bare(label: str) -> str:
    """A label without its unit, in lower case."""
    return split_unit(label)[0].lower()


def find_header(rows: TextRows, columns: Columns) -> Header:
    """The opening row with the most labels that mean something, or else the first."""
    wanted = {bare(name) for name in (columns.time, *columns.signals)} | set(_TIME_NAMES)

    def score(cells: list[str]) -> int:
        names = {bare(label) for label in set(_labels(cells, " "))}
        return sum(name in wanted or bool(_TELLING_LABEL.fullmatch(name)) for name in names)

    openings = {separator: rows.opening(separator) for separator in SEPARATORS}
    candidates = [
        (score(cells) * (len(cells) > 1), separator, index)
        for separator, opening in openings.items()
        for index, (_, cells) in enumerate(opening)
    ]
    if not candidates:
        raise PtbCbfError("does not begin like CSV. Give a CSV log with a header row.")
    best, separator, index = max(candidates, key=lambda each: each[0])
    if not best:
        widths = {each: len(opening[0][1]) for each, opening in openings.items() if opening}
        separator = max(widths, key=lambda each: widths[each] * (each != " "))
    (line, cells), *below = openings[separator][index:]
    notes = [f"Took line {line} for the header, and skipped what is above it."] if index else []
    last_line, units = line, list[str]()
    if below and _is_unit_row(below[0][1]):
        last_line, units = below[0]
        notes.append(f"Took line {last_line} for the units.")
    labels = _labels(cells, separator)
    return Header(separator, labels, tuple(units), last_line, best > 1, tuple(notes))


def _is_unit_row(cells: list[str]) -> bool:
    stated = [cell for cell in cells if cell.strip(_NO_UNIT)]
    return not stated or (any(map(_is_unit, stated)) and not any(map(is_number, stated)))


def _labels(cells: list[str], separator: str) -> tuple[str, ...]:
    labels = [cell.strip() for cell in cells]
    if labels[0] + separator == _COMMENT:
        return tuple(labels[1:])
    labels[0] = labels[0].removeprefix(_COMMENT)
    return tuple(labels)


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in `name [unit]`, `name (unit)` or `time_ms`. The unit may be ''."""
    parts = _BRACKETED.fullmatch(label) or _TIME_WITH_UNIT.fullmatch(label)
    return (parts[1], parts[2]) if parts else (label, "")


def _units_per_si(unit: str, quantity: str) -> float | None:
    """How many of the unit make the quantity's SI unit, or None if it is not one of its units."""
    unit = unit.lower()
    for spelling, plain in _SPELLINGS:
        unit = re.sub(spelling, plain, unit)
    return _PER_SI[quantity].get(unit)


def _is_unit(cell: str) -> bool:
    """Whether the cell names a unit of any quantity."""
    return any(_units_per_si(cell, quantity) for quantity in _PER_SI)
