"""A barrier that binds only the motion towards a limit. `docs/directional.md` derives it.

For a posture, the barrier is the speed that is left: h = φ̇ + curve(φ − margin; k, braking). For a
speed it is h = ψ − margin. Either way, with n the gradient and b the bias torque, the row is

    ḣ = nᵀM⁻¹(u − b) + (what does not depend on u)  ≥  −curve(h; α, jerk) + uncertainty.

Near zero a curve is the line kx or αx. Farther out it bends into a square root, so that following
it never takes more braking than the motors have, or more jerk than their slew gives.
"""

import math

from ptb_cbf_ros.feasibility import (
    LARGEST_INERTIA_ERROR,
    LONG_LEVER,
    authority,
    braking_curve,
    spare_torque,
)
from ptb_cbf_ros.filtering._load_reserve import (
    fade_recent_loads,
    payload_torque,
    posture_reserve,
    slew_under_load,
    speed_reserve,
)
from ptb_cbf_ros.filtering._rows import Rows
from ptb_cbf_ros.filtering._tick_inputs import TickInputs
from ptb_cbf_ros.filtering._tuning import Tuning
from ptb_cbf_ros.filtering._uncertainty import (
    fill_acceleration_covariance,
    fill_unstuck_share,
    inertial_activity,
)
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import POSTURE, SPEED, SPEED_MARGIN
from ptb_cbf_ros.numerics import add, dot, jit, multiply, quadratic, scratch, std

_DEEPEST = 0.01  # rad or m beyond a margin: from farther, the way back is no faster
_LEAST_AGILITY = 1e-12  # nᵀM⁻¹n, below which no torque acts on a row
_OWN_SHARE = 0.25  # of what a row asks for at its limit: the acceleration that it typically adds
_BEND_AHEAD = 0.7  # of the centripetal acceleration of a point on a lever as long as the gradient
_GENTLE = 10.0  # rad/s²: the most that is asked of the joints for a broken limit with a short lever


@jit
def fill_directional_rows(tick: TickInputs, size: float, rows: Rows) -> None:
    """Fill the rows of speeds, and of postures that are no balls, each with bᵀMb = `size`."""
    state, dynamics, _, table, clearances, request, memory, drive, tuning = tick
    n, mass, inverse_mass = len(state.velocity), dynamics.mass, dynamics.inverse_mass
    heaviness = fade_recent_loads(rows.recent_load, tuning.period)
    bias, payload, spare, slew = scratch(n), scratch(n), scratch(n), scratch(n)
    for j in range(n):
        most = drive.effort_max[j]
        bias[j] = dynamics.coriolis[j] + dynamics.gravity[j] + dynamics.friction[j] - memory.load[j]
        payload[j] = payload_torque(memory.load[j], dynamics.dry_limit[j], most)
        spare[j] = spare_torque(most, dynamics.gravity[j])
        slew[j] = slew_under_load(drive.dependable_slew[j], most, heaviness)

    activity = inertial_activity(mass, state.velocity, memory.acceleration)
    kinetic = quadratic(mass, state.velocity) / 2
    inertia_error = min(tuning.inertia_error, LARGEST_INERTIA_ERROR)
    covariance, unstuck_share, exposed = scratch(n, n), scratch(n), scratch(n)
    fill_acceleration_covariance(dynamics, drive.offset_std, tuning.drift_beta, covariance)
    fill_unstuck_share(dynamics, request, tuning, activity, unstuck_share)

    for i in range(len(rows.values)):
        if rows.is_ball[i] or (table.kind[i] != POSTURE and table.kind[i] != SPEED):
            continue
        distance, margin, gradient = clearances.distance[i], table.margin[i], clearances.gradient[i]
        rows.values[i] = distance
        rows.offsets[i] = rows.holding_offsets[i] = rows.bare_offsets[i] = math.inf
        if distance == math.inf:
            continue
        pull = rows.slopes[i]
        multiply(inverse_mass, gradient, pull)
        inverse_effective_mass, helping = dot(pull, gradient), dot(pull, payload)
        if inverse_effective_mass < _LEAST_AGILITY:
            continue
        rows.recent_load[i] = max(abs(helping), rows.recent_load[i])

        # `barrier` is h, `unforced` is ḣ with no acceleration, and `at_limit` is the acceleration
        # that the row asks for at the limit itself.
        braking, jerk = authority(mass, gradient, distance, spare, slew, tuning.approach)
        lever, unforced = math.sqrt(dot(gradient, gradient)), clearances.curvature[i]
        if table.kind[i] == POSTURE:
            room, rate = distance + clearances.penetration_offset[i] - margin, clearances.rate[i]
            allowed, slope = _approach_speed(room, lever, braking, tuning)
            bend = _bend_reserve(unforced, gradient, state.velocity, tuning.approach * braking / 4)
            barrier = rate + allowed - bend - posture_reserve(helping, tuning.decay)
            if bend > 0 and kinetic > 0:  # it grows as T², so slowing down helps the row
                add(pull, -2 * bend / kinetic, state.velocity)
                inverse_effective_mass = max(quadratic(mass, pull), _LEAST_AGILITY)
            unforced, at_limit = unforced + slope * rate, tuning.approach * tuning.decay * margin
        else:
            top = margin / SPEED_MARGIN
            reserve = speed_reserve(helping, rows.recent_load[i], tuning.decay, top)
            barrier, at_limit = distance - margin - reserve, tuning.decay * margin

        # The acceleration is not known yet. It is taken as the last, and what this row may add.
        for j in range(n):
            exposed[j] = unstuck_share[j] * gradient[j]
        accelerating = std(quadratic(inverse_mass, exposed)) * activity + _OWN_SHARE * at_limit
        drift_margin = tuning.drift_beta * std(quadratic(covariance, exposed))
        uncertainty = drift_margin + inertia_error * accelerating

        needed = uncertainty - unforced - braking_curve(barrier, tuning.decay, jerk)[0]  # of nᵀv̇
        bare = needed - uncertainty - at_limit
        if distance < 0 and lever < LONG_LEVER and table.kind[i] == POSTURE:
            # No posture may meet this limit, and to chase the best one would fling the arm about.
            needed = min(needed, _GENTLE * lever)
        scale, biased = math.sqrt(size / inverse_effective_mass), dot(pull, bias)
        rows.offsets[i] = rows.holding_offsets[i] = -scale * (needed + biased)
        rows.bare_offsets[i] = -scale * (bare + biased)
        for j in range(n):
            pull[j] *= scale


@jit
def _approach_speed(
    room: float, lever: float, braking: float, tuning: Tuning
) -> tuple[float, float]:
    """The speed towards a limit that is allowed, and its slope. Negative is a speed back."""
    deepest = _DEEPEST * min(lever / LONG_LEVER, 1.0)  # so that no joint has to be fast for it
    return braking_curve(max(room, -deepest), tuning.approach, braking)


@jit
def _bend_reserve(curvature: float, gradient: Array, v: Array, jerk: float) -> float:
    """The speed that a path which bends towards the limit gains, while the torque builds up.

    Without it, a fast arm could slide along a limit into a bend that no torque can follow. A bend
    may lie just ahead, so one is always allowed for, unless the limit is flat as a joint's is.
    """
    squared_speed = 0.0  # of the joints that move the point
    for j in range(len(v) if curvature != 0 else 0):
        squared_speed += v[j] ** 2 if gradient[j] != 0 else 0.0
    ahead = _BEND_AHEAD * math.sqrt(dot(gradient, gradient)) * squared_speed
    return max(-curvature, ahead) ** 2 / (2 * jerk)
