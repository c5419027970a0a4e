"""A table's cells as numbers, with either decimal mark, and as time stamps.

A stamp is a plain number, a whole number too long for a float, or a date.
"""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError

# Thousands are set apart only where that cannot be a decimal mark: 1 234, 1'234, 1.234,5.
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([ \u00a0\u202f'’])\d{3}(?:\1\d{3})*([.,]\d+)?)")
_GROUPED_BY_MARK = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")

_LONG_INTEGER = re.compile(r"\s*\d{16,20}\s*")  # a float keeps 15 digits
_DATE = re.compile(r"(.{0,40}?\d:\d\d:\d\d)([.,]\d+)?(?![:\d])(.{0,20})")
_ANY_DAY = datetime(2000, 1, 1)  # for a time of day with no date


def _number(cell: str) -> float:
    """The number in a cell, or NaN if it is blank. Raises ValueError for anything else."""
    text = cell.strip().replace("−", "-").replace("–", "-")
    if grouped := _GROUPED.fullmatch(text) or _GROUPED_BY_MARK.fullmatch(text):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if text else math.nan


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, be it `nan`."""
    try:
        _number(cell)
    except ValueError:
        return False
    return bool(cell.strip())


class NumberReader:
    """Converts the cells of one file, and watches that they agree on the decimal mark."""

    def __init__(self) -> None:
        self._examples: dict[str, str] = {}  # for each mark, a cell that has it last

    def __call__(self, cells: Sequence[str]) -> Array:
        """NaN for a blank cell. Raises ValueError if one is not a number."""
        text = "\n".join(cells)
        if len(self._examples) < 2:
            self._watch(text)
        plain = text.replace(",", ".").split("\n") if "," in text else cells
        try:
            if len(plain) == len(cells):
                return np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            pass
        return np.array([_number(cell) if cell else math.nan for cell in cells])

    def conclude(self, separator: str, notes: list[str]) -> None:
        """Say what was made of commas. Beside points, they might set thousands apart."""
        if len(self._examples) < 2:
            if "," in self._examples:
                notes.append("Read commas in numbers as decimal marks.")
            return
        examples = " and ".join(map(repr, self._examples.values()))
        if separator == ",":
            raise PtbCbfError(
                f"has numbers such as {examples}, so a comma or a point might set thousands "
                "apart. Save it with one decimal mark and no thousands separator."
            )
        notes.append(
            f"Read both commas and points as decimal marks, as in {examples}. If one of them "
            "sets thousands apart, save the file without it."
        )

    def _watch(self, text: str) -> None:
        for mark in ".,":
            if mark in text and mark not in self._examples:
                found = re.search(rf"^.*[{mark}][^.,\n]*$", text, re.MULTILINE)
                if found:
                    self._examples[mark] = found[0][:40]


class StampReader:
    """Converts stamps that are written like the first. Dates and long ones count from it."""

    def __init__(self, first: str, numbers: NumberReader) -> None:
        self._first = first
        self._numbers = numbers
        self.are_dates = bool(_DATE.fullmatch(first))
        self.origin = int(first) if _LONG_INTEGER.fullmatch(first) else 0

    def __call__(self, cells: Sequence[str]) -> Array:
        """In the file's unit, or in s for dates. Raises ValueError if one is not a stamp."""
        if self.are_dates:
            start, lead = _split_date(self._first)
            dates = map(_split_date, cells)
            return np.array([_between(start, whole) + (part - lead) for whole, part in dates])
        if self.origin:
            exact = (int(c) if _LONG_INTEGER.fullmatch(c) else _number(c) for c in cells)
            return np.array([stamp - self.origin for stamp in exact], dtype=float)
        return self._numbers(cells)


def _split_date(cell: str) -> tuple[str, float]:
    """The date in whole seconds, and the fraction, which a `datetime` would cut to µs."""
    parts = _DATE.fullmatch(cell)
    if not parts:
        raise ValueError(cell)
    return parts[1] + parts[3], float((parts[2] or "0").replace(",", "."))


@lru_cache(maxsize=16)
def _between(start: str, end: str) -> float:
    """Seconds between two dates.

    Whether 01/02 is in January matters only to a run that passes midnight, and for that run
    the wrong order would put a month between two samples.
    """
    from dateutil.parser import parse

    def read(text: str, day_first: bool) -> datetime:
        date: datetime = parse(
            text, default=_ANY_DAY, dayfirst=day_first, tzinfos=lambda _name, offset: offset
        )
        return date

    try:
        spans = [read(end, day_first) - read(start, day_first) for day_first in (False, True)]
    except (OverflowError, TypeError) as error:  # as when only one of them has a time zone
        raise ValueError(end) from error
    return min(spans, key=abs).total_seconds()
