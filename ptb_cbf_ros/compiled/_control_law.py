"""The rows of one tick, and the safe effort."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.compiled._algebra import (
    clip,
    dot,
    least,
    mix,
    put,
    quadratic,
    same,
    scaled,
    times,
)
from ptb_cbf_ros.compiled._dynamics import Dynamics, acceleration_under, drift_std
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.compiled._solver import admits, pose, residuals, solve
from ptb_cbf_ros.filtering._constraints import (
    LARGEST_RESERVE,
    LEAST_TICKS_AHEAD,
    NOISE_STDS,
    RESERVE_SHARE,
)
from ptb_cbf_ros.filtering._control_law import RETURN_RATE, RETURN_SPEED
from ptb_cbf_ros.foundation._arrays import Array
from ptb_cbf_ros.foundation._result import Status
from ptb_cbf_ros.limits._barrier import KINETIC, POTENTIAL, Barrier, BarrierValue
from ptb_cbf_ros.limits._custom import CustomBarrier
from ptb_cbf_ros.limits._workspace import WorkspaceBarrier
from ptb_cbf_ros.paper.barriers._credible import CredibleBox
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior._posterior import Posterior

PASSED, FILTERED = Status.PASSED.value, Status.FILTERED.value
OUTSIDE, INFEASIBLE = Status.OUTSIDE.value, Status.INFEASIBLE.value
NO_LIMIT, EFFORT_LIMIT = -1, -2  # in place of a barrier's index


class Law(NamedTuple):
    """The tuning, and a table of barriers. A cap is slope·q + offset + share·V − T."""

    slopes: Array
    offsets: Array
    shares: Array
    margins: Array
    caps: int  # these come first, and a floor is offset + V + T
    speed_max: Array
    energy_beta: float
    drift_beta: float
    gamma: float
    alpha: float
    period: float
    look_ahead: float
    velocity_noise: float


def tabulate(model: Posterior, barriers: Sequence[Barrier], parameters: Parameters) -> Law:
    """Each barrier is affine in the energies. One that is not in q is linearised at each tick."""
    n, nothing = len(model.joint_names), (np.zeros(()), np.zeros(()))
    box = CredibleBox({KINETIC: nothing, POTENTIAL: nothing})
    rows = [
        BarrierValue(0.0, parameters.gamma * barrier.margin, np.zeros(n))
        if isinstance(barrier, (WorkspaceBarrier, CustomBarrier))
        else barrier.evaluate(np.zeros(n), box, parameters.gamma)
        for barrier in barriers
    ]
    return Law(
        slopes=np.array([row.known_slope for row in rows], float).reshape(-1, n),
        offsets=np.array([row.value for row in rows], float),
        shares=np.array([row.potential_share for row in rows], float),
        margins=np.array([row.margin for row in rows], float),
        caps=sum(barrier.caps_energy for barrier in barriers),
        speed_max=np.array(model.domain.speed_max, float),
        energy_beta=model.energy_scale.beta(parameters.eta_ptb),
        drift_beta=model.drift_scale.beta(parameters.eta_dr),
        gamma=parameters.gamma,
        alpha=parameters.alpha,
        period=1 / parameters.rate,
        look_ahead=parameters.look_ahead,
        velocity_noise=parameters.velocity_noise,
    )


@jit
def barrier_values(law: Law, q: Array, energies: tuple[float, float, float, float]) -> Array:
    """Each barrier at the worst vertex of the credible box."""
    kinetic, kinetic_std, potential, potential_std = energies
    values = times(law.slopes, q)
    for i in range(len(values)):
        beta = law.energy_beta if i < law.caps else -law.energy_beta
        on_kinetic, on_potential = (-1.0, law.shares[i]) if i < law.caps else (1.0, 1.0)
        values[i] += law.offsets[i] + on_kinetic * max(kinetic + beta * kinetic_std, 0.0)
        values[i] += on_potential * (potential + beta * potential_std)
    return values


@jit
def apply(
    law: Law, values: Array, v: Array, dynamics: Dynamics, nominal: Array, limits: Array
) -> tuple[Array, int, int]:
    """The effort within the limits (2, n), its status, and the limit that acted."""
    room_slopes, pulls, doubts = _leverage(law, dynamics)
    slack, look_ahead = _margins(law, values, v, dynamics.mass, room_slopes, pulls, doubts)
    metric = scaled(look_ahead / 2, dynamics.inverse_mass)
    slopes, rates = _rates(law, room_slopes, pulls, doubts, v, dynamics, look_ahead / 2)
    inverse_metric = scaled(2 / look_ahead, dynamics.mass)
    problem = pose(metric, inverse_metric, slopes, law.caps, limits[0], limits[1])
    target, offsets = clip(nominal, limits[0], limits[1]), mix(1.0, rates, law.alpha, slack)
    effort, feasible = solve(problem, offsets, target)

    if not feasible:
        velocity = _return_velocity(law, room_slopes, slack, quadratic(dynamics.mass, v) / 2)
        aim = mix(1.0, effort, 0.5, times(inverse_metric, velocity))
        effort = solve(problem, _raised(rates, law.alpha, slack), aim)[0]
        bare = _raised(rates, law.alpha, values)
        if not admits(problem, bare, effort):
            return effort, INFEASIBLE, least(residuals(problem, bare, effort))

    if len(values) and values[least(values)] < 0:
        return effort, OUTSIDE, least(values)
    if same(effort, nominal):
        return effort, PASSED, NO_LIMIT
    if same(effort, target):
        return effort, FILTERED, EFFORT_LIMIT
    return effort, FILTERED, least(residuals(problem, offsets, effort))


@jit
def _leverage(law: Law, dynamics: Dynamics) -> tuple[Array, Array, Array]:
    """For each barrier ℓ, M⁻¹ℓ, and the standard deviation of (M⁻¹ℓ)ᵀg."""
    count, n = law.slopes.shape
    room_slopes, pulls, doubts = np.empty((count, n)), np.zeros((count, n)), np.empty(count)
    for i in range(count):
        for j in range(n):
            room_slopes[i, j] = law.slopes[i, j] + law.shares[i] * dynamics.gravity[j]
            for k in range(n):
                pulls[i, k] += room_slopes[i, j] * dynamics.inverse_mass[j, k]
        doubts[i] = drift_std(dynamics, 1.0, 1.0, pulls[i])
    return room_slopes, pulls, doubts


@jit
def _margins(
    law: Law, values: Array, v: Array, mass: Array, room_slopes: Array, pulls: Array, doubts: Array
) -> tuple[Array, float]:
    """Each barrier less its margins, and τ."""
    momentum, agility, urgency = times(mass, v), np.empty(len(values)), 1 / law.look_ahead
    kinetic = dot(momentum, v) / 2
    for i in range(len(values)):
        slope = room_slopes[i]
        agility[i], wariness = dot(pulls[i], slope), law.drift_beta * doubts[i] / (2 * law.alpha)
        at_limit = LARGEST_RESERVE * math.sqrt(dot(slope, slope))
        allowed = max(at_limit, RESERVE_SHARE * (values[i] + kinetic), 1e-12)
        urgency = max(urgency, math.sqrt(agility[i] / (8 * allowed)), wariness / allowed)
    look_ahead = max(1 / urgency, LEAST_TICKS_AHEAD * law.period)
    noise = NOISE_STDS * law.velocity_noise * math.sqrt(dot(momentum, momentum))
    slack = mix(1.0, values, -(look_ahead**2) / 8, agility)
    for i in range(len(values)):
        slack[i] -= law.margins[i] + noise
    return slack, look_ahead


@jit
def _rates(
    law: Law,
    room_slopes: Array,
    pulls: Array,
    doubts: Array,
    v: Array,
    dynamics: Dynamics,
    half_time: float,
) -> tuple[Array, Array]:
    """The slopes and offsets of each Ḃ's lower credible bound. `half_time` is τ/2."""
    slopes, offsets = np.empty(room_slopes.shape), np.empty(len(room_slopes))
    holding = mix(1.0, dynamics.gravity, 1.0, dynamics.friction)
    unforced = mix(1.0, v, -half_time, times(dynamics.inverse_mass, holding))
    usual = drift_std(dynamics, 1.0, 1.0, v)
    for i in range(law.caps):
        on_power = drift_std(dynamics, 1 + law.shares[i], 1.0, v) if law.shares[i] else usual
        offsets[i] = -law.drift_beta * (on_power + half_time * doubts[i])
        for j in range(len(v)):
            slopes[i, j] = half_time * pulls[i, j] + v[j] - 2 * unforced[j]
            offsets[i] += (room_slopes[i, j] + holding[j]) * unforced[j]
    for i in range(law.caps, len(offsets)):
        coasting = mix(1.0, v, law.period / 2, acceleration_under(dynamics, dynamics.friction))
        doubt = drift_std(dynamics, 0.0, 1.0, coasting)
        put(slopes[i], coasting)
        offsets[i] = -dot(coasting, dynamics.friction) - law.drift_beta * doubt
    return slopes, offsets


@jit
def _raised(rates: Array, alpha: float, amounts: Array) -> Array:
    offsets = np.empty(len(rates))
    for i in range(len(rates)):
        offsets[i] = rates[i] + alpha * max(amounts[i], 0.0)
    return offsets


@jit
def _return_velocity(law: Law, room_slopes: Array, slack: Array, kinetic: float) -> Array:
    velocity, excess = np.zeros(len(law.speed_max)), 1.0
    for i in range(len(slack)):
        depth, slope = -(slack[i] + kinetic), room_slopes[i]
        if depth > 0 and dot(slope, slope) > 0:
            pull = RETURN_RATE * law.alpha * depth / dot(slope, slope)
            velocity = mix(1.0, velocity, pull, slope)
    for j in range(len(velocity)):
        excess = max(excess, abs(velocity[j]) / (RETURN_SPEED * law.speed_max[j]))
    return mix(1 / excess, velocity, 0.0, velocity)
