"""Following a plan at the pace that the arm allows: is it done, off its path, or blocked?"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._leash import LONG_LEASH, SHORT_LEASH
from ptb_cbf_ros.tracking._plan import Plan, PlanResult, ResultCode
from ptb_cbf_ros.tracking._trajectory import RAMP, Reference, SplineTrajectory

_SLOWEST_PACE = 0.01  # on average over the timeout; any slower is blocked
_RESPONSE = 0.03  # s in which the pace follows the lag, and by which the lag is foreseen


class PacedTrajectory:
    """A trajectory on a clock of its own, which waits for an arm that is held back.

    All joints share the clock, so the arm slows down along its path and cuts no corner.
    """

    def __init__(self, trajectory: SplineTrajectory, time: float) -> None:
        self._trajectory = trajectory
        self.time = time  # s along the trajectory
        self.pace = 1.0  # seconds of the trajectory in a second
        self.stopping = False  # set it to come to rest on the path

    @property
    def is_over(self) -> bool:
        """Whether the reference has reached the last point."""
        return self.time >= self._trajectory.end

    def advance(self, elapsed: float, q: Array, v: Array, held: bool) -> Reference:
        """Move on by so many seconds, or by less if the arm at (q, v) lags."""
        self.time += self.pace * elapsed
        position, velocity, acceleration = self._trajectory(self.time)
        lag = np.abs(position - q + _RESPONSE * (self.pace * velocity - v)).max()
        slope = 2 / (SHORT_LEASH if held else LONG_LEASH)  # it slows from half the leash on
        wanted = min(max(2 - slope * lag, 0.0), 1.0)
        # The pace is part of the foreseen lag. An implicit step keeps that loop stable at any rate.
        stiffness = 1 + slope * _RESPONSE * np.abs(velocity).max()
        change = min((wanted - self.pace) / (_RESPONSE + stiffness * elapsed), 1 / RAMP)
        if self.stopping:
            change = min(change, -1 / RAMP if self.pace > 0 else 0.0)
        self.pace = max(self.pace + change * elapsed, 0.0)
        return Reference(
            position, self.pace * velocity, self.pace**2 * acceleration + change * velocity
        )


class PlanProgress:
    """One plan's progress along its trajectory."""

    def __init__(
        self, plan: Plan, motion: PacedTrajectory, joints: Sequence[str], timeout: float
    ) -> None:
        self.plan, self._motion, self._joints, self._timeout = plan, motion, joints, timeout
        self._milestone = motion.time
        self._waited = self._settling = 0.0  # s since the milestone, and since the last point
        self._holds: Counter[str] = Counter()  # ticks since the milestone, by what held the arm

    def judge(self, elapsed: float, errors: tuple[Array, Array], hold: str) -> PlanResult | None:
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

    def _at_goal(self, elapsed: float, errors: tuple[Array, Array]) -> PlanResult | None:
        tolerance = self.plan.goal_tolerance
        if not (tolerance and (violation := tolerance.violation(self._joints, *errors))):
            return PlanResult(ResultCode.SUCCESSFUL, "reached the goal")
        self._settling += elapsed
        if self._settling <= (self.plan.goal_time or self._timeout):
            return None
        return self._failure(ResultCode.GOAL_TOLERANCE_VIOLATED, f"at the goal, {violation}")

    def _failure(self, code: ResultCode, reason: str) -> PlanResult:
        if self._holds:
            reason = f"held back by {self._holds.most_common(1)[0][0]}: {reason}"
        return PlanResult(code, reason)
