"""The filter as users call it: checked inputs, and a safe answer to every fault."""

import logging
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from numpy.typing import ArrayLike

from ptb_cbf_ros._model_file import load_robot
from ptb_cbf_ros.control import NEEDS_BODY, Tick, Tool
from ptb_cbf_ros.feasibility import ControllerGains, Design
from ptb_cbf_ros.filtering._responder import NO_COMMAND, NO_STATE, Responder
from ptb_cbf_ros.foundation import Array, FilterResult, PlannedStop, PtbCbfError
from ptb_cbf_ros.limits import LimitContext, LimitSet, PostureLimit
from ptb_cbf_ros.limits.body import Obstacle
from ptb_cbf_ros.numerics import Copyable
from ptb_cbf_ros.parameters import (
    Parameters,
    check_parameter,
    parse_parameters,
    read_parameter_file,
)
from ptb_cbf_ros.posterior import Posterior


class SafetyFilter(Copyable):
    """Changes each commanded torque as little as it can, so that the limits hold.

    Make one with `from_yaml`. Call one of the three `step` methods once a tick and send its effort:
    the filter counts on what it returned having been applied. They never raise. Arrays are (n,), in
    the order of `joint_names`. A copy, or one that is pickled, goes on exactly as this one would.

    The constructor, `parameters`, `model`, `body`, `responder`, `cautions`, `is_feasible`,
    `heaviest_load` and `controller_gains` serve the package's own nodes and commands, and are not
    promised to users.
    """

    def __init__(
        self,
        parameters: Parameters,
        model: Posterior | None = None,
        *,
        limits: Sequence[PostureLimit] = (),
    ) -> None:
        learned = model or load_robot(parameters.model)
        self.model = learned.with_friction_cancelled(parameters.driver_friction_compensation)
        self._limits = LimitSet(LimitContext(self.model, parameters, limits))
        self.joint_names, self.barrier_names = self._limits.context.joints, self._limits.names
        self._tick = Tick(self._limits)
        self.responder = Responder(self._limits, self._tick)
        self.body = self.responder.body

    @property
    def parameters(self) -> Parameters:
        """With the present tuning."""
        return self.responder.parameters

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
        self.responder.reset()

    def tune(
        self,
        *,
        eta_ptb: float | None = None,
        eta_dr: float | None = None,
        gamma: float | None = None,
        alpha: float | None = None,
        force_max: float | None = None,
    ) -> None:
        """Change the given parameters from the next step on: all of them, or on an error none."""
        given = {"eta_ptb": eta_ptb, "eta_dr": eta_dr, "gamma": gamma, "alpha": alpha}
        given["limits.force_max"] = force_max
        self.responder.tune({k: check_parameter(k, x) for k, x in given.items() if x is not None})

    def allow_touch(self, part: str, thing: str) -> None:
        """Let a link or a held object land gently on a fixed shape or an obstacle."""
        pairs = dict.fromkeys([*self.parameters.limits.may_touch, f"{part}/{thing}"])
        self.responder.tune({"limits.may_touch": tuple(pairs)})

    def forbid_touch(self, part: str, thing: str) -> None:
        """Keep them apart again. If they touch, they part gently."""
        self._limits.check_pair(pair := f"{part}/{thing}")
        if pairs := self.parameters.limits.may_touch:
            self.responder.tune({"limits.may_touch": tuple(x for x in pairs if x != pair)})

    def attach(self, name: str, link: str, shape: Obstacle, mass: float | None = None) -> None:
        """Guard an object as a part of the robot, in place of any other of that name.

        The shape is in the link's frame. With no mass in kg, it is weighed as it is lifted.
        """
        self._tool().attach(name, link, shape, mass)

    def detach(self, name: str) -> None:
        """Forget a held object. The pairs that name it stay permitted, should it come back."""
        self._tool().detach(name)

    def set_obstacles(self, obstacles: Mapping[str, Obstacle]) -> None:
        """Replace the whole set, as it is at the next step. Each then moves on at its velocity.

        Unless the set is empty, the robot comes to rest if `obstacle_timeout` passes with no call.
        """
        if self.body is None or not self.parameters.body:
            raise PtbCbfError("obstacles need a body. Set `body` to a file from `ptb-cbf body`.")
        self.body.moving.replace(obstacles)

    def step(self, q: ArrayLike, v: ArrayLike, nominal: ArrayLike) -> FilterResult:
        """The safe effort that is nearest to `nominal`, for the measured state (q, v)."""
        return self.responder.follow(q, v, nominal)

    def step_without_command(self, q: ArrayLike, v: ArrayLike) -> FilterResult:
        """Brake to rest and hold the posture, within the limits."""
        return self.responder.stop(q, v, NO_COMMAND)

    def step_without_state(self, elapsed: float) -> FilterResult:
        """Brake on the model's prediction, `elapsed` seconds after the previous step."""
        return self.responder.stop_blindly(elapsed, NO_STATE)

    def planned_stop(self) -> PlannedStop:
        """The stop that can follow the last step: from its measured state and effort, to rest.

        Under the directional barrier it is the one that was checked. It changes no later step.
        """
        return self.responder.planned_stop()

    def holding_effort(self) -> Array:
        """The effort to leave behind on stopping: it carries the weight at the last posture."""
        return self.responder.holding_effort()

    def cautions(self) -> list[str]:
        """What weakens the guarantee at the present tuning, a sentence or two each."""
        return self._design.cautions(self.parameters.gamma, self.parameters.eta_dr)

    def is_feasible(self) -> bool:
        """The verdict of `ptb-cbf design` at the present tuning."""
        return self._design.is_feasible(self.parameters.gamma, self.parameters.eta_dr)

    def heaviest_load(self) -> float:
        """The kg that `ptb-cbf design` says the arm can pick up or drop unannounced."""
        return self._design.heaviest_load()[0]

    def controller_gains(self) -> ControllerGains:
        """Those that `ptb-cbf controllers` writes."""
        return self._design.controller_gains()

    def _tool(self) -> Tool:
        if self.responder.tool is None:
            raise PtbCbfError(NEEDS_BODY)
        return self.responder.tool

    @cached_property
    def _design(self) -> Design:
        """Its survey is slow, and overwrites the state of the limits, so it gets its own."""
        return Design(LimitSet(self._limits.context))
