"""A barrier that binds only the motion towards a limit. `docs/filter.md` derives it.

Its rows change a command smoothly and early. They need not be right: the checked stop sees to that.
"""

import math

from ptb_cbf_ros.control._dropped_load import fill_drop_velocity
from ptb_cbf_ros.control._gains import LONG_LEVER, authority, braking_curve, spare_torque
from ptb_cbf_ros.control._jolt import jolt_towards
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import LANDING
from ptb_cbf_ros.control._uncertainty import fill_unstuck_share, inertial_activity
from ptb_cbf_ros.control.barriers._rows import Rows
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import POSTURE, SPEED, SPEED_MARGIN
from ptb_cbf_ros.numerics import dot, jit, multiply, quadratic, scratch, std

_DEEPEST = 0.01  # rad or m beyond a margin: from farther, the way back is no faster
_LOAD_MEMORY = 1.0  # s: longer than an arm can keep up one acceleration within its top speed
_IMMOVABLE = 1e-12  # nᵀM⁻¹n, below which no torque acts on a row


@jit
def fill_directional_rows(tick: TickInputs, size: float, rows: Rows) -> None:
    """Fill the rows of speeds, and of postures that are no balls, each with bᵀMb = `size`.

    With n the gradient, b the bias torque and h the `_speed_in_hand`, a row is

        ḣ = nᵀM⁻¹(u − b) + (what does not depend on u)  ≥  −curve(h; α, jerk) + uncertainty.

    Where a pair may touch, the speed that is allowed never falls below that of a gentle landing.
    Every other row keeps the speed in hand that the jolt of that landing could add.
    """
    state, dynamics, _, table, clearances, request, memory, drive, tuning, contact = tick
    n, mass, inverse_mass = len(state.velocity), dynamics.mass, dynamics.inverse_mass
    bias, spare, dropped = scratch(n), scratch(n), scratch(n)
    for j in range(n):
        bias[j] = dynamics.coriolis[j] + dynamics.gravity[j] + dynamics.friction[j] - memory.load[j]
        spare[j] = spare_torque(drive.effort_max[j], dynamics.gravity[j])
    overrun = fill_drop_velocity(tick, dynamics, request.last_effort, dropped)

    activity = inertial_activity(mass, state.velocity, memory.acceleration)
    inertial_error = tuning.braking_error * activity
    covariance, unstuck_share, unstuck = request.error_covariance, scratch(n), scratch(n)
    fill_unstuck_share(
        dynamics, (request.last_effort, request.effort), tuning, activity, unstuck_share
    )

    for i in range(len(rows.values)):
        if rows.is_ball[i] or (table.kind[i] != POSTURE and table.kind[i] != SPEED):
            continue
        distance, gradient = clearances.distance[i], clearances.gradient[i]
        rows.values[i] = max(distance, 0.0) if clearances.may_touch[i] else distance
        rows.offsets[i] = rows.holding_offsets[i] = rows.bare_offsets[i] = math.inf
        rows.spare_speed[i] = math.inf
        if distance == math.inf:
            continue
        torque_gradient = rows.slopes[i]
        multiply(inverse_mass, gradient, torque_gradient)
        inverse_effective_mass = dot(torque_gradient, gradient)
        if inverse_effective_mass < _IMMOVABLE:
            continue
        for j in range(n):
            unstuck[j] = unstuck_share[j] * gradient[j]
        uncertainty = tuning.drift_beta * std(quadratic(covariance, unstuck))
        uncertainty += inertial_error * std(quadratic(inverse_mass, unstuck))

        slew = drive.dependable_slew
        braking, jerk = authority(mass, gradient, distance, spare, slew, tuning.approach)
        thrown = _speed_from_load(dot(gradient, dropped), rows.recent_load, i, tuning.period)
        if tuning.expects_touch and not clearances.may_touch[i]:
            per_size, gentle = math.sqrt(inverse_effective_mass), tuning.landing_speed
            thrown += jolt_towards(gradient, per_size, contact.state.jolt, contact.sway, gentle)
        barrier, unforced, of_margin = _speed_in_hand(tick, i, braking, thrown, overrun)
        if clearances.may_touch[i]:
            blow = tuning.blow_speed * math.sqrt(inverse_effective_mass)
            landing = clearances.rate[i] + LANDING * blow
            if landing > barrier:
                barrier, unforced = landing, clearances.curvature[i]
                of_margin = (1 - LANDING) * blow
        allowed = braking_curve(barrier, tuning.decay, jerk)[0]
        needed = -unforced - allowed  # of nᵀv̇

        scale, biased = math.sqrt(size / inverse_effective_mass), dot(torque_gradient, bias)
        rows.offsets[i] = rows.holding_offsets[i] = -scale * (biased + needed + uncertainty)
        rows.bare_offsets[i] = -scale * (biased + needed - tuning.decay * of_margin)
        rows.reserves[i] = 0.0
        if table.kind[i] == SPEED and thrown > 0:
            unloaded = braking_curve(distance - table.margin[i], tuning.decay, jerk)[0]
            rows.reserves[i] = scale * (unloaded - allowed)
        rows.spare_speed[i] = scale * (max(barrier, 0.0) + of_margin / 2)
        for j in range(n):
            torque_gradient[j] *= scale


@jit
def _speed_from_load(pushing: float, recent: Array, row: int, period: float) -> float:
    """What a change of the load may add towards a limit, given how it is `pushing` that way now.

    It may vanish. And a payload's inertia hides its weight while the arm falls with it, so it may
    also go back to what it lately was.
    """
    recent[row] = max(pushing, recent[row] * (1 - period / _LOAD_MEMORY), 0.0)
    return float(recent[row] - pushing)


@jit
def _speed_in_hand(
    tick: TickInputs, row: int, braking: float, thrown: float, overrun: float
) -> tuple[float, float, float]:
    """The barrier h, its rate with no acceleration, and how much of it the margin takes.

    For a posture h = φ̇ + curve(φ − margin; k, braking), and for a speed h = ψ − margin. From both
    goes the speed that a change of the load, or a jolt, could add.
    """
    clearances, approach, margin = tick.clearances, tick.tuning.approach, tick.table.margin[row]
    gradient, curvature = clearances.gradient[row], clearances.curvature[row]
    room = clearances.distance[row] - margin
    if tick.table.kind[row] == SPEED:  # however heavy the load, the arm may stand still
        return room - min(thrown, margin / SPEED_MARGIN - margin), curvature, margin
    # A short lever turns a slow way back into fast joints, so its way back is slower still.
    deepest = _DEEPEST * min(math.sqrt(dot(gradient, gradient)) / LONG_LEVER, 1.0)
    room += clearances.penetration_offset[row] - thrown * overrun
    allowed, slope = braking_curve(max(room, -deepest), approach, braking)
    rate = clearances.rate[row]
    return rate + allowed - thrown, curvature + slope * rate, approach * margin
