"""Targets in, filtered torques out."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import FilterResult, Status, checked
from ptb_cbf_ros.limits import PostureLimit
from ptb_cbf_ros.numerics import Copyable
from ptb_cbf_ros.parameters import check_parameter
from ptb_cbf_ros.tracking._tracker import Tracker

_NO_TORQUE = Status.INVALID_INPUT, "the model gives no torque for this state"


class SafeController(Copyable):
    """Follows a policy's targets compliantly, through the filter `safety`.

    Make one with `from_yaml`. Call `step` once a tick and send its effort. Give targets at any
    rate, from any one thread. A bad one raises `PtbCbfError`, and the one before it stands. Until
    the first, the arm rests where it is. Arrays are in the order of `safety.joint_names`.
    """

    def __init__(self, safety: SafetyFilter) -> None:
        self.safety, self._responder = safety, safety.responder
        held = self._responder.tool.payload.weights if self._responder.tool else None
        # The filter's model has lost the friction that the driver cancels already.
        parameters = replace(safety.parameters, driver_friction_compensation=0.0)
        self._tracker = Tracker(safety.model, parameters, held)
        self._period, self._now = 1 / safety.parameters.rate, 0.0
        self._tracker.rest()

    @classmethod
    def from_yaml(
        cls, path: str | os.PathLike[str], *, limits: Sequence[PostureLimit] = ()
    ) -> "SafeController":
        """With the filter that `SafetyFilter.from_yaml` makes of these."""
        return cls(SafetyFilter.from_yaml(path, limits=limits))

    def set_target(
        self,
        *,
        joints: ArrayLike | None = None,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
    ) -> None:
        """Go to a posture (n,), or bring `limits.frame` as near as it can come to a pose.

        That is a position (3,) in the root link's frame, with any orientation as x, y, z and w.
        """
        self._tracker.pursue(self._now, joints, position, orientation)

    def set_targets(
        self,
        *,
        period: float,
        joints: ArrayLike | None = None,
        position: ArrayLike | None = None,
        orientation: ArrayLike | None = None,
    ) -> None:
        """The same for a chunk of k targets, `period` s apart. The first is one period from now."""
        self._tracker.pursue(
            self._now, joints, position, orientation, checked("period", period, ())
        )

    def set_stiffness(self, stiffness: ArrayLike | None) -> None:
        """In Nm/rad or N/m, for all joints or for each. With None, `tracker_bandwidth` sets it."""
        n = len(self.safety.joint_names)
        given = np.zeros(0 if stiffness is None else n)
        if stiffness is not None:
            given += checked("stiffness", stiffness, (), (n,))
        self._tracker.set_stiffness(check_parameter("tracker_stiffness", given.tolist()))

    def step(self, q: ArrayLike, v: ArrayLike) -> FilterResult:
        """The safe effort for the measured state. It never raises."""
        self._now += self._period
        state = self._responder.in_model_order(q, v)
        if state is None:
            return self.safety.step_without_command(q, v)
        nominal = self._tracker.step(state[0], state[1], self._now)
        if nominal is None:
            result = self._responder.stop(q, v, _NO_TORQUE)
        else:
            result = self.safety.step(q, v, nominal)
        if result.status is not Status.PASSED:
            self._tracker.hear(result.status.name, result.limit, self._now)
        return result

    def reset(self) -> None:
        """Forget the targets, and reset the filter, as before a new run."""
        self.safety.reset()
        self._tracker.rest()
