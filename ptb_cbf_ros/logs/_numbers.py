"""Cells as numbers, with either decimal mark."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError

# Thousands are set apart only where that cannot be a decimal mark: 1 234, 1'234, 1.234,5.
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([ \u00a0\u202f'’])\d{3}(?:\1\d{3})*([.,]\d+)?)")
_GROUPED_BY_MARK = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


def number(cell: str) -> float:
    """The number in a cell, or NaN if it is blank. Raises ValueError for anything else."""
    text = cell.strip().replace("−", "-").replace("–", "-")
    if grouped := _GROUPED.fullmatch(text) or _GROUPED_BY_MARK.fullmatch(text):
        text = text.replace(grouped[1], "")
    return float(text.replace(",", ".")) if text else math.nan


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, be it `nan`."""
    try:
        number(cell)
    except ValueError:
        return False
    return bool(cell.strip())


class Numbers:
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
        return np.array([number(cell) if cell else math.nan for cell in cells])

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
