"""The filter as users call it: checked inputs, and a safe answer to every fault."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.feasibility import Cautions
from ptb_cbf_ros.filtering._tick import Reason, Tick
from ptb_cbf_ros.foundation import LARGEST_STATE, Array, FilterResult, PtbCbfError, Status
from ptb_cbf_ros.limits import Barrier, PostureLimit, build_barriers
from ptb_cbf_ros.models import load_robot
from ptb_cbf_ros.parameters import (
    Parameters,
    check_joints,
    check_parameter,
    parse_parameters,
    read_parameter_file,
)
from ptb_cbf_ros.posterior import Posterior, RobotPosterior

BAD_STATE = Status.INVALID_INPUT, "the state lacks a finite position and velocity for each joint"
NO_STATE = Status.STALE_STATE, "no recent joint state"
_NO_FAULT = (Status.PASSED, Status.FILTERED)


class SafetyFilter:
    """Changes each commanded torque as little as it can, so that the limits hold.

    Make one with `from_yaml`; the constructor is private to the package. Call one of the three
    `step` methods once a tick and send its effort: the filter counts on what it returned
    having been applied. They never raise. Arrays are (n,), in the order of `joint_names`.
    """

    def __init__(
        self,
        parameters: Parameters,
        model: Posterior | None = None,
        *,
        compiled: bool = True,
        limits: Sequence[PostureLimit] = (),
    ) -> None:
        if model is None and not parameters.model:
            raise PtbCbfError("model is not set. Give the file that `ptb-cbf learn` wrote.")
        self._model = model or load_robot(parameters.model)
        self._parameters = parameters
        self.joint_names = parameters.joints or self._model.joint_names
        check_joints(self.joint_names, self._model.joint_names, parameters.limits)
        self._to_model = np.array([self.joint_names.index(x) for x in self._model.joint_names])
        self._from_model = np.argsort(self._to_model)
        self._reordered = tuple(self.joint_names) != self._model.joint_names
        barriers = build_barriers(
            self._model,
            self.joint_names,
            parameters.limits,
            parameters.position_margin,
            parameters.energy_margin,
            limits,
        )
        self.barrier_names = tuple(barrier.name for barrier in barriers)
        self._limit_names = {*self.barrier_names, "effort_max"}
        self._tick = self._make_tick(barriers, compiled)
        self._survey = Cautions(self._model, barriers, parameters)
        self.reset()

    @classmethod
    def from_yaml(
        cls, path: str | os.PathLike[str], *, limits: Sequence[PostureLimit] = ()
    ) -> "SafetyFilter":
        """Load the ROS parameter file, and the model that it names. `limits` hold besides."""
        values = read_parameter_file(Path(path))
        try:
            safety = cls(parse_parameters(values), limits=limits)
        except PtbCbfError as error:
            raise PtbCbfError(f"{path}: {error}") from error
        for caution in safety._cautions():
            logging.getLogger(__name__).warning("%s: %s", path, caution)
        return safety

    def reset(self) -> None:
        """Forget the last state, the commands in flight and any stop, as before a new run."""
        self._tick.reset()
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
        self._parameters = replace(self._parameters, **changes)
        self._tick.tune(self._parameters)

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
        return self._tick.holding_effort()[self._from_model]

    def _cautions(self) -> list[str]:
        return self._survey.at(self._parameters.gamma, self._parameters.eta_dr)

    def _feasible(self) -> bool:
        return self._survey.feasible(self._parameters.gamma, self._parameters.eta_dr)

    def _make_tick(self, barriers: Sequence[Barrier], compiled: bool) -> Tick:
        effort_max = np.array(self._parameters.limits.effort_max)[self._to_model]
        if compiled and isinstance(self._model, RobotPosterior):
            from ptb_cbf_ros.compiled._tick import CompiledTick  # numba is slow to import

            return CompiledTick(self._model, barriers, self._parameters, effort_max)
        return Tick(self._model, barriers, self._parameters, effort_max)

    def _brake(self, q: ArrayLike, v: ArrayLike, fault: Reason) -> FilterResult:
        inputs = self._checked(q, v)
        if inputs is None:
            return self._blind(1 / self._parameters.rate, BAD_STATE)
        return self._measured(inputs, fault)

    def _measured(self, inputs: Array, fault: Reason | None) -> FilterResult:
        effort, status, detail, doubt = self._tick.measured(inputs[:2] if self._stopped else inputs)
        if doubt and self._parameters.stop_on_untrusted_model and not self._stopped:
            self._stopped = doubt[0], f"stopped until reset, since {doubt[1]}"
        if fault is None and status in _NO_FAULT:
            fault = self._stopped or doubt
        return self._result(effort, fault or (status, detail), detail)

    def _blind(self, elapsed: float, fault: Reason) -> FilterResult:
        effort, _, acted, _ = self._tick.blind(elapsed)
        return self._result(effort, fault, acted)

    def _guard(self, elapsed: float, standing: Array, fault: Reason) -> FilterResult | None:
        """With no state, what must replace the command that is in force, if anything."""
        effort, status, acted, _ = self._tick.blind(elapsed, standing[self._to_model])
        return None if status is Status.PASSED else self._result(effort, fault, acted)

    def _result(self, effort: Array, reason: Reason, acted: str) -> FilterResult:
        effort = effort[self._from_model] if self._reordered else effort
        limit = acted if acted in self._limit_names else ""
        return FilterResult(effort, reason[0], self._tick.barriers.copy(), reason[1], limit)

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
