"""A text file as a stream of rows of cells."""

import csv
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import TextIO

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._size import LONGEST_LINE

SEPARATORS = ",;\t| "
REPAIR = "Repair or remove that line."
_OPENING_LINES = 100  # that are not blank, among which the header is sought

Row = tuple[int, list[str]]  # a line's number and its cells; a tuple, as there are millions


class TextRows:
    """The rows that are not blank. The opening ones can be looked at before the rest is read."""

    def __init__(self, file: TextIO, notes: list[str]) -> None:
        self._notes = notes
        self._ended = True  # whether the latest line had its line end
        self._rest = self._lines(file)
        self._opening: list[str] = []
        filled = length = 0
        while filled < _OPENING_LINES and length < LONGEST_LINE and (line := next(self._rest, "")):
            length += len(line)
            self._opening.append(line)
            filled += bool(line.strip(SEPARATORS + "\n"))
        if not filled:
            raise PtbCbfError("is empty. Give a CSV log with a header row.")

    def opening(self, separator: str) -> list[Row]:
        """The first rows, as far as they can be split at this separator."""
        rows: list[Row] = []
        with suppress(PtbCbfError):
            rows.extend(_split(self._opening, separator))
        return rows

    def after(
        self, line: int, separator: str, is_whole: Callable[[list[str], bool], bool]
    ) -> Iterator[Row]:
        """The rows below a line, once. The last is dropped unless `is_whole(cells, ended)`."""
        last = None
        for row in _split(chain(self._opening, self._rest), separator):
            if last:
                yield last
            last = row if row[0] > line else None
        if last and is_whole(last[1], self._ended):
            yield last
            if not self._ended:
                self._notes.append(
                    f"Kept the last line ({last[0]}), though it has no line end and so might "
                    "lack some digits."
                )
        elif last:
            self._notes.append(f"Dropped the last line ({last[0]}), which is cut off.")

    def _lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(LONGEST_LINE):
            self._ended = line[-1] == "\n"
            if self._ended:
                yield line
            elif len(line) < LONGEST_LINE:
                yield line.rstrip("\0\x1a")  # what a power cut, or DOS, leaves at the end
            else:
                raise PtbCbfError(
                    f"has a line of over {LONGEST_LINE:,} characters, the limit. "
                    "Check that it is a CSV log, with one sample on each line."
                )


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":  # columns that are aligned with spaces are padded at both ends
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and (cells[0].strip() or any(map(str.strip, cells))):
                yield reader.line_num, cells
    except csv.Error as error:
        raise PtbCbfError(f"line {reader.line_num} is not CSV ({error}). {REPAIR}") from error
