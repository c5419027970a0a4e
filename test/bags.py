"""JointState messages, and bags that hold them."""

from dataclasses import dataclass, replace

import numpy as np
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

EPOCH = 1_700_000_000_123_456_789  # ns, and more digits than a float has
STORE = get_typestore(Stores.ROS2_JAZZY)
ROS1_STORE = get_typestore(Stores.ROS1_NOETIC)
STATE, TEXT = "sensor_msgs/msg/JointState", "std_msgs/msg/String"
SIGNALS = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Message:
    stamp: int
    arrival: int
    name: list
    position: list
    velocity: list
    effort: list
    topic: str = "/joint_states"

    def only(self, *places):
        fields = ("name", *SIGNALS)
        return replace(self, **{f: [getattr(self, f)[i] for i in places] for f in fields})


def messages_of(log):
    stamps = [EPOCH + round(time * 1e9) for time in log.time]
    rows = zip(stamps, *(getattr(log, signal).tolist() for signal in SIGNALS), strict=True)
    return [Message(t, t + 50_000 + t % 999, list(log.joint_names), *row) for t, *row in rows]


def bag(folder, messages, storage=StoragePlugin.SQLITE3, compression=None):
    writer = Writer(folder / "bag", version=8, storage_plugin=storage)
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    types = STORE.types
    with writer:
        chatter = writer.add_connection("/chatter", TEXT, typestore=STORE)
        topics = sorted({m.topic for m in messages})
        states = {topic: writer.add_connection(topic, STATE, typestore=STORE) for topic in topics}
        for m in messages:
            stamp = types["builtin_interfaces/msg/Time"](*divmod(m.stamp, 10**9))
            arrays = (np.array(getattr(m, signal), dtype=float) for signal in SIGNALS)
            state = types[STATE](types["std_msgs/msg/Header"](stamp, "base"), m.name, *arrays)
            writer.write(states[m.topic], m.arrival, STORE.serialize_cdr(state, STATE))
            writer.write(chatter, m.arrival + 1, STORE.serialize_cdr(types[TEXT]("hi"), TEXT))
    return folder / "bag"


def db3(folder, messages):
    return next(bag(folder, messages).glob("*.db3")).rename(folder / "run #1 100%.db3")


def mcap(folder, messages):
    path = bag(folder, messages, StoragePlugin.MCAP, CompressionMode.STORAGE)
    return next(path.glob("*.mcap")).rename(folder / "run.mcap")


def ros1_bag(folder, messages, compression=None):
    writer, types = rosbag1.Writer(folder / "run.bag"), ROS1_STORE.types
    writer.chunk_threshold = 8192  # bytes, so that a short bag has several
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        states = writer.add_connection("/joint_states", STATE, typestore=ROS1_STORE)
        for number, m in enumerate(messages):
            stamp = types["builtin_interfaces/msg/Time"](*divmod(m.stamp, 10**9))
            arrays = (np.array(getattr(m, signal), dtype=float) for signal in SIGNALS)
            state = types[STATE](types["std_msgs/msg/Header"](number, stamp, ""), m.name, *arrays)
            writer.write(states, m.arrival, ROS1_STORE.serialize_ros1(state, STATE))
    return folder / "run.bag"
