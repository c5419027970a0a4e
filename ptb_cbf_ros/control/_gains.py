"""The directional barrier's gains, which follow from the drive, so that nobody has to tune them."""

import math
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import LimitContext
from ptb_cbf_ros.numerics import jit
from ptb_cbf_ros.parameters import Parameters

# Each rate is a multiple of 1/delay. Slower ones let a load that is picked up carry a light arm
# through its margin. Faster ones pass more noise, and ring if the delay is not as it is given.
_APPROACH, _DECAY, _OBSERVER = 0.21, 0.41, 0.75
HOLDING_SHARE = 0.25  # of α: a spring's stiffness over its damping, which is then critical
LEAST_DELAY = 0.0075  # s: with less, noise and the arm's flexibility are what limit the rates
# What one limit may count on. The rest is for other limits at the same time, and for a load.
_TORQUE_SHARE, _SLEW_SHARE = 0.6, 0.6
# The share of the spare torque and of the slew that the check leaves for a sudden load. It is half
# of what a row leaves, so the check counts on more than a row does, and seldom acts before one.
LOAD_RESERVE = (1 - _TORQUE_SHARE) / 2
LEAST_SPARE = 0.05  # of effort_max, which is counted on even where the weight leaves less
LONG_LEVER = 0.2  # m of a point's travel for a radian: with less, a posture is nearly singular
# A torque that the slew takes back in the time t throws an arm to a speed v. It covers ⅔vt on the
# way there, and about 0.8vt more while the same slew brakes it.
OVERRUN = 1.5
# No real torque jumps. With no limit given, count on a Franka's slew, or this much of effort_max.
_USUAL_SLEW, _USUAL_EFFORTS_A_SECOND = 1000.0, 10.0


@dataclass(frozen=True)
class BarrierGains:
    """The rates are in 1/s."""

    delay: float  # s, that they are made for
    approach: float  # k: the speed towards a limit that is allowed, for each m or rad of distance
    decay: float  # α: the acceleration that is allowed, for each unit of speed that is left
    observer: float  # ω: the load observer's bandwidth

    @property
    def load_response(self) -> float:
        """The speed that a sudden load adds at most, in s of its acceleration, slew aside.

        For the delay nothing answers it. The observer and the rows then take it out together.
        """
        return self.delay + 1 / self.observer

    @property
    def observer_lag(self) -> float:
        """The s by which the observer, ω²/(s + ω)², follows an error, with the delay."""
        return self.delay + 2 / self.observer


def directional_gains(parameters: Parameters, pause: float = 0.0) -> BarrierGains:
    """For the delay, with the half tick or half `pause` for which a command is held on average."""
    held = max(1 / parameters.rate, parameters.longest_pause, pause)
    delay = max(parameters.actuation_delay + held / 2, LEAST_DELAY)
    return BarrierGains(delay, _APPROACH / delay, _DECAY / delay, _OBSERVER / delay)


def dependable_slew(context: LimitContext) -> Array:
    """(n,): how fast the barrier counts on each torque changing, in Nm/s."""
    limits = context.parameters.limits
    given, most = map(context.in_model_order, (limits.effort_rate_max, limits.effort_max))
    return np.where(np.isinf(given), np.maximum(_USUAL_SLEW, _USUAL_EFFORTS_A_SECOND * most), given)


@jit
def spare_torque(effort_max: float, gravity: float) -> float:
    """What a joint has left for braking."""
    return max(effort_max - abs(gravity), LEAST_SPARE * effort_max)


@jit
def authority(
    mass: Array, gradient: Array, distance: float, spare: Array, slew: Array, approach: float
) -> tuple[float, float]:
    """The deceleration and the jerk that a limit with this gradient can count on.

    They are those of moving the joints along the gradient, until the first runs out of `spare`
    torque or of `slew`. Near a singular posture the gradient is short. It then grows again on the
    way to the limit, so its length counts as the distance at least, up to `LONG_LEVER`.
    """
    squared_length, torque_cost, slew_cost = 0.0, 0.0, 0.0
    for j in range(len(gradient)):
        torque = 0.0
        for k in range(len(gradient)):
            torque += mass[j, k] * gradient[k]
        squared_length += gradient[j] ** 2
        torque_cost = max(torque_cost, abs(torque) / spare[j])
        slew_cost = max(slew_cost, abs(torque) / slew[j])
    length = math.sqrt(squared_length)
    lever = length * max(length, min(distance, LONG_LEVER))
    jerk = _SLEW_SHARE * lever / slew_cost
    # To ease off a deceleration A at the limit takes a jerk of up to kA/4.
    return min(_TORQUE_SHARE * lever / torque_cost, 4 * jerk / approach), jerk


@jit
def braking_curve(x: float, rate: float, most: float) -> tuple[float, float]:
    """The fastest that x may fall, and the slope of that: √(2·most·x + (most/rate)²) − most/rate.

    Something that falls so slows down at less than `most`. At zero and below, it is rate·x.
    """
    root = math.sqrt(1 + 2 * rate**2 * max(x, 0.0) / most)
    return 2 * rate * x / (1 + root), rate / root
