"""Picking a robot's joints out of `JointState` messages."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ptb_cbf_ros.nodes._rivals import SecondPublisherCheck
from ptb_cbf_ros.nodes._stamps import StampCheck

_MOST_REPEATS = 10  # of one part of a split state, while another part is awaited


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
