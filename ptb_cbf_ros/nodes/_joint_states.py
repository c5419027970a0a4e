"""Picking a robot's joints out of `JointState` messages, but not out of late or foreign ones."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from ptb_cbf_ros.foundation import OTHER_EPOCH
from ptb_cbf_ros.nodes._scheduling import starved_words

_MOST_REPEATS = 10  # of one part of a split state, while another part is awaited
_CLOCKS = "If only the clocks differ, synchronise them or set ignore_stamps"
_HELD_UP = "Earlier ones were on time, so this node or the driver is probably"
_TAKE_OVER = 3  # messages in a row. A slower rival never gets so many between two of the robot's.
_JUMP = 0.2  # rad or m between two messages: 10 rad/s at 50 Hz, the slowest rate that we take


class JointStateReader:
    """Matches joints by name, across messages that reorder them, add others or split them."""

    def __init__(
        self, joints: Sequence[str], timeout: float = math.inf, stamps: bool = False
    ) -> None:
        self._joints, self._timeout, self._begun = joints, timeout, 0.0
        self._stamps = StampCheck(timeout) if stamps else None
        self._rivals, self._ignored = SecondPublisherCheck(timeout), Counter[str]()
        self._pending: dict[str, tuple[float, float]] = {}
        self._ever_complete = False
        self._repeats_left = 0
        self.complaint = ""  # what was wrong with the messages since the last complete state
        self.dropped = False  # whether the last message was refused for its stamp

    def read(self, message: Any, now: float = 0.0) -> tuple[list[float], list[float]] | None:
        """Positions and velocities, NaN where missing, or None if there is nothing to answer.

        A state is answered once it is complete, or when a joint comes round again first. The
        parts of a split state may come from drivers that are out of step, so they get longer.
        """
        self.dropped = False
        found = {
            name: (_entry(message.position, index), _entry(message.velocity, index))
            for index, name in enumerate(message.name)
            if name in self._joints
        }
        if not found and self._ever_complete:
            return None  # another driver's, such as a gripper's
        if found and (mark := self._rival_mark(message, found, now)):
            self._ignored[mark] += 1
            return None
        stamps = self._stamps
        if stamps and (objection := stamps.objection(frozenset(found), stamp_of(message), now)):
            self.complaint, self.dropped = objection, True
            return None
        if abs(now - self._begun) > self._timeout or not self._pending:
            self._pending, self._begun = {}, now  # a part that has waited so long is stale
        repeats = not found.keys().isdisjoint(self._pending)
        state = self._pending | found
        if missing := [joint for joint in self._joints if joint not in state]:
            self.complaint = f"joint_states lacks {missing}; it names {list(message.name)}"
            self._repeats_left -= repeats
            if not repeats or self._repeats_left >= 0:
                self._pending = state
                return None
            self._pending, self._begun = found, now
        else:
            self.complaint, self._pending, self._ever_complete = "", {}, True
            self._repeats_left = _MOST_REPEATS if len(found) < len(state) else 0
        pairs = [state.get(joint, (math.nan, math.nan)) for joint in self._joints]
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]

    def review(self, publishers: int) -> Counter[str]:
        """Take the topic's number of publishers. Returns the messages ignored since, by mark."""
        self._rivals.shared = publishers > 1
        ignored, self._ignored = self._ignored, Counter()
        return ignored

    def _rival_mark(self, message: Any, found: dict[str, tuple[float, float]], now: float) -> str:
        layout = None
        if self._rivals.shared:
            layout = frozenset(message.name), len(message.effort), message.header.frame_id
        return self._rivals.objection(found, layout, len(message.velocity) > 0, now)


def stamp_of(message: Any) -> float:
    """In s. Zero says nothing."""
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def publishers_of(node: Any, topic: str) -> list[str]:
    """The full name of the node behind each publisher on a topic."""
    return [
        f"{each.node_namespace.rstrip('/')}/{each.node_name}"
        for each in node.get_publishers_info_by_topic(topic)
    ]


def efforts_by_name(message: Any, joints: Sequence[str]) -> list[float] | None:
    """A named command in the order of `joints`, NaN where missing, or None if it is for others."""
    found = {name: _entry(message.effort, index) for index, name in enumerate(message.name)}
    if found and found.keys().isdisjoint(joints):
        return None
    return [found.get(joint, math.nan) for joint in joints]


def _entry(values: Sequence[float], index: int) -> float:
    return values[index] if index < len(values) else math.nan


class StampCheck:
    """Each source's stamps must be recent, and not run backwards. A stamp of zero says nothing."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._now = timeout, 0.0
        self._newest: dict[Hashable, float] = {}
        self._restart: dict[Hashable, float] = {}  # the least of a run of stamps that went back

    def objection(self, source: Hashable, stamp: float, now: float) -> str:
        """What is wrong with this stamp, if anything. Times are in s."""
        if now < self._now:  # our own clock was set back, so the stamps may follow it at once
            self._newest.clear()
        self._now = now
        if stamp == 0:
            return ""
        if self._timeout < now - stamp < OTHER_EPOCH:
            remedy = _CLOCKS
            if source in self._newest:
                remedy = f"{_HELD_UP} {starved_words().removesuffix('.')}"
            return f"joint_states arrive {now - stamp:.3g} s late. {remedy}"
        if stamp < self._newest.get(source, stamp):
            restart = self._restart[source] = min(self._restart.get(source, stamp), stamp)
            # Stamps that go on from there for a whole timeout are those of a clock that was reset.
            if stamp - restart < self._timeout:
                return "joint_states arrive out of order"
        self._newest[source] = stamp
        self._restart.pop(source, None)
        return ""


class SecondPublisherCheck:
    """Keeps to the robot's own states when a second node publishes the same joints.

    rclpy does not say who sent a message, so the sender is told from what it holds.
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
