"""Where the robot will be when the next command starts to act."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior

# Near a limit, velocity noise reaches the torque with a gain of 2M/τ. So the velocity is
# pulled towards what the model expected, but never by more than the noise can explain.
_SMOOTHING = 0.004  # s
_NOISE_STDS = 2.0
# One wild measurement must not spoil the predictions that follow, and through them the next.
# So an acceleration is forgotten if, over the delay, it would add this many logged top speeds.
_PLAUSIBLE = 10.0
LONGEST_STEP = 0.005  # s of one integration step


@dataclass(frozen=True, eq=False)
class State:
    """Position and velocity, (n,) each, in the model's order."""

    position: Array
    velocity: Array

    def after(self, duration: float, acceleration: Array | float = 0.0) -> "State":
        """The state that a constant acceleration leads to."""
        velocity = self.velocity + duration * acceleration
        return State(self.position + duration / 2 * (self.velocity + velocity), velocity)


class Memory(NamedTuple):
    """All that one tick leaves to the next, changed in place. NaN stands for nothing yet."""

    position: Array  # where the last command starts to act
    velocity: Array
    expected: Array  # the velocity that it should lead to
    held: Array  # the posture to hold while there is no command
    effort: Array  # the last command's torque
    accelerations: Array  # (commands in flight, n), oldest first


class Estimator:
    """Carries a measurement forward through the commands that are still in flight."""

    def __init__(self, model: Posterior, parameters: Parameters) -> None:
        self._model = model
        self._period = 1 / parameters.rate
        self.smoothing = _SMOOTHING / (_SMOOTHING + self._period)
        self.largest_pull = _NOISE_STDS * parameters.velocity_noise
        ticks, n = round(parameters.actuation_delay * parameters.rate, 6), len(model.joint_names)
        # Oldest first. Of a delay that is no whole number of ticks, the oldest gets the rest.
        ages = np.arange(math.ceil(ticks))[::-1]
        self.durations: Array = self._period * np.minimum(1.0, ticks - ages)
        self.plausible: Array = _PLAUSIBLE * model.domain.speed_max / ((ticks + 1) * self._period)
        # What acts before our first command is unknown; take it that it keeps the velocity.
        unknown = np.full((4, n), np.nan)
        self.memory = Memory._make([*unknown, np.zeros(n), np.zeros((len(ages), n))])

    @property
    def last(self) -> State | None:
        """Where the last command starts to act, if there was one."""
        position, velocity = self.memory.position, self.memory.velocity
        return None if np.isnan(position[0]) else State(position.copy(), velocity.copy())

    def from_measurement(self, state: State) -> State:
        """The state at which the next command starts to act."""
        for duration, acceleration in zip(self.durations, self.memory.accelerations, strict=True):
            state = state.after(duration, acceleration)
        if np.isnan(self.memory.expected[0]):
            return state
        pull = self.smoothing * (self.memory.expected - state.velocity)
        pull = pull.clip(-self.largest_pull, self.largest_pull)
        return State(state.position, state.velocity + pull)

    def from_model(self, duration: float) -> State:
        """The same with no measurement, so many seconds after the last command."""
        state = self.last
        assert state is not None, "there is no state to start from"
        steps = math.ceil(duration / LONGEST_STEP)
        for _ in range(steps):
            step = duration / steps
            midway = self._model.dynamics(state.after(step / 2).position, state.velocity)
            state = state.after(step, midway.acceleration(self.memory.effort))
        return state

    def sent(self, state: State, effort: Array, acceleration: Array) -> None:
        """Note the torque that will act from `state` on, and what it is expected to do."""
        if not (np.abs(acceleration) < self.plausible).all():
            acceleration = np.zeros_like(acceleration)
        memory = self.memory
        memory.position[:], memory.velocity[:] = state.position, state.velocity
        memory.effort[:], memory.expected[:] = effort, state.velocity + self._period * acceleration
        memory.accelerations[:] = np.vstack([memory.accelerations, acceleration])[1:]
