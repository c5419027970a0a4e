"""The filter as users call it: checked inputs, delay, and a safe answer to every fault."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.barriers._assembly import build_barriers
from ptb_cbf_ros.feasibility._cautions import Cautions
from ptb_cbf_ros.filtering._control_law import ControlLaw
from ptb_cbf_ros.filtering._estimator import Estimator, State
from ptb_cbf_ros.filtering._parameter_file import read_parameter_file
from ptb_cbf_ros.filtering._parameters import (
    Parameters,
    check_joints,
    check_parameter,
    parse_parameters,
)
from ptb_cbf_ros.filtering._result import FilterResult, Status
from ptb_cbf_ros.posterior._model_file import load_robot
from ptb_cbf_ros.posterior._posterior import Dynamics, Posterior

_BRAKE_RATE = 40.0  # 1/s at which braking takes out the velocity...
_BRAKE_PER_TICK = 0.25  # ...unless that is more than this share in a tick
_LARGEST_STATE = 1e6  # rad, m, or either a second: beyond any sensor's range


class SafetyFilter:
    """Changes each commanded torque as little as it can, so that the limits hold.

    Make one with `from_yaml`; the constructor is private to the package. Call one of the three
    `step` methods once a tick and send its effort: the filter counts on what it returned
    having been applied. They never raise. Arrays are (n,), in the order of `joint_names`.
    """

    def __init__(self, parameters: Parameters, model: Posterior | None = None) -> None:
        if model is None and not parameters.model:
            raise PtbCbfError("model is not set. Give the file that `ptb-cbf learn` wrote.")
        self._model = model or load_robot(parameters.model)
        self._parameters = parameters
        self.joint_names = parameters.joints or self._model.joint_names
        check_joints(self.joint_names, self._model.joint_names, parameters.limits)
        self._to_model = [self.joint_names.index(name) for name in self._model.joint_names]
        self._from_model = np.argsort(self._to_model)
        self._effort_max = np.array(parameters.limits.effort_max)[self._to_model]
        barriers = build_barriers(
            self._model,
            self.joint_names,
            parameters.limits,
            parameters.position_margin,
            parameters.energy_margin,
        )
        self.barrier_names = tuple(barrier.name for barrier in barriers)
        self._law = ControlLaw(self._model, barriers)
        self._survey = Cautions(self._model, barriers, parameters)
        self.reset()

    @classmethod
    def from_yaml(cls, path: str | os.PathLike[str]) -> "SafetyFilter":
        """Load the ROS parameter file, and the model that it names."""
        values = read_parameter_file(Path(path))
        try:
            safety = cls(parse_parameters(values))
        except PtbCbfError as error:
            raise PtbCbfError(f"{path}: {error}") from error
        for caution in safety._cautions():
            logging.getLogger(__name__).warning("%s: %s", path, caution)
        return safety

    def reset(self) -> None:
        """Forget the last state and the commands in flight, as before a new run."""
        self._estimator = Estimator(self._model, self._parameters)
        self._held: Array | None = None  # the posture to hold while there is no command
        self._barriers = np.zeros(len(self.barrier_names))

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

    def step(self, q: ArrayLike, v: ArrayLike, nominal: ArrayLike) -> FilterResult:
        """The safe effort that is nearest to `nominal`, for the measured state (q, v)."""
        command = self._vector(nominal, np.inf)
        if command is None:
            fault = f"the command is not {len(self.joint_names)} finite numbers"
            return self._measured(q, v, None, Status.INVALID_INPUT, fault)
        return self._measured(q, v, command)

    def step_without_command(self, q: ArrayLike, v: ArrayLike) -> FilterResult:
        """Brake to rest and hold the posture, within the limits."""
        return self._measured(q, v, None, Status.STALE_COMMAND, "no recent nominal command")

    def step_without_state(self, elapsed: float) -> FilterResult:
        """Brake on the model's prediction, `elapsed` seconds after the previous step."""
        return self._blind(elapsed, Status.STALE_STATE, "no recent joint state")

    def holding_effort(self) -> Array:
        """The effort to leave behind on stopping: it carries the weight at the last posture."""
        weight = np.zeros(len(self.joint_names))
        last = self._estimator.last
        if last is not None and not self._parameters.driver_compensates_gravity:
            weight = self._model.gravity(last.position)
        return self._limited(weight)[self._from_model]

    def _cautions(self) -> list[str]:
        return self._survey.at(self._parameters.gamma, self._parameters.eta_dr)

    def _measured(
        self,
        q: ArrayLike,
        v: ArrayLike,
        nominal: Array | None,
        fault: Status | None = None,
        detail: str = "",
    ) -> FilterResult:
        position, velocity = self._vector(q, _LARGEST_STATE), self._vector(v, _LARGEST_STATE)
        if position is None or velocity is None:
            detail = "the state lacks a finite position and velocity for each joint"
            return self._blind(1 / self._parameters.rate, Status.INVALID_INPUT, detail)
        predict = partial(self._estimator.from_measurement, State(position, velocity))
        return self._act(predict, nominal, fault, detail)

    def _blind(self, elapsed: float, fault: Status, detail: str) -> FilterResult:
        if self._estimator.last is None:
            return FilterResult(self.holding_effort(), fault, self._barriers.copy(), detail)
        return self._act(partial(self._estimator.from_model, elapsed), None, fault, detail)

    def _act(
        self, predict: Callable[[], State], nominal: Array | None, fault: Status | None, detail: str
    ) -> FilterResult:
        """Filter the nominal, or the braking command in its absence."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                result = self._filter(predict(), nominal)
        except Exception as error:  # whatever went wrong, the robot needs a command
            detail = f"holding the weight, since the model failed ({error})"
            status = fault or Status.INVALID_INPUT
            return FilterResult(self.holding_effort(), status, self._barriers.copy(), detail)
        self._barriers = result.barriers
        return FilterResult(
            result.effort[self._from_model],
            fault or result.status,
            result.barriers.copy(),
            detail or result.detail,
        )

    def _filter(self, state: State, nominal: Array | None) -> FilterResult:
        if not np.abs([state.position, state.velocity]).max() < _LARGEST_STATE:
            raise FloatingPointError("its prediction is out of range")
        # A torque is held for a whole tick, so the dynamics are taken halfway through it.
        midway = state.after(0.5 / self._parameters.rate)
        dynamics = self._model.dynamics(midway.position, midway.velocity)
        added = np.zeros(len(self.joint_names))
        if self._parameters.driver_compensates_gravity:
            added = self._limited(dynamics.gravity)
        if nominal is None:
            wanted = self._braking(state, dynamics)
        else:
            wanted, self._held = nominal + added, None
        # The limits bind both the command and the sum that reaches the motors.
        lower = np.maximum(added, 0.0) - self._effort_max
        upper = np.minimum(added, 0.0) + self._effort_max
        try:
            result = self._law.apply(state, dynamics, wanted, (lower, upper), self._parameters)
            if not np.isfinite(np.concatenate([result.effort, result.barriers])).all():
                raise FloatingPointError("the answer is not finite")
        except Exception as error:  # braking needs no solver
            effort = self._braking(state, dynamics).clip(lower, upper)
            detail = f"braking, since the step failed ({error})"
            result = FilterResult(effort, Status.INFEASIBLE, self._barriers, detail)
        self._estimator.sent(state, result.effort, dynamics.acceleration(result.effort))
        if nominal is not None and result.status is Status.PASSED:
            return replace(result, effort=nominal)
        return replace(result, effort=self._limited(result.effort - added))

    def _braking(self, state: State, dynamics: Dynamics) -> Array:
        """Computed torque for a critically damped stop, where the velocity would die out."""
        q, v = state.position, state.velocity
        damping = min(_BRAKE_RATE, _BRAKE_PER_TICK * self._parameters.rate)
        if self._held is None:
            self._held = q + 2 * v / damping
        acceleration = damping**2 / 4 * (self._held - q) - damping * v
        return dynamics.mass @ acceleration + dynamics.gravity

    def _limited(self, effort: Array) -> Array:
        return effort.clip(-self._effort_max, self._effort_max)

    def _vector(self, values: ArrayLike, largest: float) -> Array | None:
        """The values in the model's order, or None unless they are n usable numbers."""
        try:
            vector = np.asarray(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            return None
        if vector.shape != (len(self.joint_names),) or not (np.abs(vector) < largest).all():
            return None
        return vector[self._to_model]
