"""What a planner asks for, and what it is told in the end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.tracking._trajectory import Waypoints


class ResultCode(IntEnum):
    """The error codes of `control_msgs/action/FollowJointTrajectory`."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class PlanResult(NamedTuple):
    """How a plan ended."""

    code: ResultCode
    reason: str


class Rejection(PtbCbfError):
    """A plan that cannot be started. The one before it goes on."""

    def __init__(self, code: ResultCode, reason: str) -> None:
        super().__init__(reason)
        self.outcome = PlanResult(code, reason)


class Tolerance(NamedTuple):
    """The largest error of each joint, (n,) each, and infinite where any will do."""

    position: Array
    velocity: Array

    def violation(self, joints: Sequence[str], position: Array, velocity: Array) -> str:
        """Which joint's error is too large and by how much, or nothing if none is."""
        for kind, errors, bounds in zip(self._fields, (position, velocity), self, strict=True):
            if (beyond := np.abs(errors) > bounds).any():
                joint = int(beyond.argmax())
                return (
                    f"the {kind} of {joints[joint]!r} is off by {abs(errors[joint]):.3g}, "
                    f"and {bounds[joint]:g} is allowed"
                )
        return ""


@dataclass(frozen=True, eq=False)
class Plan:
    """Waypoints to follow. Only one that has a goal tolerance is judged at its end."""

    waypoints: Waypoints
    report: Callable[[PlanResult], None]  # called when it ends, unless it was a piece of a stream
    start: float | None = None  # when its time is zero, on the tracker's clock; None for at once
    path_tolerance: Tolerance | None = None
    goal_tolerance: Tolerance | None = None
    goal_time: float = 0.0  # s that it may take to settle; zero for `tracker_timeout`
