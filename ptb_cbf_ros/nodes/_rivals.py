"""Keeping to the robot's own joint states when a second node publishes the same joints."""

import math
from collections.abc import Hashable, Mapping

_TAKE_OVER = 3  # messages in a row. A slower rival never gets so many between two of the robot's.
_JUMP = 0.2  # rad or m between two messages: 10 rad/s at 50 Hz, the slowest rate that we take


class SecondPublisherCheck:
    """rclpy does not say who sent a message, so the sender is told from what it holds.

    A message with no velocities amid messages that have them is a rival's. So is one that has
    another layout or a position far away, but only while the topic is `shared`: a driver that
    is alone may change its layout as it likes.
    """

    def __init__(self, timeout: float) -> None:
        self.shared = False  # whether the topic has more than one publisher
        self._timeout = timeout
        self._moving: set[str] = set()  # the joints that last came with a velocity
        self._last: dict[str, tuple[Hashable, float]] = {}  # each joint's layout and position
        self._run: list[float] = []  # when the rival's latest messages came, with none between
        self._disputed: set[str] = set()  # the joints in those

    def objection(
        self, joints: Mapping[str, tuple[float, float]], layout: Hashable, moves: bool, now: float
    ) -> str:
        """What marks this message as a rival's, if anything. `moves` says that it has velocities.

        `joints` holds its positions and velocities by name. `layout` is anything that stays the
        same between the messages of one sender.
        """
        if objection := self._difference(joints, layout, moves):
            self._run, self._disputed = [*self._run[1 - _TAKE_OVER :], now], set(joints)
            # With no velocities a message is only ever a fault, so it may be reported at any pace.
            in_earnest = not moves or now - self._run[0] <= self._timeout
            if len(self._run) < _TAKE_OVER or not in_earnest:
                return objection
        if self._run and not self._disputed.isdisjoint(joints):
            self._run = []
        (self._moving.update if moves else self._moving.difference_update)(joints)
        if self.shared and moves:
            self._last.update({name: (layout, state[0]) for name, state in joints.items()})
        else:
            self._last.clear()
        return ""

    def _difference(
        self, joints: Mapping[str, tuple[float, float]], layout: Hashable, moves: bool
    ) -> str:
        if not moves and not self._moving.isdisjoint(joints):
            return "no velocities"
        if self.shared:
            for name in joints.keys() & self._last.keys():
                last_layout, last_position = self._last[name]
                if layout != last_layout:
                    return "other joints or fields"
                step = joints[name][0] - last_position
                if abs((step + math.pi) % math.tau - math.pi) > _JUMP:  # a wrap is no jump
                    return "positions far from the robot's"
        return ""
