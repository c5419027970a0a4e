"""The topics on which the filter's commands go out."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.publisher import Publisher
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.filtering import Parcel
from ptb_cbf_ros.foundation import Array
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
_LOOK = 0.02  # s between two looks for the controller
_REPLY = 0.5  # s after which a request counts as lost, as it can be while two nodes find each other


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


class OrderedPublisher:
    """Puts bare commands in the order of the forward controller that takes them.

    A controller listens on `<its name>/commands`, and its parameter `joints` gives the order.
    Anything else that listens gets the filter's order, unless it shares a controller's topic.
    """

    def __init__(self, node: Node, publisher: Publisher) -> None:
        self._logger, self.publisher = node.get_logger(), publisher
        self._message = Float64MultiArray()
        self._controller, _, leaf = publisher.topic_name.rpartition("/")
        self._client = None
        if leaf == "commands" and self._controller not in ("", node.get_fully_qualified_name()):
            self._client = node.create_client(GetParameters, f"{self._controller}/get_parameters")
        self.label(())

    @property
    def is_heard(self) -> bool:
        """Whether anything takes what is sent."""
        return not self.refusal and bool(self.publisher.get_subscription_count())

    def label(self, joints: Sequence[str]) -> None:
        """Name the entries of the values to come."""
        self._joints = list(joints)
        self._order: list[int] | None = None
        self.refusal = ""  # why nothing is sent
        self._reply: Any = None
        self._listeners, self._next_look = -1, 0.0  # how many listened when it was last asked
        self._asked, self._first_asked, self._has_sent = math.inf, math.inf, False

    def send(self, values: Sequence[float]) -> None:
        """Publish them, unless they could reach the wrong joints.

        A controller that is there already keeps its last command until it has replied.
        """
        if self._client is not None and time.monotonic() > self._next_look:
            self._look()
        if self.refusal or not (self._has_sent or self._may_begin()):
            return
        if self.publisher.get_subscription_count():
            self._message.data = values if self._order is None else [values[i] for i in self._order]
            self.publisher.publish(self._message)
        self._has_sent = True

    def _may_begin(self) -> bool:
        return self._reply is None or time.monotonic() > self._first_asked + _REPLY

    def _look(self) -> None:
        """It is asked again when the listeners change, since it may have been loaded anew."""
        assert self._client is not None
        now, listeners = time.monotonic(), self.publisher.get_subscription_count()
        if self._reply is not None and self._reply.done():
            values, self._reply = self._reply.result().values, None
            self._match(list(values[0].string_array_value) if values else [])
        elif self._reply is not None and now > self._asked + _REPLY:
            self._client.remove_pending_request(self._reply)
            self._reply, self._listeners = None, -1
        if self._reply is None and listeners != self._listeners and self._client.service_is_ready():
            self._reply = self._client.call_async(GetParameters.Request(names=["joints"]))
            self._asked, self._first_asked = now, min(now, self._first_asked)
            self._listeners = listeners
        self._next_look = now + _LOOK * (self._reply is None)

    def _match(self, theirs: list[str]) -> None:
        known, self._order, self.refusal = (self._order, self.refusal), None, ""
        if theirs and sorted(theirs) != sorted(self._joints):
            self.refusal = (
                f"{self._controller} has the joints {theirs}, and the filter has {self._joints}, "
                "so it is sent nothing. Give both the same joints."
            )
        elif theirs and theirs != self._joints:
            self._order = [self._joints.index(joint) for joint in theirs]
        if self._order and known != (self._order, self.refusal):
            self._logger.info(f"{self._controller} is sent its own order of joints, {theirs}")
