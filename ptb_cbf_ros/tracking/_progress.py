"""Judging a plan as it is followed: is it done, off its path, or blocked?"""

from collections import Counter
from collections.abc import Sequence

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._paced import PacedTrajectory
from ptb_cbf_ros.tracking._plan import Outcome, Plan, ResultCode

_SLOWEST_PACE = 0.01  # on average over the timeout; any slower is blocked


class Progress:
    """One plan's progress along its trajectory."""

    def __init__(
        self, plan: Plan, motion: PacedTrajectory, joints: Sequence[str], timeout: float
    ) -> None:
        self.plan, self._motion, self._joints, self._timeout = plan, motion, joints, timeout
        self._milestone = motion.time
        self._waited = self._settling = 0.0  # s since the milestone, and since the last point
        self._holds: Counter[str] = Counter()  # ticks since the milestone, by what held the arm

    def judge(self, elapsed: float, errors: tuple[Array, Array], hold: str) -> Outcome | None:
        """How the plan ends, if it does now. `errors` are those of position and of velocity."""
        if hold:
            self._holds[hold] += 1
        if self._motion.is_over:
            return self._at_goal(elapsed, errors)
        tolerance = self.plan.path_tolerance
        if tolerance and (violation := tolerance.violation(self._joints, *errors)):
            return self._failure(ResultCode.PATH_TOLERANCE_VIOLATED, violation)
        self._waited += elapsed
        if self._motion.time > self._milestone + _SLOWEST_PACE * self._timeout:
            self._milestone, self._waited, self._holds = self._motion.time, 0.0, Counter()
        if self._waited <= self._timeout:
            return None
        reason = f"blocked for {self._timeout:g} s, {self._motion.time:.2f} s into the plan"
        if not self._holds:
            reason += ". No limit acted: see whether the effort controller is active"
        return self._failure(ResultCode.PATH_TOLERANCE_VIOLATED, reason)

    def _at_goal(self, elapsed: float, errors: tuple[Array, Array]) -> Outcome | None:
        tolerance = self.plan.goal_tolerance
        if not (tolerance and (violation := tolerance.violation(self._joints, *errors))):
            return Outcome(ResultCode.SUCCESSFUL, "reached the goal")
        self._settling += elapsed
        if self._settling <= (self.plan.goal_time or self._timeout):
            return None
        return self._failure(ResultCode.GOAL_TOLERANCE_VIOLATED, f"at the goal, {violation}")

    def _failure(self, code: ResultCode, reason: str) -> Outcome:
        if self._holds:
            reason = f"held back by {self._holds.most_common(1)[0][0]}: {reason}"
        return Outcome(code, reason)
