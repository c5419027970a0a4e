"""Noticing that the model no longer describes the robot.

The state is held against the domain, and the power balance against its band. Both sides of the
balance are averaged by two first-order lags in a row. If T is within ±b of the model's, its
averaged rate is within (once(b) + twice(b))/τ. That and the drift's bound are two separate doubts,
so they add as squares.

The compiled path compiles `look` from this very source, so it keeps to loops and plain numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.filtering._parameters import Parameters
from ptb_cbf_ros.filtering._result import Status
from ptb_cbf_ros.posterior._posterior import Posterior

_AVERAGING = 0.15  # s, τ: long against sensor noise, and short against a swing
NOISE_LEFT = 10.0  # 1/√s: times √tick, about eight deviations of white noise after averaging
_LINGER = 1.0  # s for which a mismatch is reported after its last sign
_WILD = 3.0  # logged top speeds, beyond which a measurement is not taken into the balance
_CREEP = 0.01  # of the logged top speed: below it, how friction sets in was never seen

# The places in `Watch.notes`. Each of the first four is an average taken once, and then twice.
_IMBALANCE, _TIMING, _POWER_DOUBT, _KINETIC_DOUBT = 0, 2, 4, 6
_EXPECTED, _SKIP, _LINGERING, _SEEN, _ALLOWED = range(8, 13)

NOTHING, MISMATCH = -1, -2  # what `look` finds, if not the index of a joint that has strayed
Balance = tuple[float, float, float, float, float]  # as `energy_balance` gives it


class Watch(NamedTuple):
    """What is needed to look at a tick."""

    bounds: Array  # (n, 3): each joint's least and greatest position, and its top speed
    period: float
    settling: float  # ticks that are predicted through unknown torques after an interruption
    stiction: float  # W that friction may be off by while creeping
    notes: Array  # changed in place


def start_watch(model: Posterior, parameters: Parameters) -> Watch:
    """One that has seen nothing yet."""
    domain, posture = model.domain, model.reference
    creep = _CREEP * domain.speed_max
    friction = model.dynamics(posture, creep).friction - model.dynamics(posture, -creep).friction
    watch = Watch(
        bounds=np.column_stack([domain.position_min, domain.position_max, domain.speed_max]),
        period=1 / parameters.rate,
        settling=math.ceil(parameters.actuation_delay * parameters.rate) + 2.0,
        stiction=float(np.abs(friction) @ creep / 4),
        notes=np.zeros(_ALLOWED + 1),
    )
    interrupt(watch)
    return watch


def interrupt(watch: Watch) -> None:
    """Note that ticks were missed."""
    watch.notes[_SKIP] = watch.settling


def look(watch: Watch, q: Array, v: Array, balance: Balance) -> int:
    """Take in a measurement and its tick's balance, and say what is wrong."""
    notes, found = watch.notes, NOTHING
    for joint in range(len(q)):
        within = watch.bounds[joint, 0] <= q[joint] <= watch.bounds[joint, 1]
        speed = abs(v[joint]) / watch.bounds[joint, 2]
        if not within or speed > 1:
            found = joint
        if not within or speed > _WILD:
            notes[_SKIP] = watch.settling + 1

    kinetic, kinetic_doubt, power, power_doubt, timing = balance
    surplus = (kinetic - notes[_EXPECTED]) / watch.period
    notes[_EXPECTED] = kinetic + watch.period * power
    notes[_LINGERING] -= watch.period
    if notes[_SKIP] > 0:
        notes[_SKIP] -= 1
        if notes[_SKIP] == 0:  # the error in T starts afresh, anywhere in its band
            notes[_KINETIC_DOUBT] += kinetic_doubt
    else:
        share, once = watch.period / (_AVERAGING + watch.period), 0
        for value in (surplus, timing, power_doubt, kinetic_doubt):
            notes[once] += share * (value - notes[once])
            notes[once + 1] += share * (notes[once] - notes[once + 1])
            once += 2
        of_energy = (notes[_KINETIC_DOUBT] + notes[_KINETIC_DOUBT + 1]) / _AVERAGING
        band = math.hypot(of_energy, notes[_POWER_DOUBT + 1])
        band += abs(notes[_TIMING + 1]) + watch.stiction
        if abs(notes[_IMBALANCE + 1]) > band:
            notes[_LINGERING], notes[_SEEN], notes[_ALLOWED] = _LINGER, notes[_IMBALANCE + 1], band
    return MISMATCH if found == NOTHING and notes[_LINGERING] > 0 else found


def explain(watch: Watch, found: int, joint_names: tuple[str, ...]) -> tuple[Status, str]:
    """The status and the words for something that `look` found."""
    if found == MISMATCH:
        seen, allowed = watch.notes[_SEEN], watch.notes[_ALLOWED]
        return Status.MODEL_MISMATCH, f"{seen:+.2g} W are unexplained, of {allowed:.2g} allowed"
    low, high, fastest = watch.bounds[found].tolist()
    logged = f"{low:.3g} to {high:.3g}, at speeds up to {fastest:.3g}"
    return Status.OUT_OF_DOMAIN, f"{joint_names[found]} is beyond its logged range of {logged}"
