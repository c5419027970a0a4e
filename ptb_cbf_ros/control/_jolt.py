"""How a thing that is touched changes the arm's velocity, of which the model knows nothing.

It stops the speed w that a pair with the gradient g comes in with, by Δv = M⁻¹g·w/(gᵀM⁻¹g). The
size √(ΔvᵀMΔv) of that is w/√(gᵀM⁻¹g), and a light wrist takes most of it. With friction it may
point anywhere.

While a press builds up or eases, the observed load trails it, and the model expects an acceleration
a that never comes. The rows answer that as they do a speed a/α. It may begin at any tick, so a pair
that touches always keeps the Δv of a whole gentle landing in hand, both ways along M⁻¹g. On a
soft thing that is no more than the speed at which the filter eases a pair apart.
"""

import math

from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import EASING
from ptb_cbf_ros.numerics import dot, fill, jit, quadratic


@jit
def find_jolts(tick: TickInputs) -> float:
    """Fill the contact's `sway`, and return the size of what the pairs now come in with."""
    clearances, tuning, inverse_mass = tick.clearances, tick.tuning, tick.dynamics.inverse_mass
    jolt, gentle = 0.0, tuning.landing_speed
    fill(tick.contact.sway, 0.0)
    for row in range(len(tick.table.margin) if tuning.expects_touch else 0):
        if clearances.may_touch[row] and clearances.distance[row] < math.inf:
            gradient = clearances.gradient[row]
            per_size = math.sqrt(quadratic(inverse_mass, gradient))
            leaving = dot(gradient, tick.memory.acceleration) + clearances.curvature[row]
            speed = -clearances.rate[row] - leaving / tuning.decay
            lost = tuning.approach * max(clearances.distance[row] - tick.table.margin[row], 0.0)
            if per_size > 0:  # so much of a speed is lost on the rest of the way
                jolt = max(jolt, (speed - lost) / per_size)
                widen_sway(inverse_mass, gradient, gentle, lost, tick.contact.sway)
    return min(jolt, gentle)


@jit
def widen_sway(
    inverse_mass: Array, gradient: Array, gentle: float, lost: float, sway: Array
) -> None:
    """Make each joint's speed at least its part of a pair's, less the m/s that are `lost`."""
    mobility = quadratic(inverse_mass, gradient)
    speed = min(gentle * math.sqrt(mobility), EASING) - lost
    for j in range(len(sway) if speed > 0 else 0):
        sway[j] = max(sway[j], speed * abs(dot(inverse_mass[j], gradient)) / mobility)


@jit
def jolt_towards(gradient: Array, per_size: float, size: float, sway: Array, most: float) -> float:
    """The speed towards a limit of a jolt of this size, or of a sway whose size is at `most`."""
    swayed = 0.0
    for j in range(len(sway)):
        swayed += abs(gradient[j]) * sway[j]
    return max(size * per_size, min(swayed, most * per_size))
