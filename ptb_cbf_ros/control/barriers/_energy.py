"""The paper's barrier, in discrete time: each limit leaves some room for kinetic energy.

Barriers are kept in joules: B = room − T, which for a posture is γφ − T, or γ times the paper's h.
By the power balance Ṫ = vᵀ(u − g), with g = ∇V + f, it changes at vᵀ(ℓ + g − u), where ℓ is the
gradient of the room. The row is

    v̄ᵀ(ℓ + g − u) − β_f σ + α(B − margin) ≥ 0,      v̄ = v + A(u − g),      A = (τ/2)M⁻¹.

v̄ is the mean velocity over a look-ahead τ. With v in its place this is the paper's condition, which
leaves the torque free at rest. `docs/filter.md` gives the reasons for each term.
"""

import math
from typing import NamedTuple

from ptb_cbf_ros.control._memory import fill_acceleration
from ptb_cbf_ros.control._tuning import Tuning
from ptb_cbf_ros.control.barriers._rows import Rows
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import ENERGY_FLOOR, POSTURE, Clearances, RowTable
from ptb_cbf_ros.numerics import Matrix, Vector, add, dot, jit, multiply, scratch
from ptb_cbf_ros.posterior import Dynamics, Energies, power_std

_LEAST_TICKS_AHEAD = 4  # a shorter look-ahead would undo each tick's torque on the next
_LARGEST_RESERVE = 0.01  # rad or m of range that the look-ahead may cost at a limit...
_RESERVE_SHARE = 0.2  # ...or farther from it, this share of the room that is left
_NOISE_STDS = 2.0  # of the kinetic energy's sensor noise, kept as a margin
_RETURN_RATE = 0.25  # of α: how fast a posture beyond a limit is brought back


class _Rooms(NamedTuple):
    """How the room of each cap changes. All is zero for other rows."""

    slopes: Matrix  # ℓ
    torque_gradients: Matrix  # M⁻¹ℓ
    drift_stds: Vector  # of (M⁻¹ℓ)ᵀg


@jit
def fill_energy_rows(
    table: RowTable,
    clearances: Clearances,
    v: Array,
    dynamics: Dynamics,
    energies: Energies,
    load: Array,
    tuning: Tuning,
    rows: Rows,
    way_back: Array,
) -> float:
    """Fill the balls and any floor, and return τ.

    To `way_back` is added a velocity into each cap whose margins the posture breaks even at rest.
    """
    count, n = clearances.gradient.shape
    rooms, momentum = _Rooms(scratch(count, n), scratch(count, n), scratch(count)), scratch(n)
    _fill_rooms(table, clearances, dynamics, rows, rooms)
    multiply(dynamics.mass, v, momentum)
    kinetic = dot(momentum, v) / 2
    for i in range(len(rows.values)):
        if rows.is_ball[i] or table.kind[i] == ENERGY_FLOOR:
            distance, gain, share = clearances.distance[i], table.gain[i], table.potential_share[i]
            rows.values[i] = bayesian_barrier(distance, gain, share, energies, tuning.energy_beta)
    look_ahead = _look_ahead(rows, rooms, kinetic, tuning)

    holding, unforced = scratch(n), scratch(n)  # g, and v̄ at u = 0
    for j in range(n):
        holding[j] = dynamics.gravity[j] + dynamics.friction[j] - load[j]
    for j in range(n):
        unforced[j] = v[j] - look_ahead / 2 * dot(dynamics.inverse_mass[j], holding)
    noise = _NOISE_STDS * tuning.velocity_noise * math.sqrt(dot(momentum, momentum))
    covariance = dynamics.drift_covariance
    usual_std = power_std(covariance, 1.0, 1.0, v)
    for i in range(len(rows.values)):
        relieved = rows.values[i] + table.gain[i] * clearances.penetration_offset[i]
        slack = relieved - table.gain[i] * table.margin[i] - noise
        if rows.is_ball[i]:
            # An error in g acts twice: on the power, and on v̄, where the slope ℓ sees it.
            share = table.gain[i] * table.potential_share[i]
            std = power_std(covariance, 1 + share, 1.0, v) if share else usual_std
            rate = -tuning.drift_beta * (std + look_ahead / 2 * rooms.drift_stds[i])
            for j in range(len(v)):
                rows.slopes[i, j] = (
                    look_ahead / 2 * rooms.torque_gradients[i, j] + v[j] - 2 * unforced[j]
                )
                rate += (rooms.slopes[i, j] + holding[j]) * unforced[j]
                slack -= (
                    look_ahead**2 / 8 * rooms.torque_gradients[i, j] * rooms.slopes[i, j]
                )  # the reserve
            if table.kind[i] == POSTURE:  # what an obstacle's own motion adds
                rate += table.gain[i] * (clearances.rate[i] - dot(v, clearances.gradient[i]))
            depth, slope = -(slack + kinetic), rooms.slopes[i]
            if depth > 0 and dot(slope, slope) > 0:
                add(way_back, _RETURN_RATE * tuning.alpha * depth / dot(slope, slope), slope)
        elif table.kind[i] == ENERGY_FLOOR:
            rate = _floor_rate(v, dynamics, load, tuning, rows.slopes[i])
        else:
            continue
        rows.offsets[i] = rate + tuning.alpha * slack
        rows.holding_offsets[i] = rate + tuning.alpha * max(slack, 0.0)
        rows.bare_offsets[i] = rate + tuning.alpha * max(rows.values[i], 0.0)
    return look_ahead


@jit
def bayesian_barrier(
    distance: float, gain: float, potential_share: float, energies: Energies, beta: float
) -> float:
    """The port-transversal Bayesian barrier: B at the worst vertex of the box of T and V."""
    way = 1.0 if potential_share > 0 else -1.0  # only a floor gains from more energy
    kinetic = max(energies.kinetic - way * beta * energies.kinetic_std, 0.0)
    potential = energies.potential - way * beta * energies.potential_std
    return gain * (distance + potential_share * potential) + way * kinetic


@jit
def _fill_rooms(
    table: RowTable, clearances: Clearances, dynamics: Dynamics, rows: Rows, rooms: _Rooms
) -> None:
    count, n = clearances.gradient.shape
    for i in range(count):
        if rows.is_ball[i] and clearances.distance[i] < math.inf:
            for j in range(n):
                slope = clearances.gradient[i, j] + table.potential_share[i] * dynamics.gravity[j]
                rooms.slopes[i, j] = table.gain[i] * slope
                for k in range(n):
                    rooms.torque_gradients[i, k] += rooms.slopes[i, j] * dynamics.inverse_mass[j, k]
            rooms.drift_stds[i] = power_std(
                dynamics.drift_covariance, 1.0, 1.0, rooms.torque_gradients[i]
            )


@jit
def _look_ahead(rows: Rows, rooms: _Rooms, kinetic: float, tuning: Tuning) -> float:
    """τ: short near a light joint's limit, and elsewhere long, which keeps out noise.

    Below the speed Aℓ, a row is met by a velocity that dies away in τ/2, and not by the full torque
    ℓ. The extra distance costs that speed's kinetic energy, (τ²/8) ℓᵀM⁻¹ℓ, which is kept in
    reserve. The uncertainty of g costs range too, β_f σ(Aℓ)/α. τ keeps both small.
    """
    urgency = 1 / tuning.look_ahead
    for i in range(len(rows.values)):
        if rows.is_ball[i]:
            inverse_effective_mass, squared_length = 0.0, 0.0
            for j in range(rooms.slopes.shape[1]):
                inverse_effective_mass += rooms.torque_gradients[i, j] * rooms.slopes[i, j]
                squared_length += rooms.slopes[i, j] ** 2
            at_limit = _LARGEST_RESERVE * math.sqrt(squared_length)
            allowed = max(at_limit, _RESERVE_SHARE * (rows.values[i] + kinetic), 1e-12)
            drift_margin = tuning.drift_beta * rooms.drift_stds[i] / (2 * tuning.alpha)
            urgency = max(
                urgency, math.sqrt(inverse_effective_mass / (8 * allowed)), drift_margin / allowed
            )
    return max(1 / urgency, _LEAST_TICKS_AHEAD * tuning.period)


@jit
def _floor_rate(v: Array, dynamics: Dynamics, load: Array, tuning: Tuning, slope: Array) -> float:
    """Fill the slope of Ḣ = vᵀ(u − f) − β_f σ over one tick, and return its offset.

    The mean power is convex in u, so its tangent at u = f lies below it. The look-ahead has no
    place here: it would count a reversal as a gain, though H dips on the way.
    """
    losses = scratch(len(v))
    for j in range(len(v)):
        losses[j] = dynamics.friction[j] - load[j]
    fill_acceleration(dynamics, losses, load, slope)
    for j in range(len(v)):
        slope[j] = v[j] + tuning.period / 2 * slope[j]
    drift_margin = tuning.drift_beta * power_std(dynamics.drift_covariance, 0.0, 1.0, slope)
    return -dot(slope, losses) - drift_margin
