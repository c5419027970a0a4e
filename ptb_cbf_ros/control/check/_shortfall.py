"""By how much a stop falls short of each limit, for the worst model in the bands.

Each limit is measured at the start of a segment of the stop, and followed from there by its
gradient and its curvature. That is exact for the joints' own limits. With n the gradient, a limit
on posture must leave room for n·Δq, and one on speed for n·Δv. Both must leave room for the load to
be dropped, and for the jolt of any landing on the way, which `_jolt.py` derives.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._added_weight import added_by_driver
from ptb_cbf_ros.control._dropped_load import fill_drop_velocity, fill_sag
from ptb_cbf_ros.control._gains import HOLDING_SHARE
from ptb_cbf_ros.control._jolt import jolt_towards, widen_sway
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import LANDING
from ptb_cbf_ros.control.check._rollout import StopPath
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import ENERGY_CAP, POSTURE, SPEED, Clearances
from ptb_cbf_ros.numerics import (
    Flags,
    Record,
    Vector,
    add,
    dot,
    fill,
    jit,
    multiply,
    quadratic,
    scratch,
    stage,
    std,
)
from ptb_cbf_ros.posterior import Dynamics, Energies, power_std

NO_BARRIER = -1
# Half of each margin is the rows' to work in. The stop keeps the other half, which is for noise and
# for the steps of the rollout.
_KEPT = 0.5
_LEAST_MARGIN = 1e-3  # rad, m or J, in which a shortfall is counted if there is no margin


class Verdict(Record):
    """On one stop."""

    worst: int  # the barrier that it falls shortest of
    lands: bool  # that is by too hard a landing
    broken: int  # one that it may not keep at all, and that is not broken already
    short_at_start: bool  # no stop could do better
    fails: bool  # even the mean model passes a limit, moving obstacles aside
    jolt: float  # of its hardest landing so far, as in `ContactState`


class Shortfall(NamedTuple):
    """For each barrier, in units of its margin. Zero is none. One more is for an endless stop."""

    bounded: Vector  # for the worst model, and with the load dropped
    mean: Vector  # for the mean model
    verdict: Verdict
    sway: Vector  # (n,), of every pair that has touched so far, as in `Contact`
    sliding_sag: Vector  # (n,) each, as in `fill_sag`
    resting_sag: Vector
    barriers: Vector  # as the tick found them, which tells what is broken already
    is_measured: Flags  # for each row


class Segment(NamedTuple):
    """The path, and all at the start of its last segment."""

    dynamics: Dynamics
    energies: Energies
    clearances: Clearances
    path: StopPath


def empty_shortfall(barriers: Array, is_measured: Flags, n: int) -> Shortfall:
    """For `measure_segment` to fill."""
    bounded, mean = np.zeros((2, len(barriers) + 1))
    sway, sliding, resting = np.zeros((3, n))
    return Shortfall(bounded, mean, Verdict(), sway, sliding, resting, barriers, is_measured)


@stage
def measure_segment(tick: TickInputs, segment: Segment, shortfall: Shortfall) -> bool:
    """Take in the last segment. Returns whether the stop falls short."""
    dynamics, _, clearances, path = segment
    table, first, n = tick.table, path.progress.first, len(tick.memory.load)
    if first == 0:
        fill(shortfall.bounded, 0.0)
        fill(shortfall.mean, 0.0)
        shortfall.verdict.worst = shortfall.verdict.broken = NO_BARRIER
        shortfall.verdict.short_at_start = shortfall.verdict.fails = False
        shortfall.verdict.jolt = 0.0
        fill(shortfall.sway, 0.0)
        fill_sag(tick, shortfall.sliding_sag, shortfall.resting_sag)
    effort, dropped, farthest, fastest = scratch(n), scratch(n), scratch(n), scratch(n)
    for j in range(n):
        effort[j] = path.commands[first, j] + added_by_driver(dynamics, tick.tuning, j)
    overrun = 1 / tick.tuning.approach  # s for which a thrown arm goes on
    overrun += fill_drop_velocity(tick, dynamics, effort, dropped)
    for j in range(n):
        for i in range(first, path.progress.last + 1):
            moved = abs(path.positions[i, j] - path.positions[first, j])
            gained = abs(path.velocities[i, j] - path.velocities[first, j])
            farthest[j] = max(farthest[j], moved + path.position_errors[i, j])
            fastest[j] = max(fastest[j], gained + path.velocity_errors[i, j])
        farthest[j] += abs(dropped[j]) * (path.times[path.progress.last] + overrun)
        farthest[j] += abs(shortfall.sliding_sag[j])
        fastest[j] += abs(dropped[j])

    # Landings come first, since every other limit must leave room for their jolt.
    for row in range(len(table.kind) if tick.tuning.expects_touch else 0):
        lands = clearances.may_touch[row] and not (first == 0 and table.yields[row])
        if lands and shortfall.is_measured[row] and _is_within(tick, segment, row, farthest):
            _follow_landing(tick, segment, row, dropped, overrun, shortfall)
    for j in range(n if tick.tuning.expects_touch else 0):
        jolted = max(shortfall.verdict.jolt * std(dynamics.inverse_mass[j, j]), shortfall.sway[j])
        farthest[j], fastest[j] = farthest[j] + jolted * overrun, fastest[j] + jolted

    for row in range(len(table.kind)):
        if not shortfall.is_measured[row]:
            continue
        kind, spare = table.kind[row], clearances.distance[row] - _KEPT * table.margin[row]
        if not spare > -math.inf:
            raise FloatingPointError("a limit is not finite along its stop")
        if kind == ENERGY_CAP:
            _follow_energy(tick, segment, row, dropped, shortfall)
        elif spare == math.inf or clearances.may_touch[row] or (kind != POSTURE and kind != SPEED):
            continue
        elif first == 0 and table.yields[row]:  # the tick's own rows have moving obstacles too
            shortfall.verdict.short_at_start |= spare < 0
        elif table.is_norm[row]:
            _follow_norm(tick, segment, row, dropped, shortfall)
        elif _is_within(tick, segment, row, farthest if kind == POSTURE else fastest):
            _follow(tick, segment, row, dropped, overrun, shortfall)
    return shortfall.verdict.worst != NO_BARRIER


@jit
def _is_within(tick: TickInputs, segment: Segment, row: int, reach: Array) -> bool:
    """Whether a limit may be short if each joint goes so far. Most are out of a segment's reach."""
    _, _, clearances, path = segment
    duration = path.times[path.progress.last] - path.times[path.progress.first]
    bending = abs(clearances.curvature[row]) * duration
    spare = clearances.distance[row] - _KEPT * tick.table.margin[row]
    spare -= bending * duration / 2 if tick.table.kind[row] == POSTURE else bending
    for j in range(len(reach)):
        spare -= abs(clearances.gradient[row, j]) * reach[j]
    return not spare >= 0


@jit
def _follow(
    tick: TickInputs,
    segment: Segment,
    row: int,
    dropped: Array,
    overrun: float,
    shortfall: Shortfall,
) -> None:
    """A limit on posture or on speed, at each sample of the segment."""
    gradient, path = segment.clearances.gradient[row], segment.path
    of_posture = tick.table.kind[row] == POSTURE
    per_size = std(quadratic(segment.dynamics.inverse_mass, gradient))
    thrown, gentle = max(-dot(gradient, dropped), 0.0), tick.tuning.landing_speed
    jolted = jolt_towards(gradient, per_size, shortfall.verdict.jolt, shortfall.sway, gentle)
    sliding, resting = -dot(gradient, shortfall.sliding_sag), -dot(gradient, shortfall.resting_sag)
    for i in range(path.progress.first, path.progress.last + 1):
        clearance, error, _ = _clearance_at(segment, row, i, of_posture, per_size)
        if of_posture:
            error += thrown * (path.times[i] + overrun) + jolted * overrun
            slid = min(HOLDING_SHARE * tick.tuning.decay * path.times[i], 1.0)
            error += max(resting, resting + slid * (sliding - resting), 0.0)
        else:
            error += thrown + jolted
        _note(tick, row, i, clearance, error, shortfall, False)


@jit
def _follow_landing(
    tick: TickInputs,
    segment: Segment,
    row: int,
    dropped: Array,
    overrun: float,
    shortfall: Shortfall,
) -> None:
    """A pair that may touch does so wherever it is short of its margin, and must be slow there."""
    gradient, path, margin = segment.clearances.gradient[row], segment.path, tick.table.margin[row]
    per_size = std(quadratic(segment.dynamics.inverse_mass, gradient))
    thrown, before, gentle = max(-dot(gradient, dropped), 0.0), (math.inf, 0.0), 0.0
    for i in range(path.progress.first, path.progress.last + 1):
        clearance, error, time = _clearance_at(segment, row, i, True, per_size)
        error += thrown * (path.times[i] + overrun)
        gap = clearance - error - _KEPT * margin
        speed, doubt = _approach(segment, row, i, time, per_size)
        (last_gap, last_speed), before = before, (gap, speed)
        if gap >= 0:
            continue
        if 0 <= last_gap < math.inf:  # it came in between, slowing down no later than evenly
            speed = math.sqrt(speed**2 + (last_speed**2 - speed**2) * gap / (gap - last_gap))
        shortfall.verdict.jolt = max(shortfall.verdict.jolt, speed / per_size)
        gentle = tick.tuning.landing_speed
        # As a distance, which is none at the blow speed and the margin at the landing speed.
        blow = tick.tuning.blow_speed * per_size
        scale = max(margin, _LEAST_MARGIN) / ((1 - LANDING) * blow)
        if scale * (blow - speed - doubt) > clearance - error:
            clearance, error = scale * (blow - speed), scale * doubt
        _note(tick, row, i, clearance, error, shortfall, True)
    widen_sway(segment.dynamics.inverse_mass, gradient, gentle, 0.0, shortfall.sway)


@jit
def _clearance_at(
    segment: Segment, row: int, sample: int, of_posture: bool, per_size: float
) -> tuple[float, float, float]:
    """φ = φ₀ + n·(q − q₀) + curvature·s²/2, or ψ = ψ₀ + n·(v − v₀) + curvature·s; its error; and s.

    s is the time that the velocity v₀ would have taken to get as far.
    """
    _, _, clearances, path = segment
    first, gradient = path.progress.first, clearances.gradient[row]
    states = path.positions if of_posture else path.velocities
    errors = path.position_errors if of_posture else path.velocity_errors
    sizes = path.position_error_sizes if of_posture else path.velocity_error_sizes
    start, clearance, error, along = path.velocities[first], clearances.distance[row], 0.0, 0.0
    for j in range(len(gradient)):
        clearance += gradient[j] * (states[sample, j] - states[first, j])
        error += abs(gradient[j]) * errors[sample, j]
        along += start[j] * (path.positions[sample, j] - path.positions[first, j])
    elapsed, squared_speed = path.times[sample] - path.times[first], dot(start, start)
    time = along / squared_speed if abs(along) < elapsed * squared_speed else elapsed
    clearance += clearances.curvature[row] * (time**2 / 2 if of_posture else time)
    return clearance, min(error, per_size * sizes[sample]), time


@jit
def _approach(
    segment: Segment, row: int, sample: int, time: float, per_size: float
) -> tuple[float, float]:
    """The speed towards a limit on posture at a sample, and how much more it may be."""
    _, _, clearances, path = segment
    gradient, first = clearances.gradient[row], path.progress.first
    rate, error = clearances.rate[row] + clearances.curvature[row] * time, 0.0
    for j in range(len(gradient)):
        rate += gradient[j] * (path.velocities[sample, j] - path.velocities[first, j])
        error += abs(gradient[j]) * path.velocity_errors[sample, j]
    return max(-rate, 0.0), min(error, per_size * path.velocity_error_sizes[sample])


@jit
def _follow_norm(
    tick: TickInputs, segment: Segment, row: int, dropped: Array, shortfall: Shortfall
) -> None:
    """ψ = top − ‖Gv‖, plus the curvature's part. ‖Gv‖² is at most 2T at the band's top."""
    _, _, clearances, path = segment
    norm, first, n = clearances.norm[row], path.progress.first, len(dropped)
    image, thrown, columns = scratch(6), scratch(6), scratch(n)
    multiply(norm, dropped, thrown)
    for j in range(n):
        for k in range(6):
            columns[j] += norm[k, j] ** 2
        columns[j] = math.sqrt(columns[j])
    top, at_first = clearances.distance[row], 0.0
    per_size = math.sqrt(1 + tick.tuning.inertia_error)
    for i in range(first, path.progress.last + 1):
        multiply(norm, path.velocities[i], image)
        speed = math.sqrt(dot(image, image))
        if i == first:
            top, at_first = top + speed, speed
        turned = clearances.curvature[row] * (path.times[i] - path.times[first])
        clearance = top - speed + turned * (speed / at_first if speed < at_first else 1.0)
        error = min(dot(columns, path.velocity_errors[i]), per_size * path.velocity_error_sizes[i])
        error += per_size * shortfall.verdict.jolt
        add(image, 1.0, thrown)
        error += max(math.sqrt(dot(image, image)) - speed, 0.0)
        _note(tick, row, i, clearance, error, shortfall, False)


@jit
def _follow_energy(
    tick: TickInputs, segment: Segment, row: int, dropped: Array, shortfall: Shortfall
) -> None:
    """The paper's B, with T = ½vᵀM₀v + c₀·(q − q₀) and V = V₀ + ∇V₀·(q − q₀).

    The stop keeps to its line, so the band of T keeps its share of T.
    """
    dynamics, energies, _, path = segment
    table, beta, first, n = tick.table, tick.tuning.energy_beta, path.progress.first, len(dropped)
    gain, of_potential = table.gain[row], -table.gain[row] * table.potential_share[row]
    share = tick.tuning.inertia_error
    if energies.kinetic > 0:
        share = beta * energies.kinetic_std / energies.kinetic
    moved, momentum, impulse = scratch(n), scratch(n), scratch(n)
    multiply(dynamics.mass, dropped, impulse)
    for i in range(first, path.progress.last + 1):
        v, error = path.velocities[i], 0.0
        multiply(dynamics.mass, v, momentum)
        for j in range(n):
            moved[j] = path.positions[i, j] - path.positions[first, j]
            error += abs(momentum[j]) * path.velocity_errors[i, j]
            error += of_potential * abs(dynamics.gravity[j]) * path.position_errors[i, j]
        kinetic = max(dot(momentum, v) / 2 + dot(dynamics.coriolis, moved), 0.0)
        potential = energies.potential + dot(dynamics.gravity, moved)
        potential_std = energies.potential_std + power_std(dynamics.drift_covariance, 1, 0, moved)
        error += share * kinetic + of_potential * beta * potential_std
        error += max(dot(impulse, v) + dot(impulse, dropped) / 2, 0.0)
        clearance = gain * tick.clearances.distance[row] - of_potential * potential - kinetic
        _note(tick, row, i, clearance / gain, error / gain, shortfall, False)


@jit
def _note(
    tick: TickInputs,
    row: int,
    sample: int,
    clearance: float,
    error: float,
    shortfall: Shortfall,
    lands: bool,
) -> None:
    margin, barrier, verdict = tick.table.margin[row], tick.table.barrier[row], shortfall.verdict
    lacking, unit = _KEPT * margin - clearance, max(margin, _LEAST_MARGIN)
    if lacking + error <= 0:
        return
    if math.isnan(lacking + error):
        raise FloatingPointError("a limit is not finite along its stop")
    shortfall.mean[barrier] = max(shortfall.mean[barrier], lacking / unit)
    if verdict.worst == NO_BARRIER or (lacking + error) / unit > shortfall.bounded[verdict.worst]:
        verdict.worst, verdict.lands = barrier, lands
    shortfall.bounded[barrier] = max(shortfall.bounded[barrier], (lacking + error) / unit)
    if clearance < error and shortfall.barriers[barrier] >= 0:
        verdict.broken = barrier
    verdict.short_at_start |= sample == 0
    verdict.fails |= clearance < 0 and not tick.table.yields[row]
