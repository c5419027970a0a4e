"""Putting bare commands in the order of the forward controller that takes them."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Float64MultiArray

_LOOK = 0.02  # s between two looks for the controller
_REPLY = 0.5  # s after which a request counts as lost, as it can be while two nodes find each other


class OrderedPublisher:
    """A controller listens on `<its name>/commands`, and its parameter `joints` gives the order.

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
