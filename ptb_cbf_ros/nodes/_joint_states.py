"""Picking the filter's joints out of `JointState` messages."""

import math
from collections.abc import Sequence
from typing import Any


class JointStateReader:
    """Matches joints by name, across messages that reorder them, add others or split them."""

    def __init__(self, joints: Sequence[str]) -> None:
        self._joints = joints
        self._pending: dict[str, tuple[float, float]] = {}
        self._ever_complete = False
        self.complaint = ""  # what the names lacked, since the last complete state

    def read(self, message: Any) -> tuple[list[float], list[float]] | None:
        """Positions and velocities, NaN where missing, or None if there is nothing to answer.

        A state is answered once it is complete, or when a joint comes round again first.
        """
        found = {
            name: (_entry(message.position, index), _entry(message.velocity, index))
            for index, name in enumerate(message.name)
            if name in self._joints
        }
        if not found and self._ever_complete:
            return None  # another driver's, such as a gripper's
        repeats = not found.keys().isdisjoint(self._pending)
        state = self._pending | found
        missing = [joint for joint in self._joints if joint not in state]
        if missing:
            self.complaint = f"joint_states lacks {missing}; it names {list(message.name)}"
            self._pending = found if repeats else state
            if not repeats:
                return None
        else:
            self.complaint, self._pending, self._ever_complete = "", {}, True
        pairs = [state.get(joint, (math.nan, math.nan)) for joint in self._joints]
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _entry(values: Sequence[float], index: int) -> float:
    return values[index] if index < len(values) else math.nan
