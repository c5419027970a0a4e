"""Plans, targets and states in, nominal torques out. `now` is in s, on a clock that may jump."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.filtering import Turns
from ptb_cbf_ros.foundation import OTHER_EPOCH, Array, Status
from ptb_cbf_ros.limits import LimitContext
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.tracking._computed_torque import ComputedTorque
from ptb_cbf_ros.tracking._leash import LONG_LEASH, SHORT_LEASH
from ptb_cbf_ros.tracking._plan import Plan, PlanResult, Rejection, ResultCode
from ptb_cbf_ros.tracking._progress import PacedTrajectory, PlanProgress
from ptb_cbf_ros.tracking._pursuit import Knots, Pursuit
from ptb_cbf_ros.tracking._stream import HORIZON, Stream
from ptb_cbf_ros.tracking._targets import TargetReader, Targets
from ptb_cbf_ros.tracking._trajectory import SplineTrajectory, Waypoints

_HOLD_MEMORY = 0.1  # s for which the arm counts as held, since a limit may act only now and then
_LONGEST_TICK = 0.1  # s by which one state moves a plan on, however long the gap before it
_SAME_POINT = 0.5  # rad within which a piece goes on from the last, up to whole turns
_CANCELLED = PlanResult(ResultCode.SUCCESSFUL, "cancelled")
_OF_MOTORS = ("effort_max", "effort_rate_max")  # which delay an arm, and never block it
_PASSING = (Status.PASSED.name, Status.OUT_OF_DOMAIN.name, Status.MODEL_MISMATCH.name)


class Tracker:
    """Follows one plan at a time or a policy's targets, and then holds its posture.

    States and plans are in the model's order. Targets and commands are in the user's.
    """

    def __init__(self, model: Posterior, parameters: Parameters, held: Array | None = None) -> None:
        """`held` are the inertial weights of held objects, which their owner keeps up to date."""
        self.joint_names, self._timeout = model.joint_names, parameters.tracker_timeout
        model = model.with_friction_cancelled(parameters.driver_friction_compensation)
        context, self._rate = LimitContext(model, parameters), parameters.rate
        self._controller, self._turns = ComputedTorque(context, held), Turns(model, parameters)
        self._position, self._velocity, self._reference, *_ = self._controller.servo
        self._pursuit = Pursuit(self._controller.servo)
        self._targets = TargetReader(context, self._turns)
        self._listed, self.set_stiffness = np.array(context.places), self._controller.set_stiffness
        # What starts at the next state. Targets come as knots, unless the arm has yet to be seen.
        self._pending: Plan | None = None
        self._arrivals = deque[Targets | Knots | None](maxlen=1)
        self._motion: PacedTrajectory | Stream | Pursuit | None = None  # the last, for targets
        self._progress: PlanProgress | None = None  # while a plan is being judged
        self._hold, self._held_until = "", -math.inf
        self._limited_until = -math.inf  # held, and not just by its motors
        self._now = self._asked = -math.inf  # the time of the last state, and of the last plan

    @property
    def is_following(self) -> bool:
        """Whether a plan has been started, and has not ended."""
        return self._progress is not None

    def feedback(self) -> tuple[float, Array, Array]:
        """While it is following: the plan's time, and the desired and the actual [q, v]."""
        assert isinstance(self._motion, PacedTrajectory)
        actual = np.array([self._position, self._velocity])
        return self._motion.time, np.array(self._reference[:2]), actual

    def follow(self, plan: Plan, now: float) -> None:
        """Replace the present plan, or raise `Rejection` and keep it."""
        if plan.start is not None and (late := now - plan.start - plan.waypoints.times[-1]) > 0:
            reason = f"it ended {late:.3g} s ago. Stamp it with zero, which means now."
            raise Rejection(ResultCode.OLD_HEADER_TIMESTAMP, reason)
        if plan.start is not None and (early := plan.start - now) > OTHER_EPOCH:
            reason = f"it starts in {early:.3g} s. Check use_sim_time, or stamp it with zero."
            raise Rejection(ResultCode.INVALID_GOAL, reason)
        self._end(PlanResult(ResultCode.INVALID_GOAL, "replaced by a newer plan"))
        self._pending, self._asked = plan, now

    def pursue(
        self,
        now: float,
        joints: ArrayLike | None = None,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
        period: ArrayLike | None = None,
    ) -> None:
        """Take a target in place of what is being followed, or raise and keep that.

        With a period, or with the time of each, it is a chunk of them.
        """
        targets = self._targets.check(joints, position, orientation, period)
        if self._motion is self._pursuit:
            self._arrivals.append(self._targets.knots(targets, self._pursuit, now))
        else:
            self._end(PlanResult(ResultCode.INVALID_GOAL, "replaced by a target"))
            self._arrivals.append(targets)

    def rest(self) -> None:
        """Forget all, and hold whatever posture the next state comes to rest at."""
        self.drop("it was reset")
        self._turns.reset()
        self._held_until = self._limited_until = -math.inf
        self._arrivals.append(None)

    def cancel(self, outcome: PlanResult = _CANCELLED) -> None:
        """Come to rest along the path, and hold that posture. Any plan ends with `outcome`."""
        self._end(outcome)
        if self._motion is None or (
            not isinstance(self._motion, Pursuit) and self._motion.stopping
        ):
            return  # to start afresh from the arm each time would let a load pull it down
        if isinstance(self._motion, PacedTrajectory) and self._lag() < SHORT_LEASH / 2:
            self._motion.stopping = True
        else:
            self._stop_here()

    def drop(self, reason: str) -> None:
        """Abort any plan and fall silent, so that the filter brakes and holds."""
        self._end(PlanResult(ResultCode.PATH_TOLERANCE_VIOLATED, reason))
        self._motion = None

    def hear(self, status: str, limit: str, now: float) -> None:
        """Take the name of the filter's latest status, and of any limit that acted."""
        if limit or status not in _PASSING:
            self._hold, self._held_until = limit or status, now + _HOLD_MEMORY
            if limit not in _OF_MOTORS or status != Status.FILTERED.name:
                self._limited_until = self._held_until

    def watch(self, now: float) -> None:
        """Call this now and then, so that a plan ends even if joint states stop."""
        if (self._pending or self._progress) and now - max(self._now, self._asked) > self._timeout:
            self.drop(f"no usable joint state came for {self._timeout:g} s")

    def step(self, q: Array, v: Array, now: float) -> Array | None:
        """The nominal command for a measured state, or None if there is nothing to follow."""
        if now < self._now:
            self._held_until = self._limited_until = -math.inf
            self.drop("the clock jumped back")
        elapsed, self._now = min(now - self._now, _LONGEST_TICK), now
        self._position[:], self._velocity[:] = self._turns.unwrap(q), v
        try:
            return self._command(elapsed, self._hold if now < self._held_until else "")
        except (ArithmeticError, ValueError):  # the model has no answer so far from its logs
            return None

    def _command(self, elapsed: float, hold: str) -> Array | None:
        q, v = self._position, self._velocity
        posture = self._turns.for_model(q)
        if self._motion is None and (self._pending or self._arrivals):
            self._controller.begin(posture)
        self._advance(elapsed, bool(hold))
        if self._pending is not None:
            self._start(self._pending, bool(hold))
        elif self._arrivals:
            self._steer(self._arrivals.pop(), bool(hold))
        if self._motion is None:
            return None
        if self._progress:
            errors = self._reference.position - q, self._reference.velocity - v
            if outcome := self._progress.judge(elapsed, errors, hold):
                self._end(outcome)
                if outcome.code != ResultCode.SUCCESSFUL:
                    self._stop_here()  # which stops pushing
        # A plan learns from the filter that the slew holds it back, and then waits.
        is_plan = isinstance(self._motion, PacedTrajectory)
        ticks = math.inf if is_plan else max(round(elapsed * self._rate), 1)
        effort, saturated = self._controller.effort(posture, ticks)
        if saturated and not hold:
            self.hear(Status.FILTERED.name, "effort_max", self._now)
        return effort.take(self._listed)

    def _start(self, plan: Plan, held: bool) -> None:
        (q, v), self._pending = self._starting_state(held), None
        points = plan.waypoints
        points = replace(points, positions=self._turns.unwrap_plan(points.positions, q))
        time = 0.0 if plan.start is None else min(self._now - plan.start, points.times[-1])
        if plan.goal_tolerance is None and points.times[-1] - time <= HORIZON:
            if not isinstance(self._motion, Stream):
                self._motion = Stream(self._pursuit, q, v, self._timeout)
            self._motion.aim(self._on_same_turn(points, self._motion.last_point), time)
        else:
            self._motion = PacedTrajectory(SplineTrajectory(points, time, q, v), time)
            self._progress = PlanProgress(plan, self._motion, self.joint_names, self._timeout)
        self._advance(0.0, held)

    def _steer(self, arrival: Targets | Knots | None, held: bool) -> None:
        if self._motion is not self._pursuit:
            self._pursuit.restart(*self._starting_state(held))
            self._motion = self._pursuit
        if isinstance(arrival, Targets):
            arrival = self._targets.knots(arrival, self._pursuit, self._now)
        if arrival is not None:
            self._pursuit.follow(arrival)

    def _starting_state(self, held: bool) -> tuple[Array, Array]:
        """To start from the arm each time would leave frequent plans with no feedback."""
        if self._motion is not None and not held and self._lag() < LONG_LEASH:
            return self._reference.position, self._reference.velocity
        return self._position, self._velocity

    def _advance(self, elapsed: float, held: bool) -> None:
        q, v, motion = self._position, self._velocity, self._motion
        if isinstance(motion, PacedTrajectory):
            slides = self._hold.endswith("/force_max")  # as under a plan that lies below a table
            wanted = motion.advance(elapsed, q, v, held and not slides)
            for part, values in zip(self._reference, wanted, strict=True):
                part[:] = values
        elif motion is not None:
            self._pursuit.advance(elapsed, self._now < self._limited_until)
            if isinstance(motion, Stream):
                motion.watch(elapsed, q, v)

    def _stop_here(self) -> None:
        self._motion = Stream(self._pursuit, self._position, self._velocity, self._timeout)

    def _on_same_turn(self, points: Waypoints, last: Array) -> Waypoints:
        """A stream that runs on beyond a limit must not send the arm round the other way."""
        if not self._turns.any:
            return points
        gap = last - points.positions[-1]
        turns = math.tau * np.rint(gap / math.tau)
        goes_on = self._turns.continuous & (np.abs(gap - turns) < _SAME_POINT)
        return replace(points, positions=points.positions + turns * goes_on)

    def _lag(self) -> float:
        return float(np.abs(self._reference.position - self._position).max())

    def _end(self, outcome: PlanResult) -> None:
        plan = self._progress.plan if self._progress else self._pending
        self._pending = self._progress = None
        self._arrivals.clear()
        if plan is not None:
            plan.report(outcome)
