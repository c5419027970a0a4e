"""The one stop: every joint slows in proportion, so the arm stays on its line in joint space.

    u = b − r·Mv,      r = min(the most that the spare torque allows, curve(1; α, J)).

b is the torque that keeps the velocity, and J is the jerk along Mv that the slew allows. The curve
eases the braking off in time, so that no joint turns back. The rollout and the tick share this law.
"""

import math

from ptb_cbf_ros.control._gains import LEAST_SPARE, braking_curve
from ptb_cbf_ros.control._tuning import Drive
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import clip, jit, multiply, scratch
from ptb_cbf_ros.posterior import Dynamics

_SLEW_SHARE = 0.8  # that eases the braking off. The rest follows the weight and Coriolis forces.


@jit
def fill_braking_effort(
    dynamics: Dynamics,
    smooth_bias: Array,
    v: Array,
    bounds: tuple[Array, Array],
    drive: Drive,
    decay: float,
    shares: tuple[float, float],
    effort: Array,
) -> tuple[float, bool]:
    """Fill in u. Return r, and whether it is easing off along the curve with torque to spare.

    It counts on these `shares` of the spare torque and of the slew. `smooth_bias` is b without dry
    friction. That is made up for only while a joint clearly slides, so friction ends the stop, and
    the last torque is the weight alone.
    """
    (lower, upper), momentum = bounds, scratch(len(v))
    multiply(dynamics.mass, v, momentum)
    most, jerk = math.inf, math.inf
    for j in range(len(v)):
        effort[j] = smooth_bias[j] + sliding_friction(dynamics, drive, v, j)
        if momentum[j] != 0:
            spare = effort[j] - lower[j] if momentum[j] > 0 else upper[j] - effort[j]
            most = min(most, max(spare, LEAST_SPARE * drive.effort_max[j]) / abs(momentum[j]))
            jerk = min(jerk, drive.dependable_slew[j] / abs(momentum[j]))
    rate = min(shares[0] * most, braking_curve(1.0, decay, shares[1] * _SLEW_SHARE * jerk)[0])
    easing = rate < shares[0] * most
    for j in range(len(v)):
        effort[j] -= rate * momentum[j]
        easing &= lower[j] <= effort[j] <= upper[j]
    clip(effort, lower, upper)
    return rate, easing


@jit
def sliding_friction(dynamics: Dynamics, drive: Drive, v: Array, joint: int) -> float:
    """What the stop makes up for of dry friction: none at the creep speed, all at twice that."""
    sliding = min(max(abs(v[joint]) / drive.creep_speed[joint] - 1, 0.0), 1.0)
    return math.copysign(sliding * dynamics.dry_limit[joint], v[joint])


@jit
def easing_distance(rate: float, decay: float) -> float:
    """How far the arm goes on from a point of the curve where r is `rate`, in s of its velocity.

    On the curve a speed s and its deceleration a are tied by s = a²/2J + a/α. This is ∫ s ds/a.
    """
    lag = 1 / rate - 1 / decay  # r/2J
    return rate * (2 / 3 * lag**2 + 1.5 * lag / decay + 1 / decay**2)


@jit
def fill_smooth_bias(dynamics: Dynamics, load: Array, bias: Array) -> None:
    """The torque that keeps the velocity, but for dry friction."""
    for j in range(len(bias)):
        friction = dynamics.friction[j] - dynamics.dry_friction[j]
        bias[j] = dynamics.coriolis[j] + dynamics.gravity[j] + friction - load[j]


@jit
def scale_step(effort: Array, last: Array, largest_step: Array, steps: float) -> bool:
    """Go from the last effort straight towards this one, for so many steps of the slew.

    Returns whether that reaches it.
    """
    share = 1.0
    for j in range(len(effort)):
        if abs(effort[j] - last[j]) * share > steps * largest_step[j]:
            share = steps * largest_step[j] / abs(effort[j] - last[j])
    for j in range(len(effort) if share < 1 else 0):
        effort[j] = last[j] + share * (effort[j] - last[j])
    return share == 1


@jit
def step_into_bounds(
    effort: Array, last: Array, largest_step: Array, steps: float, bounds: tuple[Array, Array]
) -> None:
    """Bring each joint's effort within its bounds, as far as so many steps from the last allow.

    Bounds move with the weight that a driver adds, and would overtake a joint whose ramp waits for
    another's.
    """
    for j in range(len(effort)):
        reach = steps * largest_step[j]
        lower, upper = min(bounds[0][j], last[j] + reach), max(bounds[1][j], last[j] - reach)
        effort[j] = min(max(effort[j], lower), upper)
