"""From a measurement to the effort, and what the next tick must know of it."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.compiled._algebra import clip, dot, mix, put, times
from ptb_cbf_ros.compiled._balance import balances
from ptb_cbf_ros.compiled._control_law import PASSED, Law, apply, barrier_values
from ptb_cbf_ros.compiled._dynamics import acceleration_under
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.compiled._robot import Robot, dynamics_at, energies, linearise
from ptb_cbf_ros.filtering._estimator import LONGEST_STEP, Memory
from ptb_cbf_ros.filtering._watch import NOTHING, Watch, look
from ptb_cbf_ros.foundation._arrays import LARGEST_STATE, Array

MEASURED = -1.0  # in place of the gap since the last tick, when there is a measurement
_look = jit(look)


class Drive(NamedTuple):
    """The motors, and the constants of the `Estimator` and of braking."""

    effort_range: Array  # (2, n)
    compensates_gravity: bool
    damping: float
    durations: Array
    plausible: Array
    smoothing: float
    largest_pull: float


def step(
    robot: Robot, law: Law, drive: Drive, memory: Memory, watch: Watch, inputs: Array, gap: float
) -> tuple[Array, Array, int, int, int]:
    """The command, the barriers, the status, the limit that acted, and what the watch found.

    The memory changes only once nothing more can fail.
    """
    if gap == MEASURED:
        q, v = _from_measurement(drive, memory, inputs[0], inputs[1])
    else:
        q, v = _from_model(robot, memory, gap)
    for j in range(len(q)):
        if not (abs(q[j]) < LARGEST_STATE and abs(v[j]) < LARGEST_STATE):
            raise ArithmeticError("the prediction is out of range")
    commanded = len(inputs) > 2
    dynamics, n = dynamics_at(robot, mix(1.0, q, law.period / 2, v), v), len(q)
    lowest, highest = drive.effort_range[0], drive.effort_range[1]
    added = clip(dynamics.gravity, lowest, highest) if drive.compensates_gravity else np.zeros(n)
    limits = np.empty((2, n))
    for j in range(n):
        limits[0, j], limits[1, j] = max(added[j], 0.0) + lowest[j], min(added[j], 0.0) + highest[j]
    if commanded:
        held, wanted = mix(np.nan, q, 0.0, q), mix(1.0, inputs[2], 1.0, added)
    else:
        held = mix(1.0, q, 2 / drive.damping, v) if math.isnan(memory.held[0]) else memory.held
        slowing = mix(drive.damping**2 / 4, mix(1.0, held, -1.0, q), -drive.damping, v)
        wanted = mix(1.0, times(dynamics.mass, slowing), 1.0, dynamics.gravity)

    energy = energies(robot, q, v)
    linearise(robot, law, q)
    values = barrier_values(law, q, energy)
    effort, status, limit = apply(law, values, v, dynamics, wanted, limits)
    acceleration = acceleration_under(dynamics, effort)
    if not math.isfinite(dot(values, values) + dot(acceleration, acceleration) + energy[1]):
        raise ArithmeticError("the answer is not finite")

    found = NOTHING
    if gap == MEASURED:
        rows = balances(law, watch, memory, v, dynamics, energy, effort, acceleration)
        found = _look(watch, inputs[0], inputs[1], rows)
    _remember(drive, memory, law.period, q, v, effort, acceleration)
    put(memory.held, held)
    passed = commanded and status == PASSED
    command = inputs[2] if passed else clip(mix(1.0, effort, -1.0, added), lowest, highest)
    return command, values, status, limit, found


@jit
def _from_measurement(drive: Drive, memory: Memory, q: Array, v: Array) -> tuple[Array, Array]:
    q, v = mix(1.0, q, 0.0, q), mix(1.0, v, 0.0, v)
    for j in range(len(q)):
        for age in range(len(drive.durations)):
            gain = drive.durations[age] * memory.accelerations[age, j]
            q[j], v[j] = q[j] + drive.durations[age] * (v[j] + gain / 2), v[j] + gain
        if not math.isnan(memory.expected[j]):
            pull = drive.smoothing * (memory.expected[j] - v[j])
            v[j] += min(max(pull, -drive.largest_pull), drive.largest_pull)
    return q, v


@jit
def _from_model(robot: Robot, memory: Memory, duration: float) -> tuple[Array, Array]:
    q, v, steps = memory.position, memory.velocity, math.ceil(duration / LONGEST_STEP)
    for _ in range(steps):
        step = duration / steps
        midway = dynamics_at(robot, mix(1.0, q, step / 2, v), v)
        later = mix(1.0, v, step, acceleration_under(midway, memory.effort))
        q, v = mix(1.0, q, step / 2, mix(1.0, v, 1.0, later)), later
    return q, v


@jit
def _remember(
    drive: Drive,
    memory: Memory,
    period: float,
    q: Array,
    v: Array,
    effort: Array,
    acceleration: Array,
) -> None:
    for j in range(len(q)):
        if not abs(acceleration[j]) < drive.plausible[j]:
            acceleration = np.zeros(len(q))
    count = len(memory.accelerations)
    for age in range(count):
        newer = memory.accelerations[age + 1] if age + 1 < count else acceleration
        put(memory.accelerations[age], newer)
    put(memory.position, q)
    put(memory.velocity, v)
    put(memory.effort, effort)
    put(memory.expected, mix(1.0, v, period, acceleration))
