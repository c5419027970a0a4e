"""Where the robot will be when the next command starts to act."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ptb_cbf_ros.filtering._memory import InFlight, Memory, fill_acceleration
from ptb_cbf_ros.filtering._tuning import Drive, Tuning
from ptb_cbf_ros.foundation import LARGEST_STATE, Array
from ptb_cbf_ros.numerics import Vector, jit, put, scratch, stage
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
    measured: Measurement, in_flight: InFlight, memory: Memory, tuning: Tuning, state: State
) -> None:
    """The energy barrier's estimate, which needs no observer."""
    carry_forward(measured, in_flight, state)
    share = _SMOOTHING / (_SMOOTHING + tuning.period)
    largest_pull = _NOISE_STDS * tuning.velocity_noise
    for j in range(len(state.velocity) if not math.isnan(memory.velocity[0]) else 0):
        expected = memory.velocity[j] + tuning.period * memory.acceleration[j]
        pull = share * (expected - state.velocity[j])
        state.velocity[j] += min(max(pull, -largest_pull), largest_pull)
    complete(state, tuning.period)


@jit
def carry_forward(measured: Measurement, in_flight: InFlight, state: State) -> None:
    """Set the state to the measurement, moved on by the commands in flight."""
    for j in range(len(state.position)):
        q, v = measured.position[j], measured.velocity[j]
        for age in range(len(in_flight.durations)):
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


def estimate_blindly(
    memory: Memory,
    tuning: Tuning,
    state: State,
    dynamics: Dynamics,
    evaluate_model: Callable[[], None],
    duration: float,
) -> None:
    """The state with no measurement, so many seconds after the last command."""
    state.position[:], state.velocity[:] = memory.position, memory.velocity
    steps, acceleration = math.ceil(duration / _LONGEST_STEP), scratch(len(memory.effort))
    for _ in range(steps):
        step = duration / steps
        complete(state, step)
        evaluate_model()
        fill_acceleration(dynamics, memory.effort, memory.load, acceleration)
        gain = step * acceleration
        state.position[:] += step * (state.velocity + gain / 2)
        state.velocity[:] += gain
    complete(state, tuning.period)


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
    for duration in in_flight.durations:
        horizon += duration
    plausible = True
    for j in range(len(effort)):
        plausible &= abs(acceleration[j]) * horizon < _PLAUSIBLE * drive.logged_speed[j]
    put(memory.position, state.position)
    put(memory.velocity, state.velocity)
    put(memory.effort, effort)
    for j in range(len(effort)):
        memory.acceleration[j] = acceleration[j] if plausible else 0.0
    for age in range(len(flying)):
        for j in range(len(effort)):
            flying[age, j] = flying[age + 1, j] if age + 1 < len(flying) else memory.acceleration[j]
