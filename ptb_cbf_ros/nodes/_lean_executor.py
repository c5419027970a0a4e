"""Spinning one node with little work for each message."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data

from ptb_cbf_ros.nodes._polling import POLLED

# For one subscription a node. It keeps 50 ms of joint states at 1 kHz; older ones are stale.
STALL_PROOF = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
_SHALLOW = qos_profile_sensor_data.depth
# A backlog that lasts for more messages is no stall: the node is too slow, and would lag for good.
_LONGEST_BEHIND = 2 * STALL_PROOF.depth
_SERVICE_PAUSE = 0.01  # s between two looks at the services, while messages keep coming


class LeanExecutor:
    """Hands messages straight to their callbacks, and leaves timers and services to rclpy.

    rclpy's executor builds a wait set and a task for each message, which takes longer than a
    step of the filter. All callbacks still run in the one thread, in the same order. An action
    server is not waited for: it is served whenever a timer is due. A node's dozen services
    double the cost of a wait, so after a message they are left out for a moment.
    """

    def __init__(self, node: Node, on_skip: Callable[[int], None]) -> None:
        self._node, self._on_skip = node, on_skip
        self._rest = SingleThreadedExecutor()
        self._rest.add_node(node)
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None
        self._behind = 0  # messages since the stall-proof queue was last short
        self._services_due = 0.0

    def spin_once(self, timeout_sec: float) -> None:
        """Wait up to so many seconds, and then serve what is ready."""
        node = self._node
        subscriptions = [x for x in node.subscriptions if x.callback_group is not POLLED]
        timers, services, clients = list(node.timers), list(node.services), list(node.clients)
        sizes = (len(subscriptions), 0, len(timers), len(clients), len(services), 0)
        if sizes != self._sizes:
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
        if (pause := self._services_due - time.monotonic()) > 0:
            services, timeout_sec = [], min(timeout_sec, pause)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for entities, add in (
            (subscriptions, wait_set.add_subscription),
            (timers, wait_set.add_timer),
            (clients, wait_set.add_client),
            (services, wait_set.add_service),
        ):
            for entity in entities:
                add(entity.handle)
        wait_set.wait(round(timeout_sec * 1e9))

        ready = wait_set.get_ready_entities("subscription")
        others = any(map(wait_set.get_ready_entities, ("timer", "client", "service")))
        if ready and not others and pause <= 0:
            self._services_due = time.monotonic() + _SERVICE_PAUSE
        waiting = [
            (each, self._take(each)) for each in subscriptions if each.handle.pointer in ready
        ]
        for subscription, messages in waiting:
            for message in messages:
                subscription.callback(message)
        if others:
            self._rest.spin_once(timeout_sec=0.0)

    def shutdown(self) -> None:
        """Let go of the node."""
        self._wait_set = None
        self._rest.shutdown()

    def _take(self, subscription: Any) -> list[Any]:
        """One message, or the whole backlog of a stall-proof queue, oldest first."""
        take = partial(subscription.handle.take_message, subscription.msg_type, subscription.raw)
        if subscription.qos_profile is not STALL_PROOF:
            return [taken[0] for taken in (take(),) if taken is not None]
        messages = [taken[0] for taken in iter(take, None)]
        self._behind = self._behind + len(messages) if len(messages) > _SHALLOW else 0
        if self._behind <= _LONGEST_BEHIND:
            return messages
        self._on_skip(len(messages) - _SHALLOW)
        return messages[-_SHALLOW:]
