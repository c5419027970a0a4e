"""Where the robot will be when the next command starts to act."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._dry_friction import settle_friction
from ptb_cbf_ros.control._memory import InFlight, Memory
from ptb_cbf_ros.control._tuning import Drive, Tuning
from ptb_cbf_ros.control.estimation._plausibility import Confirmed, screen
from ptb_cbf_ros.foundation import LARGEST_STATE, Array
from ptb_cbf_ros.numerics import Vector, bind, jit, put, scratch, stage
from ptb_cbf_ros.posterior import Dynamics, State

# Near a limit, velocity noise reaches the torque with a high gain. So the velocity is pulled
# towards what the model expected, but never by more than the noise can explain.
_SMOOTHING = 0.004  # s
_NOISE_STDS = 2.0
# One wild measurement must not spoil the predictions that follow, and through them the next.
# So an acceleration is forgotten if, over the delay, it would add this many logged top speeds.
_PLAUSIBLE = 10.0
_LONGEST_STEP = 0.005  # s of one integration step


class Measurement(NamedTuple):
    """As the sensors gave it."""

    position: Vector
    velocity: Vector


@stage
def estimate(
    measured: Measurement,
    in_flight: InFlight,
    memory: Memory,
    confirmed: Confirmed,
    drive: Drive,
    tuning: Tuning,
    state: State,
) -> None:
    """The energy barrier's estimate, which needs no observer."""
    carry_forward(measured, in_flight, state)
    screen(state, memory, drive, tuning, confirmed)
    share = _SMOOTHING / (_SMOOTHING + tuning.period)
    most = _NOISE_STDS * tuning.velocity_noise
    for j in range(len(state.velocity) if not math.isnan(memory.velocity[0]) else 0):
        expected = memory.velocity[j] + tuning.period * memory.acceleration[j]
        correction = share * (expected - state.velocity[j])
        state.velocity[j] += min(max(correction, -most), most)
    complete(state, tuning.period)


@jit
def carry_forward(measured: Measurement, in_flight: InFlight, state: State) -> None:
    """Set the state to the measurement, moved on by the commands in flight."""
    for j in range(len(state.position)):
        q, v = measured.position[j], measured.velocity[j]
        for age in range(in_flight.oldest[0], len(in_flight.durations)):
            gain = in_flight.durations[age] * in_flight.accelerations[age, j]
            q, v = q + in_flight.durations[age] * (v + gain / 2), v + gain
        state.position[j], state.velocity[j] = q, v


@jit
def complete(state: State, period: float) -> None:
    """Check a new position and velocity, and set the posture halfway through the period."""
    for j in range(len(state.position)):
        if not (abs(state.position[j]) < LARGEST_STATE and abs(state.velocity[j]) < LARGEST_STATE):
            raise FloatingPointError("its prediction is out of range")
        state.midway[j] = state.position[j] + period / 2 * state.velocity[j]


@stage
def _coast(duration: Vector, dynamics: Dynamics, memory: Memory, dry: Vector, state: State) -> None:
    """Move the state on under the last effort, for `duration[0]` s."""
    acceleration = scratch(len(dry))
    settle_friction(dynamics, state.velocity, memory.effort, memory.load, dry, acceleration)
    for j in range(len(dry)):
        gain = duration[0] * acceleration[j]
        state.position[j] += duration[0] * (state.velocity[j] + gain / 2)
        state.velocity[j] += gain


class Predictor:
    """The state with no measurement."""

    def __init__(
        self, memory: Memory, dynamics: Dynamics, state: State, evaluate_model: Callable[[], None]
    ) -> None:
        self._memory, self._state, self._evaluate_model = memory, state, evaluate_model
        self._step, self._dry = np.zeros(1), np.zeros(len(memory.load))
        self._coast = bind(_coast, self._step, dynamics, memory, self._dry, state)

    def predict(self, duration: float, period: float) -> None:
        """Set it, for so many seconds after the last command."""
        state, steps = self._state, math.ceil(duration / _LONGEST_STEP)
        state.position[:], state.velocity[:] = self._memory.position, self._memory.velocity
        self._dry[:] = 0.0
        for _ in range(steps):
            self._step[0] = duration / steps
            complete(state, duration / steps)
            self._evaluate_model()
            self._coast()
        complete(state, period)


@jit
def remember(
    state: State,
    effort: Array,
    acceleration: Array,
    drive: Drive,
    period: float,
    memory: Memory,
    in_flight: InFlight,
) -> None:
    """Note the torque that will act from the state on, and what it is expected to do."""
    horizon, flying = period, in_flight.accelerations
    for age in range(in_flight.oldest[0], len(flying)):
        horizon += in_flight.durations[age]
    plausible = True
    for j in range(len(effort)):
        plausible &= abs(acceleration[j]) * horizon < _PLAUSIBLE * drive.logged_speed[j]
    put(memory.position, state.position)
    put(memory.velocity, state.velocity)
    put(memory.effort, effort)
    for j in range(len(effort)):
        memory.acceleration[j] = acceleration[j] if plausible else 0.0
    for age in range(in_flight.oldest[0], len(flying)):
        for j in range(len(effort)):
            flying[age, j] = flying[age + 1, j] if age + 1 < len(flying) else memory.acceleration[j]
