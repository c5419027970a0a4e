"""Not building on a sample that the robot could not have produced.

A sample is confirmed if it follows from the one before, or from the last that was confirmed. One
that does neither is answered all the same, as it may be true. But the observer learns nothing from
it, and if the states then stop, the prediction starts from the last confirmed state.
"""

from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._memory import Memory
from ptb_cbf_ros.control._tuning import NOISE_PEAK, Drive, Tuning
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Record, Vector, jit, put
from ptb_cbf_ros.posterior import State

# s. Nothing but a collision takes a joint to its logged top speed sooner than this, unforeseen: at
# 2 rad/s it is ten times the acceleration of a link that falls.
_QUICKEST = 0.02


class Doubt(Record):
    """About the latest samples."""

    samples: int  # in a row that were not confirmed
    age: float  # s since the last that was


class Confirmed(NamedTuple):
    """The last confirmed state, moved on by the model to this tick."""

    position: Vector
    velocity: Vector
    load: Vector
    doubt: Doubt


def nothing_confirmed(n: int) -> Confirmed:
    """For the first sample to fill."""
    return Confirmed(np.zeros(n), np.zeros(n), np.zeros(n), Doubt())


@jit
def screen(
    state: State, memory: Memory, drive: Drive, tuning: Tuning, confirmed: Confirmed
) -> None:
    """Judge the state that a new sample gives."""
    doubt, period = confirmed.doubt, tuning.period
    doubt.age += period
    follows = _follows(
        state, confirmed.position, confirmed.velocity, memory, drive, tuning, doubt.age
    )
    if follows or _follows(state, memory.position, memory.velocity, memory, drive, tuning, period):
        doubt.samples, doubt.age = 0, 0.0
        put(confirmed.position, state.position)
        put(confirmed.velocity, state.velocity)
        put(confirmed.load, memory.load)
    else:
        doubt.samples += 1
        for j in range(len(state.position)):
            confirmed.position[j] += period * confirmed.velocity[j]
            confirmed.velocity[j] += period * memory.acceleration[j]


@jit
def _follows(
    state: State, q: Array, v: Array, memory: Memory, drive: Drive, tuning: Tuning, elapsed: float
) -> bool:
    """Whether the state is a tick on from (q, v), if that is known only to `elapsed` s of surprise.

    A position may be off by as much as changes the speed that a row allows by that.
    """
    for j in range(len(q)):
        tolerance = 2 * NOISE_PEAK * tuning.velocity_noise
        tolerance += drive.logged_speed[j] * elapsed / _QUICKEST
        jump = abs(state.position[j] - q[j] - tuning.period * v[j]) * tuning.approach
        kick = abs(state.velocity[j] - v[j] - tuning.period * memory.acceleration[j])
        if jump > tolerance or kick > tolerance:  # never, before the first sample
            return False
    return True


def discard_unconfirmed(confirmed: Confirmed, memory: Memory) -> None:
    """Before predicting with no sample: go back on any that nothing bore out."""
    if confirmed.doubt.samples:
        memory.position[:], memory.velocity[:] = confirmed.position, confirmed.velocity
        memory.load[:], confirmed.doubt.samples = confirmed.load, 0


def follow_prediction(confirmed: Confirmed, state: State, elapsed: float) -> None:
    """After that: the prediction is all that the next sample can be held against."""
    confirmed.position[:], confirmed.velocity[:] = state.position, state.velocity
    confirmed.doubt.age += elapsed
