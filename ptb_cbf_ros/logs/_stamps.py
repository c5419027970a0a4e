"""A column of time stamps: plain numbers, whole numbers too long for a float, or dates."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.logs._numbers import Numbers, number

_LONG_INTEGER = re.compile(r"\s*\d{16,20}\s*")  # a float keeps 15 digits
_DATE = re.compile(r"(.{0,40}?\d:\d\d:\d\d)([.,]\d+)?(?![:\d])(.{0,20})")
_ANY_DAY = datetime(2000, 1, 1)  # for a time of day with no date


class Stamps:
    """Converts stamps that are written like the first. Dates and long ones count from it."""

    def __init__(self, first: str, numbers: Numbers) -> None:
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
            exact = (int(c) if _LONG_INTEGER.fullmatch(c) else number(c) for c in cells)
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
