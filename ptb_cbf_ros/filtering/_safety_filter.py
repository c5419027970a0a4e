"""The filter as users call it: checked inputs, and a safe answer to every fault."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.feasibility import Design
from ptb_cbf_ros.filtering._tick import Outcome, Reason, Tick
from ptb_cbf_ros.filtering._turns import Turns
from ptb_cbf_ros.foundation import LARGEST_STATE, Array, FilterResult, PtbCbfError, Status
from ptb_cbf_ros.limits import LimitContext, LimitSet, PostureLimit
from ptb_cbf_ros.limits.body import BodyLimits, Obstacle
from ptb_cbf_ros.models import load_robot
from ptb_cbf_ros.parameters import (
    Parameters,
    check_parameter,
    parse_parameters,
    read_parameter_file,
)
from ptb_cbf_ros.posterior import Posterior

BAD_STATE = Status.INVALID_INPUT, "the state lacks a finite position and velocity for each joint"
NO_STATE = Status.STALE_STATE, "no recent joint state"
_NO_FAULT = (Status.PASSED, Status.FILTERED)


class SafetyFilter:
    """Changes each commanded torque as little as it can, so that the limits hold.

    Make one with `from_yaml`. Call one of the three `step` methods once a tick and send its effort:
    the filter counts on what it returned having been applied. They never raise. Arrays are (n,), in
    the order of `joint_names`.

    The constructor, `parameters`, `model`, `body`, `cautions` and `is_feasible` serve the package's
    own nodes and commands, and are not promised to users.
    """

    def __init__(
        self,
        parameters: Parameters,
        model: Posterior | None = None,
        *,
        limits: Sequence[PostureLimit] = (),
    ) -> None:
        self.parameters, self.model = parameters, model or load_robot(parameters.model)
        self._limits = LimitSet(LimitContext(self.model, parameters, limits))
        self.body = self._limits.find(BodyLimits)
        self.joint_names, self.barrier_names = self._limits.context.joints, self._limits.names
        self._from_model = np.array(self._limits.context.places)
        self._to_model = np.argsort(self._from_model)
        self._reordered = tuple(self.joint_names) != self.model.joint_names
        self._tick = Tick(self._limits)
        self._turns = Turns(self.model, parameters)
        self.reset()

    @classmethod
    def from_yaml(
        cls, path: str | os.PathLike[str], *, limits: Sequence[PostureLimit] = ()
    ) -> "SafetyFilter":
        """Load the ROS parameter file, and the model that it names. `limits` hold besides."""
        values = read_parameter_file(Path(path))
        try:
            safety = cls(parse_parameters(values), limits=limits)
            cautions = safety.cautions()
        except PtbCbfError as error:
            raise PtbCbfError(f"{path}: {error}") from error
        for caution in cautions:
            logging.getLogger(__name__).warning("%s: %s", path, caution)
        return safety

    def reset(self) -> None:
        """Forget the last state, the commands in flight and any stop, as before a new run."""
        self._tick.reset()
        self._turns.reset()
        self._stopped: Reason | None = None  # why, if `stop_on_untrusted_model` has acted

    def tune(
        self,
        *,
        eta_ptb: float | None = None,
        eta_dr: float | None = None,
        gamma: float | None = None,
        alpha: float | None = None,
    ) -> None:
        """Change the given parameters from the next step on: all of them, or on an error none."""
        given = {"eta_ptb": eta_ptb, "eta_dr": eta_dr, "gamma": gamma, "alpha": alpha}
        changes = {name: check_parameter(name, x) for name, x in given.items() if x is not None}
        self.parameters = replace(self.parameters, **changes)
        self._tick.tuner.tune(self.parameters)

    def set_obstacles(self, obstacles: Mapping[str, Obstacle]) -> None:
        """Replace the whole set, as it is at the next step. Each then moves on at its velocity.

        Unless the set is empty, the robot comes to rest if `obstacle_timeout` passes with no call.
        """
        if self.body is None or not self.parameters.body:
            raise PtbCbfError("obstacles need a body. Set `body` to a file from `ptb-cbf body`.")
        self.body.moving.replace(obstacles)

    def step(self, q: ArrayLike, v: ArrayLike, nominal: ArrayLike) -> FilterResult:
        """The safe effort that is nearest to `nominal`, for the measured state (q, v)."""
        inputs = self._checked(q, v, nominal)
        if inputs is None:
            fault = f"the command is not {len(self.joint_names)} finite numbers"
            return self._brake(q, v, (Status.INVALID_INPUT, fault))
        return self._measured(inputs, None)

    def step_without_command(self, q: ArrayLike, v: ArrayLike) -> FilterResult:
        """Brake to rest and hold the posture, within the limits."""
        return self._brake(q, v, (Status.STALE_COMMAND, "no recent nominal command"))

    def step_without_state(self, elapsed: float) -> FilterResult:
        """Brake on the model's prediction, `elapsed` seconds after the previous step."""
        return self._blind(elapsed, NO_STATE)

    def holding_effort(self) -> Array:
        """The effort to leave behind on stopping: it carries the weight at the last posture."""
        return self._tick.holding_effort().take(self._from_model)

    def cautions(self) -> list[str]:
        """What weakens the guarantee at the present tuning, a sentence or two each."""
        return self._design.cautions(self.parameters.gamma, self.parameters.eta_dr)

    def is_feasible(self) -> bool:
        """The verdict of `ptb-cbf design` at the present tuning."""
        return self._design.is_feasible(self.parameters.gamma, self.parameters.eta_dr)

    @cached_property
    def _design(self) -> Design:
        """Its survey is slow, and overwrites the state of the limits, so it gets its own."""
        return Design(LimitSet(self._limits.context))

    def _brake(self, q: ArrayLike, v: ArrayLike, fault: Reason) -> FilterResult:
        inputs = self._checked(q, v)
        if inputs is None:
            return self._blind(1 / self.parameters.rate, BAD_STATE)
        return self._measured(inputs, fault)

    def _measured(self, inputs: Array, fault: Reason | None) -> FilterResult:
        if (turns := self._turns.place(inputs[0])) is not None:
            self._tick.shift(turns)
        halt = self._advance(1 / self.parameters.rate)
        fault = fault or halt
        outcome = self._tick.measured(inputs[:2] if self._stopped or halt else inputs)
        distrust = outcome.distrust
        if distrust and self.parameters.stop_on_untrusted_model and not self._stopped:
            self._stopped = distrust[0], f"stopped until reset, since {distrust[1]}"
        if fault is None and outcome.status in _NO_FAULT:
            fault = self._stopped or distrust
        return self._result(outcome, fault)

    def _blind(self, elapsed: float, fault: Reason) -> FilterResult:
        self._advance(elapsed)
        return self._result(self._tick.blind(elapsed), fault)

    def _advance(self, elapsed: float) -> Reason | None:
        """Move the obstacles on. Returns why they call for a stop, if they do."""
        return None if self.body is None else self.body.advance(elapsed)

    def _guard(self, elapsed: float, standing: Array, fault: Reason) -> FilterResult | None:
        """With no state, what must replace the command that is in force, if anything."""
        self._advance(elapsed)
        outcome = self._tick.blind(elapsed, standing[self._to_model])
        return None if outcome.status is Status.PASSED else self._result(outcome, fault)

    def _towards(self, command: Array, fault: Reason) -> FilterResult:
        """One tick's slew towards a command that no barrier looks at."""
        self._tick.send(command[self._to_model])
        return self._result(Outcome(*fault), None)

    def _resume(self) -> None:
        """Reset, but for the last command, which a controller has held since."""
        last = self._tick.memory.command.copy()
        self.reset()
        self._tick.memory.command[:] = last

    def _result(self, outcome: Outcome, fault: Reason | None) -> FilterResult:
        (status, detail), memory = fault or outcome[:2], self._tick.memory
        if self._reordered:
            effort, load = memory.command[self._from_model], memory.load[self._from_model]
        else:
            effort, load = memory.command.copy(), memory.load.copy()
        barriers = self._tick.decision.barriers.copy()
        return FilterResult(effort, status, barriers, detail, outcome.limit, load)

    def _checked(self, *rows: ArrayLike) -> Array | None:
        """A copy of q, v and any command in the model's order, or None if one is not usable."""
        try:
            inputs = np.array(rows, dtype=float)
        except (TypeError, ValueError, OverflowError):
            return None
        if inputs.shape != (len(rows), len(self.joint_names)):
            return None
        numbers = inputs.tolist()  # for so few, Python is several times as fast as NumPy
        if not math.hypot(*numbers[0], *numbers[1]) < LARGEST_STATE:
            return None
        if not all(map(math.isfinite, numbers[-1])):
            return None
        return inputs.take(self._to_model, axis=1) if self._reordered else inputs
