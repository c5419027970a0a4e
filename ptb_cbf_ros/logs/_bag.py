"""rosbag2 recordings, read without ROS: a folder, or a bare `.db3` or `.mcap` file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ptb_cbf_ros.foundation import MIB, PtbCbfError, check_input, read_start
from ptb_cbf_ros.logs._choice import choose_topic, listed
from ptb_cbf_ros.logs._messages import Messages
from ptb_cbf_ros.logs._size import check_size
from ptb_cbf_ros.logs._track import Track

METADATA = "metadata.yaml"
_MOST_METADATA_BYTES = 16 * MIB
_JOINT_STATE = "sensor_msgs/msg/JointState"
_STORAGES = {".db3": b"SQLite format 3\0", ".mcap": b"\x89MCAP"}  # and how their files begin
_LINKS = "ptb_cbf_bag_"  # begins the name of a temporary folder
_ROS_1_BAG = b"#ROSBAG V"


def storage_of(path: Path) -> str | None:
    """The suffix that a bag's file should have, or None if the file is not one."""
    start = read_start(path, max(map(len, _STORAGES.values())))
    if start.startswith(_ROS_1_BAG):
        raise PtbCbfError(
            f"{path}: is a ROS 1 bag. Convert it with `rosbags-convert --src BAG --dst FOLDER`."
        )
    marked = (suffix for suffix, mark in _STORAGES.items() if start.startswith(mark))
    return next(marked, path.suffix if path.suffix in _STORAGES else None)


def read_bag(path: Path, joints: Sequence[str], topic: str, notes: list[str]) -> list[Track]:
    """The tracks on one `JointState` topic."""
    messages = Messages()
    with _opened(_parts(path, notes)) as (readers, types):
        connections = [each for reader in readers for each in reader.connections]
        states = [each for each in connections if each.msgtype == _JOINT_STATE and each.msgcount]
        if not states:
            raise PtbCbfError(
                "has no JointState messages; its topics are "
                f"[{listed(sorted({each.topic for each in connections}))}]. "
                "Record /joint_states while the driver runs."
            )
        topic = choose_topic(sorted({each.topic for each in states}), topic, notes)
        promised = sum(each.msgcount for each in states if each.topic == topic)
        check_size(promised)
        for reader in readers:
            chosen = [
                c for c in reader.connections if (c.topic, c.msgtype) == (topic, _JOINT_STATE)
            ]
            for _, arrival, data in reader.messages(chosen) if chosen else ():
                state = types.deserialize_cdr(data, _JOINT_STATE)
                stamp = state.header.stamp.sec * 10**9 + state.header.stamp.nanosec
                signals = state.position, state.velocity, state.effort
                messages.add(stamp, arrival, tuple(state.name), signals)
    if len(messages) < promised:
        notes.append(f"Found only {len(messages)} of the {promised} messages that the bag lists.")
    return messages.tracks(joints, notes)


def _parts(path: Path, notes: list[str]) -> list[Path]:
    """What to open, in order. A recorder that is killed leaves a folder with no metadata."""
    files = [path]
    if path.is_dir():
        files = [file for file in path.glob("*") if _STORAGES.keys() & set(file.suffixes)]
        files.sort(key=lambda file: re.sub(r"\d+", lambda run: run[0].zfill(20), file.name))
    for file in files:
        check_input(file)
        journal = file.with_name(f"{file.name}-wal")
        if journal.is_file() and journal.stat().st_size:
            notes.append(f"Left out the last messages, which are still in {journal.name!r}.")
    if not path.is_dir():
        return files
    if (path / METADATA).exists():
        check_input(path / METADATA, _MOST_METADATA_BYTES)
        return [path]
    files = [file for file in files if file.suffix in _STORAGES]
    if not files:
        raise PtbCbfError(
            f"is a folder with no {METADATA}, .db3 or .mcap file. Give a bag's own folder, "
            "or each CSV file by name."
        )
    notes.append(f"Found no {METADATA}, and read {listed([file.name for file in files])}.")
    return files


@contextmanager
def _opened(parts: Sequence[Path]) -> Iterator[tuple[list[Any], Any]]:
    """A reader for each part, and the message types. Any fault in reading is a `PtbCbfError`."""
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError as error:
        raise PtbCbfError("is a bag, and reading one needs `pip install rosbags`.") from error
    try:
        with ExitStack() as stack:
            # rosbags goes by the suffix, and misreads a path with '#', '?' or '%' as a URI.
            links = Path(stack.enter_context(TemporaryDirectory(prefix=_LINKS)))
            readers = []
            for index, part in enumerate(parts):
                link = links / f"bag{index}{'' if part.is_dir() else storage_of(part)}"
                link.symlink_to(part.resolve())
                readers.append(stack.enter_context(Reader(link)))
            # JointState is the same in every distribution.
            yield readers, get_typestore(Stores.ROS2_HUMBLE)
    except PtbCbfError:
        raise
    except Exception as error:  # SQLite, zstd and the decoders each raise their own kinds
        cause = (
            re.sub(rf"[^\s']*{_LINKS}\w+/", "", " ".join(str(error).split()))[:160]
            or type(error).__name__
        )
        raise PtbCbfError(
            f"is a damaged or unfinished bag ({cause}). Repair it with `ros2 bag reindex` or "
            "`mcap recover`, or record it again."
        ) from error
