"""The units that a header or a row of units may state."""

import math
import re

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


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in `name [unit]`, `name (unit)` or `time_ms`. The unit may be ''."""
    parts = _BRACKETED.fullmatch(label) or _TIME_WITH_UNIT.fullmatch(label)
    return (parts[1], parts[2]) if parts else (label, "")


def per_si(unit: str, quantity: str) -> float | None:
    """How many of the unit make the quantity's SI unit, or None if it is not one of its units."""
    unit = unit.lower()
    for spelling, plain in _SPELLINGS:
        unit = re.sub(spelling, plain, unit)
    return _PER_SI[quantity].get(unit)


def is_unit(cell: str) -> bool:
    """Whether the cell names a unit of any quantity."""
    return any(per_si(cell, quantity) for quantity in _PER_SI)
