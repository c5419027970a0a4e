"""CSV logs: `time`, then `<joint>/position`, `<joint>/velocity` and `<joint>/effort`."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros._files import atomic_write, read_text
from ptb_cbf_ros.logs._log import Log

_SIGNALS = ("position", "velocity", "effort")
_SEPARATORS = ",;\t"


@dataclass(frozen=True)
class Columns:
    """The headers to read, for a file that has names of its own. Empty means ours."""

    time: str = "time"
    position: Sequence[str] = ()
    velocity: Sequence[str] = ()
    effort: Sequence[str] = ()


def read_csv(path: Path, columns: Columns | None = None, joints: Sequence[str] = ()) -> Log:
    """Read one run. `joints` selects joints by name, or names those that `columns` lists."""
    columns = columns or Columns()
    text = read_text(path)
    separator = max(_SEPARATORS, key=text.lstrip().partition("\n")[0].count)
    rows = _rows(path, text, separator)
    header = [name.strip() for name in next(rows, (0, []))[1]]
    if not header:
        raise PtbCbfError(f"{path}: is empty. Give a CSV log with a header row.")

    names, wanted = _wanted_columns(path, header, columns, joints)
    places = [_find_column(path, header, name) for name in wanted]
    if len(set(places)) < len(places):
        raise PtbCbfError(f"{path}: a column is asked for twice in {wanted}. Name each once.")
    values = []
    for line, cells in rows:
        if len(cells) < len(header) or any(cell.strip() for cell in cells[len(header) :]):
            raise PtbCbfError(
                f"{path}: line {line} has {len(cells)} cells, but the header has {len(header)}. "
                "Repair or remove that line."
            )
        values.append([_number(path, line, header[i], cells[i], separator) for i in places])
    table = np.array(values).reshape(-1, len(places))
    return Log(str(path), names, table[:, 0], *np.split(table[:, 1:], len(_SIGNALS), axis=1))


def write_csv(log: Log, path: Path) -> None:
    """Write a log in our own format."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *_own_columns(log.joint_names)])
    writer.writerows(np.column_stack([log.time, log.position, log.velocity, log.effort]).tolist())
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def _rows(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise PtbCbfError(
            f"{path}: line {reader.line_num} is not CSV ({error}). Repair or remove that line."
        ) from error


def _own_columns(joints: Sequence[str]) -> list[str]:
    return [f"{joint}/{signal}" for signal in _SIGNALS for joint in joints]


def _wanted_columns(
    path: Path, header: list[str], columns: Columns, joints: Sequence[str]
) -> tuple[tuple[str, ...], list[str]]:
    """The joints' names, and the headers of time, positions, velocities and efforts."""
    lists = (columns.position, columns.velocity, columns.effort)
    if any(lists):
        names = tuple(joints or columns.position)
        if any(len(headers) != len(names) for headers in lists):
            raise PtbCbfError(
                "--position, --velocity and --effort name {}, {} and {} columns".format(
                    *map(len, lists)
                )
                + (f" for the joints {list(joints)}" if joints else "")
                + ". Give each one column for every joint."
            )
        return names, [columns.time, *(name for headers in lists for name in headers)]

    parts = (name.rpartition("/") for name in header)
    found = tuple(dict.fromkeys(j for j, _, signal in parts if j and signal.lower() in _SIGNALS))
    if not found:
        raise PtbCbfError(
            f"{path}: has no '<joint>/position' column; its first row is {_excerpt(header)}. "
            "Name the columns with --time, --position, --velocity and --effort."
        )
    for joint in joints:
        if joint.lower() not in map(str.lower, found):
            raise PtbCbfError(
                f"{path}: has no joint {joint!r}; its joints are {list(found)}. Use those "
                "names, or name the columns with --position, --velocity and --effort."
            )
    names = tuple(joints or found)
    return names, [columns.time, *_own_columns(names)]


def _find_column(path: Path, header: list[str], name: str) -> int:
    places = [i for i, other in enumerate(header) if other == name] or [
        i for i, other in enumerate(header) if other.lower() == name.lower()
    ]
    if not places:
        raise PtbCbfError(
            f"{path}: the column {name!r} is missing; it has {_excerpt(header)}. "
            "Add it, or name the columns with --time, --position, --velocity and --effort."
        )
    if len(places) > 1:
        raise PtbCbfError(f"{path}: has {len(places)} columns named {name!r}. Keep one of them.")
    return places[0]


def _number(path: Path, line: int, column: str, cell: str, separator: str) -> float:
    try:
        value = float(cell if separator == "," else cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise PtbCbfError(
            f"{path}: line {line} has {cell[:40]!r} in column {column!r}, which is not a finite "
            "number. Repair or remove that line."
        )
    return value


def _excerpt(header: list[str], most: int = 24) -> str:
    return ", ".join(repr(name[:40]) for name in header[:most]) + (", …" * (len(header) > most))
