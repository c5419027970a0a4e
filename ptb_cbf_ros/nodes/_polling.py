"""Taking a subscription's messages by hand, in place of an executor."""

from typing import Any

from rclpy.callback_groups import CallbackGroup


class _Polled(CallbackGroup):
    """For a subscription that no executor wakes up for."""

    def can_execute(self, entity: object) -> bool:
        return False


POLLED = _Polled()


def take_bytes(subscription: Any) -> bytes | None:
    """The oldest message that waits for a subscription, without spinning."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, True)
    return taken[0] if taken else None
