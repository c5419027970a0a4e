"""Where the robot will be when the next command starts to act."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.filtering._parameters import Parameters
from ptb_cbf_ros.posterior._posterior import Posterior

# Near a limit, velocity noise reaches the torque with a gain of 2M/τ. So the velocity is
# pulled towards what the model expected, but never by more than the noise can explain.
_SMOOTHING = 0.004  # s
_NOISE_STDS = 2.0
# One wild measurement must not spoil the predictions that follow, and through them the next.
# So an acceleration is forgotten if, over the delay, it would add this many logged top speeds.
_PLAUSIBLE = 10.0
_LONGEST_STEP = 0.005  # s of one integration step
_LONGEST_GAP = 0.25  # s; over more, a prediction says little and takes long


@dataclass(frozen=True, eq=False)
class State:
    """Position and velocity, (n,) each, in the model's order."""

    position: Array
    velocity: Array

    def after(self, duration: float, acceleration: Array | float = 0.0) -> "State":
        """The state that a constant acceleration leads to."""
        velocity = self.velocity + duration * acceleration
        return State(self.position + duration / 2 * (self.velocity + velocity), velocity)


class Estimator:
    """Carries a measurement forward through the commands that are still in flight."""

    def __init__(self, model: Posterior, parameters: Parameters) -> None:
        self._model = model
        self._period = 1 / parameters.rate
        self._memory = _SMOOTHING / (_SMOOTHING + self._period)
        self._largest_pull = _NOISE_STDS * parameters.velocity_noise
        ticks = round(parameters.actuation_delay * parameters.rate, 6)
        count = math.ceil(ticks)
        # Oldest first. Of a delay that is no whole number of ticks, the oldest gets the rest.
        self._durations = [self._period * min(1.0, ticks - age) for age in reversed(range(count))]
        # What acts before our first command is unknown; take it that it keeps the velocity.
        self._effort = np.zeros(len(model.joint_names))
        self._accelerations = deque([self._effort] * count, maxlen=count)
        self._plausible = _PLAUSIBLE * model.domain.speed_max / ((ticks + 1) * self._period)
        self._expected: Array | None = None
        self.last: State | None = None  # where the last command starts to act

    def from_measurement(self, state: State) -> State:
        """The state at which the next command starts to act."""
        for duration, acceleration in zip(self._durations, self._accelerations, strict=True):
            state = state.after(duration, acceleration)
        if self._expected is None:
            return state
        pull = self._memory * (self._expected - state.velocity)
        pull = pull.clip(-self._largest_pull, self._largest_pull)
        return State(state.position, state.velocity + pull)

    def from_model(self, elapsed: float) -> State:
        """The same with no measurement, `elapsed` seconds after the last command."""
        assert self.last is not None, "there is no state to start from"
        state, duration = self.last, min(max(elapsed, 0.0), _LONGEST_GAP)
        steps = math.ceil(duration / _LONGEST_STEP)
        for _ in range(steps):
            step = duration / steps
            midway = self._model.dynamics(state.after(step / 2).position, state.velocity)
            state = state.after(step, midway.acceleration(self._effort))
        return state

    def sent(self, state: State, effort: Array, acceleration: Array) -> None:
        """Note the torque that will act from `state` on, and what it is expected to do."""
        self.last, self._effort = state, effort
        if not (np.abs(acceleration) < self._plausible).all():
            acceleration = np.zeros_like(acceleration)
        self._accelerations.append(acceleration)
        self._expected = state.velocity + self._period * acceleration
