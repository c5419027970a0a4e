"""The topics on which the filter's commands go out."""

from collections.abc import Sequence

from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.filtering import Parcel
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.nodes._controller_order import OrderedPublisher
from ptb_cbf_ros.nodes._diagnostics import Diagnostics
from ptb_cbf_ros.nodes._playback import PlaybackReports
from ptb_cbf_ros.nodes._trajectory_bytes import TrajectoryWriter

_DEPTH = 10
_GOODBYE = Duration(seconds=0.5)  # how long to wait for the last command to arrive
_TRAJECTORIES = "trajectory_commands"
_UNPROTECTED = (
    "the commands go out with no stop, so the last torque stays on if this node dies or stalls. "
    "From Jazzy on, use the controller that `ptb-cbf controllers` writes."
)


class Outputs:
    """A message is made only if something listens for it."""

    def __init__(self, node: LifecycleNode, diagnostics: Diagnostics) -> None:
        self._node, self._diagnostics = node, diagnostics
        publisher = node.create_lifecycle_publisher
        self._plain, self._postures = (
            OrderedPublisher(node, publisher(Float64MultiArray, topic, _DEPTH))
            for topic in ("~/commands", "~/position_commands")
        )
        self._named = publisher(JointState, "~/joint_commands", _DEPTH)
        # No backlog is kept, since each replaces the last.
        self._stops = publisher(JointTrajectory, f"~/{_TRAJECTORIES}", 1)
        own_name = f"{node.get_fully_qualified_name()}/{_TRAJECTORIES}"
        self._is_connected = self._stops.topic_name != own_name
        self.playback = PlaybackReports(node, self._stops.topic_name)
        self.label(())

    @property
    def refusal(self) -> str:
        """Why a forward controller is sent nothing, if so."""
        return self._plain.refusal or self._postures.refusal

    @property
    def are_heard(self) -> bool:
        """Whether anything listens that could pass the commands to the robot."""
        return self.wants_stops or (not self._is_connected and self._has_other_listeners())

    @property
    def wants_stops(self) -> bool:
        """Whether anything listens for them."""
        return bool(self._stops.get_subscription_count())

    @property
    def stops_are_played(self) -> bool:
        """Whether the robot follows them, and they are not merely recorded beside the others."""
        return self._is_connected or (self.wants_stops and not self._has_other_listeners())

    def label(self, joints: Sequence[str]) -> None:
        """Name the entries of the commands to come."""
        self._joints, self._writer, self._has_warned = joints, TrajectoryWriter(joints), False
        self._plain.label(joints)
        self._postures.label(joints)

    def send(self, effort: Array) -> None:
        """Publish a bare command."""
        self._plain.send(efforts := effort.tolist())
        self._diagnostics.totals.commands_sent += 1
        if self._named.get_subscription_count():
            message = JointState(name=self._joints, effort=efforts)
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._named.publish(message)

    def send_posture(self, q: Sequence[float]) -> None:
        """Publish the measured posture, for a driver that takes no torque without a target."""
        if self._postures.publisher.get_subscription_count():
            self._postures.send(q)

    def send_stop(self, parcel: Parcel) -> None:
        """Publish a command with its stop."""
        self._stops.publish(self._writer.serialise(*parcel))

    def warn_if_unprotected(self) -> None:
        """Once, when something takes the bare commands and nothing plays the stops."""
        self.playback.warn_if_unheard()
        if not (self._has_warned or self.stops_are_played) and self._has_other_listeners():
            self._has_warned = True
            self._node.get_logger().warning(_UNPROTECTED)

    def flush(self) -> None:
        """Wait until the last commands have arrived."""
        for each in (self._plain.publisher, self._named, self._stops):
            each.wait_for_all_acked(_GOODBYE)

    def _has_other_listeners(self) -> bool:
        return self._plain.is_heard or bool(self._named.get_subscription_count())
