"""Noticing that the model no longer describes the robot.

Each balance is held against its band: that of the energy, and that of each joint's momentum. Both
sides of a balance are averaged by two first-order lags in a row. If what is stored is within ±b of
the model's, its averaged rate is within (once(b) + twice(b))/τ. That and the error in what flows
in are separate, so they add as squares. Each error is the filter's own band, plus what sensor noise
leaves after averaging.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._dropped_load import ordinary_load
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import CREEP, NOISE_PEAK, Drive, Tuning
from ptb_cbf_ros.control._uncertainty import inertial_activity, torque_error
from ptb_cbf_ros.control.estimation._domain_check import (
    INSIDE,
    LoggedRange,
    check_domain,
    logged_ranges,
)
from ptb_cbf_ros.control.estimation._estimator import Measurement
from ptb_cbf_ros.foundation import Array, Reason, Status
from ptb_cbf_ros.limits import LimitContext
from ptb_cbf_ros.numerics import Record, Vector, clear, floats, jit, records, scratch
from ptb_cbf_ros.posterior import Posterior, power_std

_AVERAGING = 0.15  # s, τ: long against sensor noise, and short against a swing
_LINGER = 1.0  # s for which a mismatch is reported after its last sign
_SLIDING = 0.1  # of the logged top speed: here it has set in
_ALONE = 3.0  # times the load of any other joint, each beside its ordinary one
_PARKED = 1.0  # s at rest, after which a joint may be held by anything, such as its brake
_NOISE_LEFT = 10.0  # 1/√s: times √tick, about eight deviations of white noise after averaging


class Balance(Record):
    """Of a store: one joint's momentum, or the kinetic energy. A torque or a power flows in."""

    surplus: float  # how much faster the store grew than the model expected
    timing: float  # how that changes if the effort is a tick late
    inflow_error: float
    store_error: float  # with the noise that averaging leaves
    raw_store_error: float  # with all the noise of one measurement


@jit
def _fill_balances(
    tick: TickInputs,
    effort: Array,
    acceleration: Array,
    expected_energy: float,
    balances: Sequence[Balance],
) -> float:
    """Fill each joint's and then the energy's. Returns the kinetic energy to expect next."""
    dynamics, energies, memory = tick.dynamics, tick.energies, tick.memory
    v, tuning, mass = tick.state.velocity, tick.tuning, dynamics.mass
    n, noise, period = len(v), tuning.velocity_noise, tuning.period
    noise_left, covariance = _NOISE_LEFT * math.sqrt(period) * noise, dynamics.drift_covariance
    midway = scratch(n)
    for j in range(n):
        midway[j] = v[j] + period / 2 * acceleration[j]
    inertial_error = tuning.inertia_error * inertial_activity(mass, v, acceleration)

    energy, power, squared_momentum = balances[n], 0.0, 0.0
    energy.timing, kinetic_error = 0.0, tuning.energy_beta * energies.kinetic_std
    energy.inflow_error = tuning.drift_beta * power_std(covariance, 1.0, 1.0, midway)
    for j in range(n):
        # M v̇ = u − c − ∇V − f. The velocity that was expected has the observer's load in it.
        joint, momentum, squared_row = balances[j], 0.0, 0.0
        joint.surplus = memory.load[j]
        for k in range(n):
            unexpected = (v[k] - memory.velocity[k]) / period - memory.acceleration[k]
            joint.surplus += mass[j, k] * unexpected
            momentum, squared_row = momentum + mass[j, k] * v[k], squared_row + mass[j, k] ** 2
        joint.timing = effort[j] - memory.effort[j]
        joint.inflow_error = torque_error(mass, covariance, j, tuning.drift_beta, inertial_error)
        joint.store_error = noise_left * math.sqrt(squared_row) / 2
        joint.raw_store_error = NOISE_PEAK * noise * math.sqrt(squared_row)

        # Ṫ = vᵀ(u − ∇V − f). Near rest, friction may have the other sign than it seems.
        net = effort[j] - dynamics.gravity[j] - dynamics.friction[j]
        power, squared_momentum = power + midway[j] * net, squared_momentum + momentum**2
        reversal = abs(dynamics.friction[j]) * (noise + period * abs(acceleration[j]))
        energy.timing += midway[j] * joint.timing
        energy.inflow_error += noise_left * abs(net) + reversal
        kinetic_error += noise**2 * mass[j, j]
    energy.surplus = (energies.kinetic - expected_energy) / period
    energy.store_error = kinetic_error + noise_left * math.sqrt(squared_momentum) / 2
    energy.raw_store_error = kinetic_error + NOISE_PEAK * noise * math.sqrt(squared_momentum)
    return energies.kinetic + period * power


class _Watch(Record):
    settling: int  # ticks that are predicted through unknown torques after an interruption
    timing: float  # ticks by which the delay may be wrong
    creep_loss: float  # W that friction may be off by while creeping
    ticks_to_skip: int
    expected_energy: float
    lingering: float  # s for which the last mismatch is still reported
    culprit: int  # its balance
    surplus: float
    allowed: float


class ModelMonitor(NamedTuple):
    """Each of the balances is for every joint, and then for the energy."""

    ranges: Sequence[LoggedRange]
    stiction: Vector  # the torque that each joint may hold unseen while it creeps
    resting: Vector  # s for which each joint has been at rest, and the whole robot
    latest: Sequence[Balance]
    once: Sequence[Balance]  # averaged by one lag
    twice: Sequence[Balance]
    watch: _Watch

    def restart(self) -> None:
        """Forget all that was seen."""
        clear(self.once)
        clear(self.twice)
        self.resting[:], self.watch.lingering = _PARKED, 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Note that ticks were missed."""
        self.watch.ticks_to_skip = self.watch.settling

    def set_delay(self, ticks: float, has_observer: bool) -> None:
        """Take the delay, in ticks."""
        self.watch.settling = math.ceil(ticks) + 2
        self.watch.timing = max(1.0, ticks) if has_observer else 1.0

    def explain(
        self, strayed: int, mismatch: bool, measured: Measurement, joints: tuple[str, ...]
    ) -> list[Reason]:
        """The statuses and the words for what `update_monitor` found."""
        reasons = []
        if strayed != INSIDE:
            low, high, fastest, _ = self.ranges[strayed].item()  # type: ignore[attr-defined]
            words = f"{joints[strayed]} is beyond its logged range of {low:.3g} to {high:.3g}"
            if low <= measured.position[strayed] <= high:
                words = f"{joints[strayed]} is beyond its logged top speed of {fastest:.3g}"
            reasons.append((Status.OUT_OF_DOMAIN, words))
        if mismatch:
            *_, culprit, surplus, allowed = self.watch.item()  # type: ignore[attr-defined]
            what = f"{joints[culprit]}'s effort" if culprit < len(joints) else "the power, in W,"
            words = f"{what} is off by {surplus:+.2g}, of {allowed:.2g} allowed"
            reasons.append((Status.MODEL_MISMATCH, words))
        return reasons


def start_monitor(context: LimitContext, drive: Drive, tuning: Tuning) -> ModelMonitor:
    """One that must yet be told the delay, and restarted."""
    model, creep = context.model, CREEP * drive.logged_speed
    return ModelMonitor(
        ranges=logged_ranges(context, drive, tuning),
        stiction=_friction_span(model, _SLIDING * drive.logged_speed),
        resting=np.zeros(len(creep) + 1),
        latest=records(Balance, len(creep) + 1),
        once=records(Balance, len(creep) + 1),
        twice=records(Balance, len(creep) + 1),
        watch=_Watch(creep_loss=_friction_span(model, creep) @ creep / 4),
    )


def _friction_span(model: Posterior, speeds: Array) -> Array:
    forth, back = (model.dynamics(model.reference, v).friction for v in (speeds, -speeds))
    return floats(np.abs(forth - back))


@jit
def update_monitor(
    monitor: ModelMonitor,
    measured: Measurement,
    tick: TickInputs,
    effort: Array,
    acceleration: Array,
) -> tuple[int, bool]:
    """Take in a measurement and the effort that answers it.

    Returns a joint that has strayed from the logs or `INSIDE`, and whether there is a mismatch.
    """
    watch, tuning, resting = monitor.watch, tick.tuning, monitor.resting
    covariance, energies = tick.dynamics.drift_covariance, tick.energies
    strayed, unreliable = check_domain(monitor.ranges, measured, covariance, energies, tuning)
    if unreliable:
        watch.ticks_to_skip = watch.settling + 1
    watch.expected_energy = _fill_balances(
        tick, effort, acceleration, watch.expected_energy, monitor.latest
    )
    resting[-1] += tuning.period
    for j in range(len(effort)):
        resting[j] += tuning.period
        if abs(measured.velocity[j]) > tick.drive.creep_speed[j]:
            resting[j] = resting[-1] = 0.0
    jammed = _looks_jammed(tick, resting)
    for j in range(len(effort)):
        balance = monitor.latest[j]
        if tuning.has_directional_rows:
            balance.inflow_error += _drive_error(tick, j)
        if j != jammed:
            balance.inflow_error += monitor.stiction[j] * (resting[j] > 0)
            balance.inflow_error += tick.contact.state.leeway
            balance.surplus -= tick.contact.explained[j]

    watch.lingering -= tuning.period
    if watch.ticks_to_skip == 1:
        _begin_afresh(monitor, tuning)
    if watch.ticks_to_skip == 0:
        _compare_with_bands(monitor, tuning)
    watch.ticks_to_skip = max(watch.ticks_to_skip - 1, 0)
    return strayed, watch.lingering > 0


@jit
def _looks_jammed(tick: TickInputs, resting: Array) -> int:
    """A joint that stays put while the robot moves, and alone bears a load. Or else -1.

    A contact loads several. And the filter may never let the torque on a jam grow beyond stiction.
    """
    joint, most, next_most = -1, 0.0, 0.0
    for j in range(len(tick.memory.load)):
        ordinary = ordinary_load(tick.dynamics.dry_limit[j], tick.drive.effort_max[j])
        size = abs(tick.memory.load[j]) / ordinary
        next_most = max(next_most, min(size, most))
        if size > most:
            joint, most = j, size
    stays = resting[joint] > _AVERAGING > resting[-1]
    return joint if stays and most > _ALONE * next_most else -1


@jit
def _drive_error(tick: TickInputs, joint: int) -> float:
    """The torque that any real drive leaves unexplained, which the observer takes care of."""
    drive, speed = tick.drive, abs(tick.state.velocity[joint])
    slowness = max(1 - speed / (_SLIDING * drive.logged_speed[joint]), 0.0)
    dry_limit: float = tick.dynamics.dry_limit[joint]
    return float(slowness * dry_limit + ordinary_load(dry_limit, drive.effort_max[joint]))


@jit
def _begin_afresh(monitor: ModelMonitor, tuning: Tuning) -> None:
    """The error in each store starts anywhere in its band, and no average from no error at all."""
    for row in range(len(monitor.latest)):
        once, twice = monitor.once[row], monitor.twice[row]
        inflow_error = _inflow_error(monitor, row, tuning)
        once.store_error += monitor.latest[row].raw_store_error
        once.inflow_error = max(once.inflow_error, inflow_error)
        twice.inflow_error = max(twice.inflow_error, inflow_error)


@jit
def _compare_with_bands(monitor: ModelMonitor, tuning: Tuning) -> None:
    watch, energy_row = monitor.watch, len(monitor.latest) - 1
    share, worst = tuning.period / (_AVERAGING + tuning.period), 1.0
    for row in range(len(monitor.latest)):
        latest, once, twice = monitor.latest[row], monitor.once[row], monitor.twice[row]
        latest.inflow_error = _inflow_error(monitor, row, tuning)
        _lag(once, latest, share)
        _lag(twice, once, share)
        of_store = (once.store_error + twice.store_error) / _AVERAGING
        band = math.sqrt(of_store**2 + twice.inflow_error**2) + watch.timing * abs(twice.timing)
        band += watch.creep_loss if row == energy_row else 0.0
        # With an observer the joints' balances say all, and a jam shows at rest.
        shows = row != energy_row if tuning.has_directional_rows else monitor.resting[row] == 0
        named = row == energy_row and worst > 1  # a joint says more than the energy
        if abs(twice.surplus) > worst * band > 0 and shows and not named:
            worst, watch.lingering = abs(twice.surplus) / band, _LINGER
            watch.culprit, watch.surplus, watch.allowed = row, twice.surplus, band


@jit
def _inflow_error(monitor: ModelMonitor, row: int, tuning: Tuning) -> float:
    """With no observer, a parked joint is taken to be on its brake."""
    latest, parked = (
        monitor.latest[row],
        monitor.resting[row] > _PARKED and not tuning.has_directional_rows,
    )
    return latest.inflow_error + (abs(latest.surplus) if parked else 0.0)


@jit
def _lag(average: Balance, value: Balance, share: float) -> None:
    average.surplus += share * (value.surplus - average.surplus)
    average.timing += share * (value.timing - average.timing)
    average.inflow_error += share * (value.inflow_error - average.inflow_error)
    average.store_error += share * (value.store_error - average.store_error)
