"""A barrier that binds only the motion towards a limit. `docs/directional.md` derives it.

For a posture, the barrier is the speed that is left: h = φ̇ + curve(φ − margin; k, braking). For a
speed it is h = ψ − margin. Either way, with n the gradient and b the bias torque, the row is

    ḣ = nᵀM⁻¹(u − b) + (what does not depend on u)  ≥  −curve(h; α, jerk) + uncertainty.

Near zero a curve is the line kx or αx. Farther out it bends into a square root, so that following
it never takes more braking than the motors have, or more jerk than their slew gives.
"""

import math
from typing import NamedTuple

from ptb_cbf_ros.feasibility import authority
from ptb_cbf_ros.filtering._memory import Memory
from ptb_cbf_ros.filtering._request import Request
from ptb_cbf_ros.filtering._rows import Rows
from ptb_cbf_ros.filtering._tuning import Drive, Tuning
from ptb_cbf_ros.filtering._uncertainty import (
    drift_covariance_at,
    inertial_activity,
    torque_error,
)
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import POSTURE, SPEED, Clearances, RowTable
from ptb_cbf_ros.numerics import Matrix, Vector, jit, quadratic, scratch, std
from ptb_cbf_ros.posterior import Dynamics

_DEEPEST = 0.01  # rad or m beyond a margin: from farther, the way back is no faster
_LEAST_SPARE = 0.05  # of effort_max that is counted on, even where the weight leaves less
_LONGEST_LEVER = 0.2  # m: see `authority`. A point that far from a limit has turned by then.
_LEAST_AGILITY = 1e-12  # nᵀM⁻¹n, below which no torque acts on a row
# An error in M changes the acceleration that it asks for, and so feeds on itself. A share of one
# or more would run away.
LARGEST_INERTIA_ERROR = 0.5


class _Uncertainty(NamedTuple):
    """What the model's errors may do to the joints' accelerations."""

    drift: Matrix  # their covariance, from that of gravity and friction
    exposure: Vector  # the share of its errors that a joint's dry friction does not absorb


@jit
def braking_curve(x: float, rate: float, most: float) -> tuple[float, float]:
    """The fastest that x may fall, and the slope of that: √(2·most·x + (most/rate)²) − most/rate.

    Its slope at zero is `rate`. Something that falls so slows down at less than `most`.
    """
    root = math.sqrt(1 + 2 * rate**2 * abs(x) / most)
    return 2 * rate * x / (1 + root), rate / root


@jit
def fill_directional_rows(
    table: RowTable,
    clearances: Clearances,
    v: Array,
    dynamics: Dynamics,
    memory: Memory,
    request: Request,
    drive: Drive,
    tuning: Tuning,
    size: float,
    rows: Rows,
) -> None:
    """Fill the rows of speeds, and of postures that are no balls, each with bᵀMb = `size`."""
    n, mass, inverse_mass = len(v), dynamics.mass, dynamics.inverse_mass
    activity = inertial_activity(mass, v, memory.acceleration)
    uncertainty = _Uncertainty(scratch(n, n), scratch(n))
    _fill_uncertainty(dynamics, request, activity, tuning, uncertainty)
    bias, spare, slew, exposed = scratch(n), scratch(n), scratch(n), scratch(n)
    payload, heaviest = scratch(n), 0.0
    for i in range(len(rows.values)):
        rows.recent_load[i] *= 1 - tuning.period / 1.0
        heaviest = max(heaviest, rows.recent_load[i])
    gentle = min((heaviest / tuning.x6) ** 2, 2.0)
    for j in range(n):
        bias[j] = dynamics.coriolis[j] + dynamics.gravity[j] + dynamics.friction[j] - memory.load[j]
        most = drive.effort_max[j]
        spare[j] = max(most - abs(dynamics.gravity[j]), _LEAST_SPARE * most)
        slew[j] = 1 / (tuning.period / drive.largest_step[j] + gentle / (tuning.x7 * most))
        usual = 0.5 * dynamics.dry_limit[j] + 0.01 * most
        payload[j] = memory.load[j] - min(max(memory.load[j], -usual), usual)
    inertia_error = min(tuning.inertia_error, LARGEST_INERTIA_ERROR)

    for i in range(len(rows.values)):
        if rows.is_ball[i] or (table.kind[i] != POSTURE and table.kind[i] != SPEED):
            continue
        distance, margin, gradient = clearances.distance[i], table.margin[i], clearances.gradient[i]
        rows.values[i] = distance
        agility = quadratic(inverse_mass, gradient)
        if distance == math.inf or agility < _LEAST_AGILITY:
            rows.offsets[i] = rows.holding_offsets[i] = rows.bare_offsets[i] = math.inf
            continue

        scale, loading, unforced = math.sqrt(size / agility), 0.0, clearances.curvature[i]
        for j in range(n):
            pull = 0.0
            for k in range(n):
                pull += inverse_mass[j, k] * gradient[k]
            rows.slopes[i, j] = scale * pull
            unforced, loading = unforced - pull * bias[j], loading + pull * payload[j]
        rows.recent_load[i] = max(abs(loading), rows.recent_load[i])

        lever = min(distance, _LONGEST_LEVER)
        braking, jerk = authority(mass, gradient, lever, spare, slew)
        braking, jerk = braking * tuning.x4, jerk * tuning.x5
        braking = min(braking, tuning.x8 * jerk / tuning.approach)
        barrier = distance + clearances.relief[i] - margin
        at_limit = tuning.decay * margin  # the acceleration that the row asks for there
        if table.kind[i] == POSTURE:
            allowed, slope = braking_curve(max(barrier, -_DEEPEST), tuning.approach, braking)
            barrier = clearances.rate[i] + allowed - tuning.x3 * max(loading, 0.0) / tuning.decay
            unforced += slope * clearances.rate[i]
            at_limit *= tuning.approach
        else:
            barrier -= min(
                max(tuning.x2 * loading, tuning.x9 * rows.recent_load[i]) / tuning.decay,
                17 * margin,
            )

        for j in range(n):
            exposed[j] = uncertainty.exposure[j] * gradient[j]
        drift_margin = tuning.drift_beta * std(quadratic(uncertainty.drift, exposed))
        # The acceleration is not known yet. It is taken as the last, and what this row may add.
        accelerating = std(quadratic(inverse_mass, exposed)) * activity + at_limit
        margins = drift_margin + inertia_error * accelerating

        allowed = (
            braking_curve(barrier, tuning.decay, jerk)[0] if barrier > 0 else tuning.decay * barrier
        )
        offset = unforced + allowed - margins
        rows.offsets[i] = rows.holding_offsets[i] = scale * offset
        rows.bare_offsets[i] = scale * (offset + margins + at_limit)


@jit
def _fill_uncertainty(
    dynamics: Dynamics, request: Request, activity: float, tuning: Tuning, uncertainty: _Uncertainty
) -> None:
    (drift, exposure), inverse_mass = uncertainty, dynamics.inverse_mass
    n, covariance = len(exposure), dynamics.drift_covariance
    half = scratch(n, n)
    for i in range(n):
        for j in range(n):
            entry = drift_covariance_at(covariance, i, j)
            for k in range(n):
                half[i, k] += entry * inverse_mass[j, k]
    for i in range(n):
        for j in range(n):
            for k in range(n):
                drift[i, k] += inverse_mass[i, j] * half[j, k]

    # A joint that the command leaves stuck stays so under any error that its friction can take.
    inertial_error = tuning.inertia_error * activity
    for j in range(n):
        taken, push = dynamics.dry_friction[j], request.effort[j] - request.last_effort[j]
        reserve = dynamics.dry_limit[j] - max(abs(taken), abs(taken + push))
        exposure[j] = 1.0
        if reserve > 0:
            error = torque_error(dynamics.mass, covariance, j, tuning.drift_beta, inertial_error)
            exposure[j] = 1 - reserve / max(error, reserve)
