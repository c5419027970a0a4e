"""The one way in: a recording in any of the forms that `docs/learning.md` lists."""

from collections.abc import Sequence
from pathlib import Path

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._assembly import assemble
from ptb_cbf_ros.logs._bag import read_bag
from ptb_cbf_ros.logs._bag_files import METADATA, storage_of
from ptb_cbf_ros.logs._csv import read_csv
from ptb_cbf_ros.logs._header import Columns
from ptb_cbf_ros.logs._log import Log


def read_log(
    path: Path, columns: Columns | None = None, joints: Sequence[str] = (), topic: str | None = None
) -> Log:
    """Read one run, in the form that its content shows.

    `joints` selects joints by name, or names those that `columns` lists. `topic` chooses among
    several `JointState` topics. What was decided or dropped on the way is in `Log.notes`.
    """
    if path.name == METADATA and path.is_file():
        path = path.parent
    if not path.is_dir() and not storage_of(path):
        return read_csv(path, columns, joints, topic or "")
    notes: list[str] = []
    if columns and (columns.signals or columns.time != Columns.time):
        notes.append("Did not use the names of columns, since a bag has none.")
    try:
        tracks = read_bag(path, joints, topic or "", notes)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    return assemble(str(path), tracks, notes)
