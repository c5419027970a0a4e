"""Hearing from a trajectory controller which trajectory it is playing.

It publishes its state at every tick. That is looked at only when a joint state is answered, and
only two of its times are read, since rclpy would take longer than a tick to build the message.
"""

import struct

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ptb_cbf_ros.nodes._polling import POLLED, take_bytes

try:
    from control_msgs.msg import JointTrajectoryControllerState
except ImportError:  # PyPI has no such wheel
    JointTrajectoryControllerState = None

_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_START, _COUNT, _FLOAT = 4, 4, 8  # bytes: from which alignment counts, of a length, of a number
_LISTS = 4  # of a point: positions, velocities, accelerations and efforts
_UNHEARD = (
    "the controller does not say which trajectory it is playing, so commands that keep reaching it "
    "late would go unnoticed, and could break a limit. Install control_msgs, and a "
    "joint_trajectory_controller from November 2025 or later (4.34 on Jazzy)."
)


class PlaybackReports:
    """Of the controller that takes its trajectories on this topic."""

    def __init__(self, node: Node, trajectory_topic: str) -> None:
        self._node, self._topic = node, f"{trajectory_topic.rpartition('/')[0]}/controller_state"
        self._subscription = JointTrajectoryControllerState and node.create_subscription(
            JointTrajectoryControllerState,
            self._topic,
            lambda _: None,
            _NEWEST,
            callback_group=POLLED,
        )
        self._places: tuple[int, int] = (0, 0)  # a message's length, and where its time played is
        self._timeless = 0  # reports in a row that gave no such time
        self._has_warned = False

    def take(self) -> tuple[float, float] | None:
        """The stamp of any new report, and that of the trajectory which was being played then."""
        if not self._subscription:
            return None
        if (data := take_bytes(self._subscription)) is None:
            return None
        if len(data) != self._places[0]:
            self._places = len(data), place_of_time_played(data)
        stamp, played = _seconds(data, _START), _seconds(data, self._places[1])
        self._timeless = 0 if played else self._timeless + 1
        return (stamp, stamp - played) if played else None

    def warn_if_unheard(self) -> None:
        """Once, if there is such a controller and its reports are of no use."""
        is_useless = not self._subscription or self._timeless > 1
        if is_useless and not self._has_warned and self._node.count_publishers(self._topic):
            self._has_warned = True
            self._node.get_logger().warning(_UNHEARD)


def place_of_time_played(data: bytes) -> int:
    """Where `feedback.time_from_start` is in the CDR of a `JointTrajectoryControllerState`."""
    place = _START + 2 * _COUNT

    def length() -> int:
        nonlocal place
        place += -place % _COUNT + _COUNT
        return int(struct.unpack_from(_order(data) + "I", data, place - _COUNT)[0])

    def skip(size: int) -> None:
        nonlocal place
        count = length()
        place += count and -(place - _START) % size + count * size

    skip(1)  # the frame
    for _ in range(length()):  # the joints' names
        skip(1)
    for _ in range(2):  # `reference` and `feedback`
        for _ in range(_LISTS):
            skip(_FLOAT)
        place += 2 * _COUNT
    return place - 2 * _COUNT


def _seconds(data: bytes, place: int) -> float:
    seconds, nanoseconds = struct.unpack_from(_order(data) + "iI", data, place)
    return float(seconds + 1e-9 * nanoseconds)


def _order(data: bytes) -> str:
    return "<" if data[1] % 2 else ">"
