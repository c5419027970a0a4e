"""From a user's inputs to a `FilterResult`, whatever is wrong with them.

This is the seam that `SafetyFilter` and `Supervisor` share. Arrays are in the user's order of
joints, and each `elapsed` is the s since the last tick.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.control import ForceSense, Report, Tick
from ptb_cbf_ros.filtering._turns import Turns
from ptb_cbf_ros.foundation import (
    LARGEST_STATE,
    OTHER_EPOCH,
    Array,
    FilterResult,
    PlannedStop,
    Reason,
    Status,
)
from ptb_cbf_ros.limits import LimitSet
from ptb_cbf_ros.limits.body import BodyLimits
from ptb_cbf_ros.parameters import LIMITS, SPECS

BAD_STATE = Status.INVALID_INPUT, "the state lacks a finite position and velocity for each joint"
NO_STATE = Status.STALE_STATE, "no recent joint state"
FROZEN_STATE = Status.STALE_STATE, "the joint state repeats itself exactly, though it shows motion"
NO_COMMAND = Status.STALE_COMMAND, "no recent nominal command"

# The gravest first. Stale senses come before what the filter finds with them, and a fault of the
# state before them all.
_GRAVITY = (
    Status.STALE_STATE,
    Status.STALE_OBSTACLES,
    Status.INFEASIBLE,
    Status.OUTSIDE,
    Status.INVALID_INPUT,
    Status.MODEL_MISMATCH,
    Status.STALE_COMMAND,
    Status.OUT_OF_DOMAIN,
    Status.FILTERED,
)
# rad/s. A simulator's arm at rest may keep a speed too small to change an angle of 2π in a tick.
_ROUNDING = math.ulp(math.tau) * SPECS["rate"].high
_DISTRUST = (Status.OUT_OF_DOMAIN, Status.MODEL_MISMATCH)
_PASSED, _FILTERED = (Status.PASSED,), (Status.FILTERED,)


class Responder:
    """Each method that returns a result is one tick, whose effort must be sent. None raises."""

    def __init__(self, limits: LimitSet, tick: Tick) -> None:
        context = limits.context
        self.parameters, self.body = context.parameters, limits.find(BodyLimits)
        self._period, self._joints = 1 / context.parameters.rate, len(context.joints)
        self._from_model = np.array(context.places)
        self._to_model = np.argsort(self._from_model)
        self._reordered = tuple(context.joints) != context.model.joint_names
        self._tick, self._turns = tick, Turns(context.model, context.parameters)
        self._limits, self.hand_over, self.tool = limits, tick.hand_over, tick.tool
        self.sense = ForceSense(context)
        self.sense.check(context.parameters.limits.force_max)
        self.delay = context.parameters.actuation_delay
        self.unguarded = ""  # why some obstacle is not guarded against. It stops the robot.
        # It is told each tick's length, the bytes of any q, v and command, and the result.
        self.listener: Callable[[float, bytes, FilterResult], None] | None = None
        self._elapsed, self._given = 0.0, b""
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "listener": None}

    @property
    def has_stopped(self) -> bool:
        """Whether a stop that was asked for has come to its end."""
        return self._tick.is_holding

    @property
    def first_effort_lasts(self) -> float:
        """The s for which a stop holds the effort that it follows."""
        return self._tick.first_effort_lasts

    @property
    def stop_keeps_limits(self) -> bool:
        """Whether the last command's stop has passed its check."""
        return self._tick.stop_keeps_limits

    def needs_braking(self) -> bool:
        """Whether the robot may be moving by the time that the holding effort acts."""
        return self._tick.needs_braking()

    def reset(self) -> None:
        """Forget the last state, the commands in flight and any stop."""
        self._tick.reset()
        self._turns.reset()
        self._stopped: Reason | None = None  # why, if `stop_on_untrusted_model` has acted
        self._sample: list[list[float]] = []  # the last q and v, as they were given
        self._repeated_for = 0.0  # s
        self._was_streaming = False  # the sample that is repeated had followed from another
        self._noted: float | None = None

    def resume(self) -> None:
        """Reset, but for the last command, which a controller may have held since, or not."""
        last = self._tick.memory.command.copy()
        self.reset()
        self._tick.memory.command[:] = last
        self.hand_over.begin()

    def report_effort(self, effort: Sequence[float]) -> None:
        """Take what the driver says that the motors give, before the first state after `resume`."""
        self.hand_over.reported_effort = np.array(effort)[self._to_model]

    def tune(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters, by their ROS names: all of them, or on an error none."""
        parameters = self.parameters.changed(**changes)
        if "limits.force_max" in changes:
            self.sense.check(parameters.limits.force_max)
        if "limits.may_touch" in changes:
            self._limits.permit(parameters.limits.may_touch)
        self.parameters = parameters
        if all(name.startswith(LIMITS) for name in changes):
            self._tick.tuner.tune_contact(parameters)
        else:
            self.plan_with_delay(self.delay)

    def plan_with_delay(self, delay: float) -> None:
        """Predict through this many s, and with the gains for them, in place of the parameter."""
        self.delay = delay
        self._tick.tune(replace(self.parameters, actuation_delay=delay))

    def after_pause(self, seconds: float) -> AbstractContextManager[None]:
        """For one tick, before which the last command has stood for so long."""
        return self._tick.after_pause(seconds)

    def bridge(self, elapsed: float) -> None:
        """Let the next sample correct the load, slowly, even if the torques are in doubt."""
        self._tick.bridge(elapsed)

    def allow_for_pause(self, seconds: float, keeps_coming: bool) -> None:
        """Plan for a torque that may stand still so long."""
        self._tick.tuner.expect_pause(seconds)
        self._tick.tuner.soften_for_pauses(seconds * keeps_coming)

    def note_time(self, elapsed: float) -> None:
        """Say how long after the last tick the next one truly comes, for the obstacles' clock."""
        self._noted = elapsed
        if self.body is not None and elapsed > self.parameters.state_timeout:
            self.body.moving.advance(0.0)  # a set that still waits to be taken may be as old

    def follow(self, q: ArrayLike, v: ArrayLike, nominal: ArrayLike) -> FilterResult:
        """Filter a command."""
        if (inputs := self._checked(q, v, nominal)) is None:
            fault = Status.INVALID_INPUT, f"the command is not {self._joints} finite numbers"
            return self.stop(q, v, fault)
        return self._measured(*inputs, [])

    def stop(self, q: ArrayLike, v: ArrayLike, fault: Reason) -> FilterResult:
        """Come to rest and hold the posture."""
        if (inputs := self._checked(q, v)) is None:
            return self.stop_blindly(self._period, BAD_STATE)
        return self._measured(*inputs, [fault])

    def stop_blindly(self, elapsed: float, fault: Reason) -> FilterResult:
        """The same on the model's prediction. A time that is no number counts as one tick."""
        try:
            elapsed = self._period if math.isnan(elapsed) else float(elapsed)
        except (TypeError, ValueError, OverflowError):
            elapsed = self._period
        halts = self._halts(elapsed)
        return self._result(self._tick.blind(elapsed), halts, fault)

    def review(self, standing: Array, elapsed: float, fault: Reason) -> FilterResult | None:
        """With no state, what must replace the command that is in force, if anything."""
        halts = self._halts(elapsed)
        report = self._tick.blind(elapsed, None if halts else standing[self._to_model])
        return self._result(report, halts, fault) if halts or any(report) else None

    def ramp(self, command: Array, fault: Reason) -> FilterResult:
        """One tick's slew towards a command that no barrier looks at."""
        self._tick.send(command[self._to_model])
        return self._result(("", []), self._halts(self._period), fault)

    def in_model_order(self, q: ArrayLike, v: ArrayLike) -> Array | None:
        """A state as the rows of one array, or None if it cannot be used."""
        return inputs[0] if (inputs := self._checked(q, v)) else None

    def is_frozen(self, q: Sequence[float], v: Sequence[float]) -> bool:
        """Whether this state has been repeated for as long as makes it stale."""
        lasted = self._repeated_for >= self.parameters.state_timeout
        return lasted and [list(q), list(v)] == self._sample

    def holding_effort(self) -> Array:
        """The command that carries the weight at the last posture."""
        return self._tick.holding_effort().take(self._from_model)

    def planned_stop(self) -> PlannedStop:
        """Its angles are on the turn that the driver reported."""
        return self._as_given(self._tick.planned_stop())

    def expect_controller(self, stiffness: Array) -> None:
        """Say how stiff the controller is that will play the `timed_stop`."""
        self._tick.controller_stiffness[:] = stiffness[self._to_model]

    def timed_stop(self) -> PlannedStop | None:
        """The stop as a controller's points, if there is one. The next may overwrite them."""
        points = self._tick.timed_stop()
        return None if points is None else self._as_given(points)

    def take_over(
        self, planned: Array, feedback: Array, acceleration: Array, elapsed: float
    ) -> None:
        """Go on from a controller that has been commanding the robot for so many s."""
        planned, feedback, acceleration = np.array([planned, feedback, acceleration])[
            :, self._to_model
        ]
        self._tick.take_over(planned, feedback, acceleration, elapsed)

    def load_has_changed(self) -> bool:
        """Whether the last `timed_stop` was checked with another load than there is now."""
        return self._tick.load_has_changed()

    def doubt_torques(self) -> None:
        """Say that other torques than those commanded may have led to the next state."""
        self._tick.doubt_torques()

    def _as_given(self, stop: PlannedStop) -> PlannedStop:
        if not (self._reordered or self._turns.any):
            return stop
        samples = [self._turns.as_measured(stop.positions), stop.velocities, stop.efforts]
        return PlannedStop(stop.times, *(x.take(self._from_model, 1) for x in samples))

    def _measured(
        self, inputs: Array, sample: list[list[float]], faults: list[Reason]
    ) -> FilterResult:
        faults += self._halts(self._period)
        # An arm that moves is elsewhere a tick later, so such a sample is the old one again.
        if sample == self._sample and math.hypot(*sample[1]) > _ROUNDING:
            self._was_streaming &= self._tick.believes_its_sample
            self._repeated_for += self._period
            if self._repeated_for >= self.parameters.state_timeout:
                return self._result(self._tick.blind(self._period), faults, FROZEN_STATE)
            if self._was_streaming:
                command = None if faults else inputs[2]
                return self._result(self._tick.blind(self._period, command), faults)
        else:
            self._was_streaming, self._sample, self._repeated_for = bool(self._sample), sample, 0.0
        if (turns := self._turns.place(inputs[0])) is not None:
            self._tick.shift(turns)
        report = self._tick.measured(inputs[:2] if faults else inputs)
        if self.parameters.stop_on_untrusted_model and not self._stopped:
            for status, words in report[1]:
                if status in _DISTRUST:
                    self._stopped = status, f"stopped until reset, since {words}"
                    faults.append(self._stopped)
                    break
        return self._result(report, faults)

    def _halts(self, elapsed: float) -> list[Reason]:
        """Move the obstacles on. Returns why the robot must be at rest, whatever its inputs."""
        halts = [self._stopped] if self._stopped else []
        if self.unguarded:
            halts.append((Status.STALE_OBSTACLES, self.unguarded))
        elapsed, self._noted = elapsed if self._noted is None else self._noted, None
        if self.body is not None:
            halts += self.body.advance(elapsed)
        if self.listener is not None and 0 < elapsed < OTHER_EPOCH:
            self._elapsed += elapsed
        return halts

    def _result(
        self, report: Report, faults: list[Reason], of_state: Reason | None = None
    ) -> FilterResult:
        (limit, reasons), memory = report, self._tick.memory
        findings: tuple[Status, ...] = _FILTERED if limit else _PASSED
        detail = limit
        if reasons or faults or of_state:
            reasons = sorted(faults + reasons, key=self._rank)
            reasons = [of_state, *reasons] if of_state else reasons
            findings, detail = tuple(dict.fromkeys(x for x, _ in reasons)), reasons[0][1]
        if self._reordered:
            effort, load = memory.command[self._from_model], memory.load[self._from_model]
        else:
            effort, load = memory.command.copy(), memory.load.copy()
        barriers, force = self._tick.decision.barriers.copy(), self._tick.contact.force.copy()
        result = FilterResult(effort, findings[0], barriers, detail, limit, load, findings, force)
        if self.listener is not None:
            self.listener(self._elapsed, self._given, result)
            self._elapsed, self._given = 0.0, b""
        return result

    def _rank(self, reason: Reason) -> int:
        """Any distrust that has stopped the robot is as grave as a mismatch."""
        return _GRAVITY.index(Status.MODEL_MISMATCH if reason is self._stopped else reason[0])

    def _checked(self, *rows: ArrayLike) -> tuple[Array, list[list[float]]] | None:
        """A copy of q, v and any command in the model's order, and q and v as they were given.

        None if one is not usable.
        """
        try:
            inputs = np.array(rows, dtype=float)
        except (TypeError, ValueError, OverflowError):
            return None
        if inputs.shape != (len(rows), self._joints):
            return None
        if self.listener is not None and inputs.nbytes >= len(self._given):
            self._given = inputs.tobytes()  # a bad command stays, when q and v are checked again
        numbers = inputs.tolist()  # for so few, Python is several times as fast as NumPy
        if not math.hypot(*numbers[0], *numbers[1]) < LARGEST_STATE:
            return None
        if not all(map(math.isfinite, numbers[-1])):
            return None
        return inputs.take(self._to_model, axis=1) if self._reordered else inputs, numbers[:2]
