"""All that one tick leaves to the next."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Integers, Matrix, Vector, jit, multiply, scratch
from ptb_cbf_ros.parameters import SPECS, Parameters
from ptb_cbf_ros.posterior import Dynamics


class Memory(NamedTuple):
    """Changed in place. NaN stands for nothing yet."""

    position: Vector  # where the last command starts to act
    velocity: Vector
    command: Vector  # as it was sent
    effort: Vector  # the same, with any gravity that the driver adds
    acceleration: Vector  # that it should cause
    load: Vector  # the torque that the model does not explain


class InFlight(NamedTuple):
    """The commands whose effect a measurement does not yet show, oldest first."""

    accelerations: Matrix  # (commands, n)
    durations: Vector  # s of each that are still to come
    oldest: Integers  # (1,): the rows before this one are room for a longer delay


def empty_memory(n: int) -> Memory:
    """For `forget` to set."""
    return Memory(*np.zeros((len(Memory._fields), n)))


def forget(memory: Memory) -> None:
    """As before the first tick."""
    memory.position[:] = memory.velocity[:] = memory.command[:] = np.nan
    memory.effort[:] = memory.acceleration[:] = memory.load[:] = 0.0


def commands_in_flight(parameters: Parameters, n: int, lag_share: float) -> InFlight:
    """None so far, and with room for the longest delay."""
    room = len(pending_durations(SPECS["actuation_delay"].high, parameters.rate, lag_share))
    return InFlight(np.zeros((room, n)), np.zeros(room), np.full(1, room, np.intp))


def set_delay(in_flight: InFlight, durations: Array) -> None:
    """Take new `pending_durations`. Older commands than are remembered count as the oldest."""
    was, in_flight.oldest[0] = in_flight.oldest[0], len(in_flight.durations) - len(durations)
    in_flight.durations[:] = np.append(np.zeros(in_flight.oldest[0]), durations)
    if was < len(in_flight.durations):
        in_flight.accelerations[:was] = in_flight.accelerations[was]


def pending_durations(delay: float, rate: float, lag_share: float) -> Array:
    """For each command in flight, oldest first, the s of its effect that are still to come.

    A real drive's delay is partly a first-order lag. `lag_share` of it is taken to be so.
    """
    ticks = round(delay * rate, 6)
    lag, dead = lag_share * ticks, (1 - lag_share) * ticks
    ages = np.arange(math.ceil(dead + 4 * lag) + 1.0)
    # How much of the effect of all the commands up to each age is still to come, in ticks.
    pending = np.minimum(ages, dead)
    if lag:
        pending += lag * -np.expm1(-np.maximum(ages - dead, 0.0) / lag)
        pending *= ticks / pending[-1]
    return np.asarray(np.diff(pending)[::-1] / rate)


@jit
def fill_acceleration(dynamics: Dynamics, effort: Array, load: Array, acceleration: Array) -> None:
    """The mean of v̇ under an effort."""
    net = scratch(len(effort))
    for j in range(len(effort)):
        net[j] = effort[j] + load[j] - dynamics.coriolis[j] - dynamics.gravity[j]
        net[j] -= dynamics.friction[j]
    multiply(dynamics.inverse_mass, net, acceleration)
