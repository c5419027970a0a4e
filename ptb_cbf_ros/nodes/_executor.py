"""Spinning one node with little work for each message."""

from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node


class LeanExecutor:
    """Hands messages straight to their callbacks, and leaves timers and services to rclpy.

    rclpy's executor builds a wait set and a task for each message, which takes longer than a
    step of the filter. All callbacks still run in the one thread, in the same order.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._rest = SingleThreadedExecutor()
        self._rest.add_node(node)
        self._sizes: tuple[int, ...] = ()
        self._wait_set: Any = None

    def spin_once(self, timeout: float) -> None:
        """Wait up to so many seconds, and then serve what is ready."""
        node = self._node
        subscriptions, timers = list(node.subscriptions), list(node.timers)
        services, clients = list(node.services), list(node.clients)
        sizes = (len(subscriptions), 0, len(timers), len(clients), len(services), 0)
        if sizes != self._sizes:
            self._sizes = sizes
            self._wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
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
        wait_set.wait(round(timeout * 1e9))

        ready = wait_set.get_ready_entities("subscription")
        others = any(map(wait_set.get_ready_entities, ("timer", "client", "service")))
        for subscription in subscriptions:
            if subscription.handle.pointer in ready:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is not None:
                    subscription.callback(taken[0])
        if others:
            self._rest.spin_once(timeout_sec=0.0)

    def shutdown(self) -> None:
        """Let go of the node."""
        self._wait_set = None
        self._rest.shutdown()
