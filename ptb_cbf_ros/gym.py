"""The filter as a Gymnasium wrapper. It needs `pip install gymnasium`."""

import math
import os
from collections.abc import Callable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import FilterResult, PtbCbfError, checked

try:
    import gymnasium
except ImportError as error:
    raise ImportError("ptb_cbf_ros.gym needs Gymnasium. Run `pip install gymnasium`.") from error

__all__ = ["SafeTorque"]

_SAME = 1e-3  # the share by which two rates, or two torques, may differ


class _Result(FilterResult):
    """Gymnasium compares the infos of two runs, so these are equal if their contents are."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FilterResult) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )


class SafeTorque(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Filters each action of an environment whose actions are torques. A step is one tick.

    `state(env)` returns the joints' q and v, from the environment that is wrapped. `torque_scale`
    is the Nm of an action of 1, for all joints or for each. A step's info has the `FilterResult`
    as "safety", and the action that was taken as "safe_action". The filter itself is `safety`.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        params: str | os.PathLike[str],
        state: Callable[[Any], tuple[ArrayLike, ArrayLike]],
        torque_scale: ArrayLike = 1.0,
    ) -> None:
        arguments: dict[str, Any] = {"params": params, "state": state, "torque_scale": torque_scale}
        gymnasium.utils.RecordConstructorArgs.__init__(self, **arguments)
        gymnasium.Wrapper.__init__(self, env)
        self.safety, self._state = SafetyFilter.from_yaml(params), state
        n = len(self.safety.joint_names)
        self._scale = np.zeros(n) + checked("torque_scale", torque_scale, (), (n,))
        self._check_actions()
        self._check_rate()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment and the filter."""
        answer = self.env.reset(seed=seed, options=options)
        self.safety.reset()
        state, shape = self._state(self.env), self._scale.shape
        if len(state) != 2 or any(np.shape(part) != shape for part in state):
            raise PtbCbfError(
                f"state(env) is not q and v of {shape[0]} numbers each. Return those of "
                f"{', '.join(self.safety.joint_names)}, in that order."
            )
        return answer

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Take the safe action that is nearest. One that cannot be used brakes the robot."""
        is_usable = np.shape(action) == self._scale.shape  # or it would be broadcast
        result = self.safety.step(*self._state(self.env), self._scale * action if is_usable else ())
        space = self._actions
        taken = (result.effort / self._scale).clip(space.low, space.high).astype(space.dtype)
        *answer, info = self.env.step(taken)
        return *answer, {**info, "safety": _Result(**vars(result)), "safe_action": taken}  # type: ignore[return-value]

    def _check_actions(self) -> None:
        space: Any = self.env.action_space
        joints = self.safety.joint_names
        is_box = isinstance(space, gymnasium.spaces.Box) and np.issubdtype(space.dtype, np.floating)
        if not is_box or space.shape != self._scale.shape:
            raise PtbCbfError(
                f"the actions are {space}. Give an environment that takes a torque for each of "
                f"{', '.join(joints)}."
            )
        self._actions = space
        reach = np.abs(self._scale) * np.minimum(-self._actions.low, self._actions.high)
        for joint, most, limit in zip(
            joints, reach, self.safety.parameters.limits.effort_max, strict=True
        ):
            if not limit <= most * (1 + _SAME):
                raise PtbCbfError(
                    f"limits.effort_max of {joint!r} is {limit:g}, but its action reaches only "
                    f"{most:g}. Lower the limit, or correct torque_scale."
                )

    def _check_rate(self) -> None:
        """Gymnasium has no name for a step's length, but many environments call it dt."""
        period, rate = getattr(self.env.unwrapped, "dt", None), self.safety.parameters.rate
        if isinstance(period, float) and not math.isclose(period * rate, 1.0, rel_tol=_SAME):
            raise PtbCbfError(
                f"rate is {rate:g} Hz, but a step of the environment takes {period:g} s. "
                f"Set rate to {1 / period:g}, or shorten the step, as with frame_skip."
            )
