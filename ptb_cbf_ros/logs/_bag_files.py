"""Which files make up a bag, and plain copies of them for a reader to open."""

import re
import shutil
import sqlite3
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path, PurePath

import yaml

from ptb_cbf_ros.foundation import MIB, PtbCbfError, check_input, read_start, read_text
from ptb_cbf_ros.logs._choice import listed
from ptb_cbf_ros.logs._compression import SUFFIXES, DamageError, is_compressed, unpacked_blocks
from ptb_cbf_ros.logs._log import Loss

METADATA = "metadata.yaml"
_MOST_METADATA_BYTES = 16 * MIB
# Each kind of storage, and how its files begin.
_STORAGES = {".db3": b"SQLite format 3\0", ".mcap": b"\x89MCAP", ".bag": b"#ROSBAG V"}
_MARK_BYTES = max(map(len, _STORAGES.values()))
_UNFINISHED = ".active"  # ROS 1 drops this from the name when it closes a bag
_JOURNALS = ("-wal", "-journal")  # SQLite keeps the latest changes beside the file
_MOST_OF_DISK = 0.5  # share of the free space that an unpacked file may take


def storage_of(path: Path) -> str | None:
    """The suffix that a bag's file should have once unpacked, or None if it is not one."""
    start = read_start(path, _MARK_BYTES)
    if is_compressed(start):
        with suppress(DamageError, ImportError), path.open("rb") as file:
            start = next(unpacked_blocks(file), b"")
    marked = (suffix for suffix, mark in _STORAGES.items() if start.startswith(mark))
    suffix = _plain_name(path.name).suffix
    return next(marked, suffix if suffix in _STORAGES else None)


def bag_files(path: Path, notes: list[str]) -> tuple[list[Path], Counter[str]]:
    """The files in order, and how many messages any metadata promises on each topic."""
    if not path.is_dir():
        return [path], Counter()
    found: dict[PurePath, Path] = {}
    # A recorder that is killed while it compresses leaves both forms. The plain one sorts first.
    for file in sorted(path.glob("*"), key=_in_counting_order):
        name = _plain_name(file.name)
        if name.suffix in _STORAGES and ".orig" not in name.suffixes:  # `rosbag reindex`'s copy
            found.setdefault(name, file)
    names, promised = _read_metadata(path / METADATA)
    if not names:
        if not found:
            raise PtbCbfError(
                f"is a folder with no {METADATA} that can be read, and no .db3, .mcap or .bag "
                "file. Give a bag's own folder, or each CSV file by name."
            )
        files = list(found.values())
        usable = "usable " * (path / METADATA).exists()
        notes.append(f"Found no {usable}{METADATA}, and read {listed([x.name for x in files])}.")
        return files, promised
    missing = [name for name in names if _plain_name(name) not in found]
    if missing == names:
        raise PtbCbfError(f"its files are missing: {listed(missing)}. Copy the whole folder.")
    if missing:
        notes.append(Loss(f"Some of its files are missing: {listed(missing)}. Read the others."))
    return [found[_plain_name(name)] for name in names if name not in missing], promised


def plain_file(file: Path, stem: Path) -> Path:
    """A link to the file or a copy of it, unpacked and complete, at `stem` with its kind's suffix.

    The readers go by the suffix, and misread a path with '#', '?' or '%' as a URI.
    """
    check_input(file)
    plain = stem.with_suffix(storage_of(file) or "")
    journals = [end for end in _JOURNALS if _has_content(Path(f"{file}{end}"))]
    if is_compressed(read_start(file, _MARK_BYTES)):
        _unpack(file, plain)
    elif journals:
        for end in ("", *journals):
            shutil.copyfile(f"{file}{end}", f"{plain}{end}")
        # The first query plays the journal in. If that fails, the file is read as a damaged one.
        with suppress(sqlite3.Error), closing(sqlite3.connect(plain)) as database:
            database.execute("SELECT count(*) FROM sqlite_master")
    else:
        plain.symlink_to(file.resolve())
    return plain


def _unpack(file: Path, plain: Path) -> None:
    room = _MOST_OF_DISK * shutil.disk_usage(plain.parent).free
    with file.open("rb") as source, plain.open("wb") as target:
        for block in unpacked_blocks(source):
            if target.tell() + len(block) > room:
                raise PtbCbfError(
                    f"{file.name!r} is too large to unpack in the temporary folder. Unpack it "
                    "yourself, or set TMPDIR to a folder with more room."
                )
            target.write(block)


def _read_metadata(path: Path) -> tuple[list[str], Counter[str]]:
    """Nothing if it cannot be read: the recorder writes it last, and the data does not need it."""
    promised = Counter[str]()
    if path.exists():
        check_input(path, _MOST_METADATA_BYTES)
    try:
        bag = yaml.safe_load(read_text(path))["rosbag2_bagfile_information"]
        for topic in bag["topics_with_message_count"]:
            promised[topic["topic_metadata"]["name"]] += int(topic["message_count"])
        return [PurePath(name).name for name in bag["relative_file_paths"]], promised
    except Exception:  # the text may be anything
        return [], Counter()


def _plain_name(name: str) -> PurePath:
    path = PurePath(name)
    return path.with_suffix("") if path.suffix in (*SUFFIXES, _UNFINISHED) else path


def _in_counting_order(file: Path) -> str:
    return re.sub(r"\d+", lambda run: run[0].zfill(20), file.name)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
