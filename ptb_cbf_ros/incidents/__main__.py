"""Saving the incident that the keeper gives on the standard input, in a folder of bounded size."""

import os
import pickle
import re
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ptb_cbf_ros.incidents._bag import write_incident
from ptb_cbf_ros.incidents._incident import Incident, unpacked_ticks

_OURS = re.compile(r"incident_\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d_\d{6}_[a-z_]+")
_DRAFT = ".incident_draft_"
_ABANDONED = 3600.0  # s after which a draft is taken for that of a saver that was killed


def main() -> int:
    """Its last line of output says what happened."""
    setup, name, reason, ticks, markers, parameters = pickle.load(sys.stdin.buffer)
    joints, barriers, folder = (
        tuple(setup["joints"]),
        tuple(setup["barriers"]),
        Path(setup["folder"]),
    )
    fields = unpacked_ticks(ticks, len(joints), len(barriers))
    incident = Incident(reason, joints, barriers, parameters, *fields)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=_DRAFT, dir=folder) as drafts:
            write_incident(incident, markers, setup["frame"], draft := Path(drafts, name))
            for file in draft.iterdir():
                with file.open("rb") as written:
                    os.fsync(written.fileno())
            draft.rename(folder / name)
    except OSError as error:
        print(f"{str(folder)!r}: {error.strerror}. Make room, or choose another incident_folder.")
        return 1
    _remove_oldest(folder, name, setup["most_bytes"])
    print(f"saved an incident, which `ptb-cbf explain` reads: {str(folder / name)!r}")
    return 0


def _remove_oldest(folder: Path, newest: str, most_bytes: float) -> None:
    """Only what is named as we name it, so a bag that is renamed is kept."""
    used = _size(folder / newest)
    for path in sorted(folder.iterdir(), reverse=True):
        with suppress(OSError):  # another filter may share the folder, and be doing the same
            if path.name.startswith(_DRAFT) and path.stat().st_mtime < time.time() - _ABANDONED:
                shutil.rmtree(path)
            elif _OURS.fullmatch(path.name) and path.name != newest:
                used += _size(path)
                if used > most_bytes:
                    shutil.rmtree(path)


def _size(bag: Path) -> int:
    return sum(file.stat().st_size for file in bag.iterdir())


if __name__ == "__main__":
    raise SystemExit(main())
