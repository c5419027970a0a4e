"""Bags of ROS 2 and ROS 1, read without ROS: a folder, or one of its files."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._bag_files import bag_files, plain_file, storage_of
from ptb_cbf_ros.logs._choice import choose_topic, listed
from ptb_cbf_ros.logs._compression import ZSTD_MARK, DamageError, unpacked
from ptb_cbf_ros.logs._joint_states import JointStateCollector
from ptb_cbf_ros.logs._log import Loss, Track
from ptb_cbf_ros.logs._salvage import BagMessage, Channel
from ptb_cbf_ros.logs._size import check_size
from ptb_cbf_ros.logs._storage import BrokenIndexError, IndexedStorage, SalvagedStorage, Storage

_JOINT_STATE, _ROS1_JOINT_STATE = "sensor_msgs/msg/JointState", "sensor_msgs/JointState"
_KINDS = (_JOINT_STATE, _ROS1_JOINT_STATE)
_DAMAGED = "is a damaged or unfinished bag"

_Found = TypeVar("_Found")


def read_bag(path: Path, joints: Sequence[str], topic: str, notes: list[str]) -> list[Track]:
    """The tracks on one `JointState` topic."""
    files, promised = bag_files(path, notes)
    messages, more = _opened(files, partial(_collect, topic=topic, promised=promised))
    notes += more
    return messages.tracks(joints, notes)


def read_records(path: Path, topics: Collection[str], notes: list[str]) -> list[BagMessage]:
    """The messages on these topics as they were serialised, as far as they are whole."""

    def collect(storages: Mapping[str, Storage]) -> tuple[list[BagMessage], bool]:
        parts = [(x, {y for y in x.counts if y.topic in topics}) for x in storages.values()]
        check_size(sum(max((x.counts[y] for y in channels), default=0) for x, channels in parts))
        records = [record for storage, channels in parts for record in storage.records(channels)]
        return records, any(storage.damaged for storage in storages.values())

    if not (path.is_dir() or storage_of(path)):
        raise PtbCbfError("is no bag. Give a bag's folder, or its file.")
    records, is_damaged = _opened(bag_files(path, notes)[0], collect)
    if is_damaged and not records:
        raise PtbCbfError(f"{_DAMAGED}, with no whole message. Copy it again.")
    notes += [Loss("Found it cut off or damaged, and read what is whole.")] * is_damaged
    return records


def _opened(files: Sequence[Path], collect: Callable[[Mapping[str, Storage]], _Found]) -> _Found:
    try:
        with TemporaryDirectory(prefix="ptb_cbf_bag_") as folder:
            parts = {x.name: plain_file(x, Path(folder, str(i))) for i, x in enumerate(files)}
            return _read(parts, collect, broken=set())
    except ImportError as error:
        raise PtbCbfError("is a bag, and reading one needs `pip install rosbags`.") from error
    except DamageError as error:
        raise PtbCbfError(f"{_DAMAGED} ({error}). Copy it again, or record it again.") from error
    except OSError as error:
        raise PtbCbfError(f"cannot be read ({error}). Check it, and TMPDIR.") from error


def _read(
    parts: dict[str, Path], collect: Callable[[Mapping[str, Storage]], _Found], broken: set[Path]
) -> _Found:
    """A file may fail when half of it is read, so reading then starts again and salvages it."""
    try:
        with ExitStack() as stack:
            storages = {
                name: (SalvagedStorage if path in broken else IndexedStorage)(path, stack)
                for name, path in parts.items()
            }
            return collect(storages)
    except BrokenIndexError as error:
        return _read(parts, collect, broken | {error.path})


def _collect(
    storages: Mapping[str, Storage], topic: str, promised: Counter[str]
) -> tuple[JointStateCollector, list[str]]:
    messages, notes = JointStateCollector(), list[str]()
    topic, count = _choose(list(storages.values()), topic, notes)
    check_size(count)
    for storage in storages.values():
        for record in storage.records({Channel(topic, kind) for kind in _KINDS}):
            if (state := _decoded(record)) is None:
                storage.damaged = True
                continue
            stamp = state.header.stamp.sec * 10**9 + state.header.stamp.nanosec
            signals = state.position, state.velocity, state.effort
            messages.add(stamp, record.arrival, tuple(state.name), signals)
    if damaged := [name for name, storage in storages.items() if storage.damaged]:
        if not messages:
            raise DamageError("none of its JointState messages is whole")
        notes.append(
            Loss(
                f"Found {listed(damaged)} cut off or damaged, as when a recorder is killed. Read "
                f"the {len(messages)} messages that are whole, which span {messages.span:.1f} s."
            )
        )
    if len(messages) < (count := max(count, promised[topic])):
        notes.append(
            Loss(f"Found only {len(messages)} of the {count} messages that the bag lists.")
        )
    return messages, notes


def _choose(storages: Sequence[Storage], wanted: str, notes: list[str]) -> tuple[str, int]:
    """The topic to read, and how many messages it has."""
    states = Counter[str]()
    for storage in storages:
        for channel, count in storage.counts.items():
            states[channel.topic] += count * (channel.kind in _KINDS)
    if not states.total():
        if any(storage.damaged for storage in storages):
            raise DamageError("it holds no whole JointState message")
        raise PtbCbfError(
            f"has no JointState messages; its topics are [{listed(sorted(states))}]. "
            "Record /joint_states while the driver runs."
        )
    topic = choose_topic(sorted(+states), wanted, notes)
    return topic, states[topic]


def _decoded(record: BagMessage) -> Any:
    """The message, or None if its bytes are not one."""
    decode = _decoder(record.channel.kind)
    try:
        # With `--compression-mode message`, only the metadata says so, and that may be missing.
        data = unpacked(record.data) if _is_packed(record) else record.data
        return decode(data, _JOINT_STATE)
    except Exception:  # the decoders raise many kinds
        return None


def _is_packed(record: BagMessage) -> bool:
    return record.channel.kind == _JOINT_STATE and record.data.startswith(ZSTD_MARK)


@cache
def _decoder(kind: str) -> Callable[[bytes, str], Any]:
    """JointState is the same in every distribution of either ROS."""
    from rosbags.typesys import Stores, get_typestore

    if kind == _ROS1_JOINT_STATE:
        return get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
    return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr
