"""Estimating the torque that the model does not explain, and smoothing the state on the way.

The observer moves its own velocity on by the model. What it then misses of the measured velocity is
momentum that some unknown torque has added. Both its poles lie at the bandwidth ω, so the load
follows that torque through ω²/(s + ω)².
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._memory import InFlight, Memory
from ptb_cbf_ros.control._tuning import Drive, Tuning
from ptb_cbf_ros.control.estimation._estimator import Measurement, carry_forward, complete
from ptb_cbf_ros.control.estimation._plausibility import Confirmed, screen
from ptb_cbf_ros.control.estimation._velocity_lag import (
    VelocityLag,
    fit_velocity_lag,
    no_velocity_lag,
)
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Vector, jit, put, scratch, stage
from ptb_cbf_ros.posterior import Dynamics, State

_NOISE_STDS = 3.0  # the most by which smoothing may move a velocity, so that it hides no change
_POSITION_NOISE = 3e-4  # rad or m: the same for a position
# A surprise within so many deviations of the noise is followed with this share of the bandwidth,
# which keeps noise out of the torque. A real load soon surprises by more.
_QUIET_STDS, _QUIET_SHARE = 2.0, 0.65
_LARGEST_LOAD = 2.0  # times effort_max


class LoadObserver(NamedTuple):
    """Its own estimate of the state at the last tick, or NaN after an interruption."""

    position: Vector
    velocity: Vector
    lag: VelocityLag

    def interrupt(self) -> None:
        """Note that ticks were missed."""
        self.velocity[:] = np.nan
        self.lag.interrupt()


def empty_observer(n: int) -> LoadObserver:
    """One that must yet be interrupted."""
    return LoadObserver(np.zeros(n), np.zeros(n), no_velocity_lag(n))


@stage
def observe(
    measured: Measurement,
    in_flight: InFlight,
    memory: Memory,
    confirmed: Confirmed,
    observer: LoadObserver,
    last: Dynamics,
    drive: Drive,
    tuning: Tuning,
    state: State,
) -> None:
    """Update the load, and estimate the state with it."""
    n, period, noise = len(state.position), tuning.period, tuning.velocity_noise
    carry_forward(measured, in_flight, state)
    observer.lag.applied[0] = observer.lag.seconds[0]
    for j in range(n):
        state.position[j] -= observer.lag.applied[0] * measured.velocity[j]
    was_confirmed = not confirmed.doubt.samples
    screen(state, memory, drive, tuning, confirmed)
    follows = was_confirmed and not confirmed.doubt.samples
    fit_velocity_lag(measured, follows, drive, tuning, observer.lag)
    surprise, sane = scratch(n), True
    for j in range(n):
        observer.position[j] += period * (memory.velocity[j] + period / 2 * memory.acceleration[j])
        observer.velocity[j] += period * memory.acceleration[j]
        surprise[j] = state.velocity[j] - observer.velocity[j]
        sane &= abs(surprise[j]) < drive.logged_speed[j]
    if confirmed.doubt.samples == 1:  # the next sample will tell
        complete(state, period)
        return
    if not sane:
        put(observer.position, state.position)
        put(observer.velocity, state.velocity)
        complete(state, period)
        return

    pole = math.exp(-tuning.observer_bandwidth * period)
    for j in range(n):
        of_noise = _within(surprise[j], _QUIET_STDS * noise)
        observer.velocity[j] += (1 - pole**2) * (surprise[j] - (1 - _QUIET_SHARE) * of_noise)
        # Noise alone would walk the load about within what a stuck joint's friction can hide. So
        # that much of a surprise is ignored.
        hidden = (last.dry_limit[j] - abs(last.dry_friction[j])) * last.inverse_mass[j, j]
        ignored = _within(of_noise, hidden / (2 * tuning.observer_bandwidth))
        surprise[j] -= ignored + (1 - _QUIET_SHARE**2) * (of_noise - ignored)
        surprise[j] *= (1 - pole) ** 2 / period
    _add_load(surprise, last.mass, drive, memory, in_flight, observer, state)

    for j in range(n):
        lead = _within(pole * (observer.position[j] - state.position[j]), _POSITION_NOISE)
        observer.position[j] = state.position[j] = state.position[j] + lead
        state.velocity[j] += _within(observer.velocity[j] - state.velocity[j], _NOISE_STDS * noise)
    complete(state, period)


def observe_across_gap(
    seconds: float, state: State, last: Dynamics, drive: Drive, tuning: Tuning, memory: Memory
) -> None:
    """Update the load from the momentum that was gained in so many s, which need not be one tick.

    The load follows through 1/(Ls + 1), with the observer's own lag L. A torque that acts δ late
    then shows as δ/L of its change for a while, and nothing of that adds up.
    """
    surprise = state.velocity - memory.velocity - seconds * memory.acceleration
    most = _LARGEST_LOAD * drive.effort_max
    memory.load[:] = (memory.load + last.mass @ surprise / tuning.observer_lag).clip(-most, most)


@jit
def _add_load(
    acceleration: Array,
    mass: Array,
    drive: Drive,
    memory: Memory,
    in_flight: InFlight,
    observer: LoadObserver,
    state: State,
) -> None:
    """The load that causes this acceleration is acting already, so it moves the prediction too."""
    for j in range(len(acceleration)):
        load = memory.load[j]
        for k in range(len(acceleration)):
            load += mass[j, k] * acceleration[k]
        memory.load[j] = _within(load, _LARGEST_LOAD * drive.effort_max[j])
        for age in range(in_flight.oldest[0], len(in_flight.durations)):
            in_flight.accelerations[age, j] += acceleration[j]
            observer.velocity[j] += in_flight.durations[age] * acceleration[j]
            state.velocity[j] += in_flight.durations[age] * acceleration[j]


@jit
def _within(value: float, size: float) -> float:
    return min(max(value, -size), size)
