"""Noticing that the model no longer describes the robot.

The state is held against the domain, and each balance against its band: that of the energy, and
that of each joint's momentum. Both sides of a balance are averaged by two first-order lags in a
row. If what is stored is within ±b of the model's, its averaged rate is within
(once(b) + twice(b))/τ. That and the doubt in what flows in are separate, so they add as squares.

The compiled path compiles `look` from this very source, so it keeps to loops and plain numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior

_AVERAGING = 0.15  # s, τ: long against sensor noise, and short against a swing
NOISE_LEFT = 10.0  # 1/√s: times √tick, about eight deviations of white noise after averaging
NOISE_PEAK = 4.0  # deviations that one measurement may be off by
_LINGER = 1.0  # s for which a mismatch is reported after its last sign
_WILD = 3.0  # logged top speeds, beyond which a measurement is not taken into the balance
_CREEP = 0.01  # of the logged top speed: below it, how friction sets in was never seen
_SLIDING = 0.1  # of the logged top speed: here it has set in
_PARKED = 1.0  # s at rest, after which a joint may be held by anything, such as its brake
_STATES = 256  # over which the doubt in the inertia is sought

# A balance is a row of these: how much faster the store grew than the model expected; how that
# changes if the effort is a tick late; the doubt in the inflow; and that in the store, first with
# the noise that averaging leaves, and then with all the noise of one measurement.
SURPLUS, TIMING, FLOW_DOUBT, STORE_DOUBT, RAW_DOUBT = range(5)
EXPECTED_ENERGY, _SKIP, _LINGERING, _WHICH, _SEEN, _ALLOWED = range(6)  # in `Watch.notes`
_LEAST, _GREATEST, _TOP_SPEED, _STUCK_BELOW, _STICTION = range(5)  # in `Watch.joints`

NOTHING, MISMATCH = -1, -2  # what `look` finds, if not the index of a joint that has strayed


class Watch(NamedTuple):
    """What is needed to look at a tick. The last three are changed in place."""

    joints: Array  # (n, 5)
    period: float
    settling: float  # ticks that are predicted through unknown torques after an interruption
    creep_loss: float  # W that friction may be off by while creeping
    inertia_doubt: float  # the most that T's standard deviation is of T
    averages: Array  # (n + 1, 4, 2): of each joint's balance and the energy's, once and twice
    resting: Array  # (n + 1,): s for which each joint has been at rest, and the whole robot
    notes: Array


def start_watch(model: Posterior, parameters: Parameters) -> Watch:
    """One that has seen nothing yet."""
    domain = model.domain
    creep = _CREEP * domain.speed_max
    stuck_below = creep + NOISE_PEAK * parameters.velocity_noise
    stiction = _friction_span(model, _SLIDING * domain.speed_max)
    watch = Watch(
        joints=np.column_stack(
            [domain.position_min, domain.position_max, domain.speed_max, stuck_below, stiction]
        ),
        period=1 / parameters.rate,
        settling=math.ceil(parameters.actuation_delay * parameters.rate) + 2.0,
        creep_loss=float(_friction_span(model, creep) @ creep / 4),
        inertia_doubt=_inertia_doubt(model),
        averages=np.zeros((len(creep) + 1, RAW_DOUBT, 2)),
        resting=np.zeros(len(creep) + 1),
        notes=np.zeros(_ALLOWED + 1),
    )
    restart(watch)
    return watch


def _friction_span(model: Posterior, speeds: Array) -> Array:
    forth, back = (model.dynamics(model.reference, v).friction for v in (speeds, -speeds))
    return np.asarray(np.abs(forth - back))


def _inertia_doubt(model: Posterior) -> float:
    q, v = model.domain.sample(_STATES)
    # Each joint gets a like share of the energy, so that a light one's doubt shows too.
    root = np.sqrt(np.abs(model.mass_matrix(model.reference).diagonal())) * model.domain.speed_max
    kinetic = model.kinetic_energy(q, v * root.min() / root)
    moving = kinetic.mean > 0
    return float(np.max(kinetic.std[moving] / kinetic.mean[moving], initial=0.0))


def restart(watch: Watch) -> None:
    """Forget all that was seen."""
    watch.averages[:], watch.resting[:], watch.notes[:] = 0.0, _PARKED, 0.0
    interrupt(watch)


def interrupt(watch: Watch) -> None:
    """Note that ticks were missed."""
    watch.notes[_SKIP] = watch.settling


def look(watch: Watch, q: Array, v: Array, balances: Array) -> int:
    """Take in a measurement and its tick's balances, and say what is wrong."""
    notes, averages, resting, found = watch.notes, watch.averages, watch.resting, NOTHING
    for row in range(len(resting)):
        resting[row] += watch.period
    for joint in range(len(q)):
        within = watch.joints[joint, _LEAST] <= q[joint] <= watch.joints[joint, _GREATEST]
        speed = abs(v[joint]) / watch.joints[joint, _TOP_SPEED]
        if not within or speed > 1:
            found = joint
        if not within or speed > _WILD:
            notes[_SKIP] = watch.settling + 1
        if abs(v[joint]) > watch.joints[joint, _STUCK_BELOW]:
            resting[joint] = resting[-1] = 0.0
        else:
            balances[joint, FLOW_DOUBT] += watch.joints[joint, _STICTION]

    notes[_LINGERING] -= watch.period
    share, worst = watch.period / (_AVERAGING + watch.period), 1.0
    for row in range(len(balances)):
        if resting[row] > _PARKED:
            balances[row, FLOW_DOUBT] += abs(balances[row, SURPLUS])
        if notes[_SKIP] == 1:  # the error in the store starts afresh, anywhere in its band
            averages[row, STORE_DOUBT, 0] += balances[row, RAW_DOUBT]
            for lag in range(2):  # and an average that has just begun must not start from no doubt
                so_far = averages[row, FLOW_DOUBT, lag]
                averages[row, FLOW_DOUBT, lag] = max(so_far, balances[row, FLOW_DOUBT])
        if notes[_SKIP] > 0:
            continue
        for part in range(RAW_DOUBT):
            averages[row, part, 0] += share * (balances[row, part] - averages[row, part, 0])
            averages[row, part, 1] += share * (averages[row, part, 0] - averages[row, part, 1])
        of_store = (averages[row, STORE_DOUBT, 0] + averages[row, STORE_DOUBT, 1]) / _AVERAGING
        band = math.sqrt(of_store**2 + averages[row, FLOW_DOUBT, 1] ** 2)
        band += abs(averages[row, TIMING, 1]) + (watch.creep_loss if row == len(q) else 0.0)
        surplus, named = averages[row, SURPLUS, 1], row == len(q) and worst > 1  # a joint says more
        if abs(surplus) > worst * band > 0 and resting[row] == 0 and not named:
            worst, notes[_LINGERING] = abs(surplus) / band, _LINGER
            notes[_WHICH], notes[_SEEN], notes[_ALLOWED] = row, surplus, band
    notes[_SKIP] = max(notes[_SKIP] - 1, 0.0)
    return MISMATCH if found == NOTHING and notes[_LINGERING] > 0 else found


def explain(watch: Watch, found: int, joint_names: tuple[str, ...]) -> tuple[Status, str]:
    """The status and the words for something that `look` found."""
    if found == MISMATCH:
        row, seen, allowed = watch.notes[_WHICH:].tolist()
        what = f"{joint_names[int(row)]}'s effort" if row < len(joint_names) else "the power, in W,"
        return Status.MODEL_MISMATCH, f"{what} is off by {seen:+.2g}, of {allowed:.2g} allowed"
    low, high, fastest = watch.joints[found, :_STUCK_BELOW].tolist()
    logged = f"{low:.3g} to {high:.3g}, at speeds up to {fastest:.3g}"
    return Status.OUT_OF_DOMAIN, f"{joint_names[found]} is beyond its logged range of {logged}"
