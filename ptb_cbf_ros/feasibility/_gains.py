"""The directional barrier's gains, which follow from the drive, so that nobody has to tune them."""

import math
from dataclasses import dataclass

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import jit
from ptb_cbf_ros.parameters import Parameters

# Each rate is a multiple of 1/delay. Faster ones ring if the delay is not quite as it is given.
APPROACH, DECAY, OBSERVER = 0.21, 0.41, 0.75
_LEAST_DELAY = (
    0.007  # s: with less, sensor noise and the arm's flexibility are what limit the rates
)
# What one limit may count on. The rest is for other limits at the same time, and for a load.
_TORQUE_SHARE, _SLEW_SHARE = 0.4, 0.4


@dataclass(frozen=True)
class Gains:
    """All in 1/s."""

    approach: float  # k: the speed towards a limit that is allowed, for each m or rad of distance
    decay: float  # α: the acceleration that is allowed, for each unit of speed that is left
    observer: float  # ω: the load observer's bandwidth


def directional_gains(parameters: Parameters) -> Gains:
    """For the delay, with the half tick for which a command is held on average."""
    delay = max(parameters.actuation_delay + 0.5 / parameters.rate, _LEAST_DELAY)
    return Gains(APPROACH / delay, DECAY / delay, OBSERVER / delay)


@jit
def authority(
    mass: Array, gradient: Array, least_lever: float, spare: Array, slew: Array
) -> tuple[float, float]:
    """The deceleration and the jerk that a limit with this gradient can count on.

    They are those of moving the joints along the gradient, until the first runs out of `spare`
    torque or of `slew`. Near a singular posture the gradient is short, and grows again on the way
    to the limit, so its length counts as `least_lever` at least.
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
    lever = length * max(length, least_lever)
    jerk = _SLEW_SHARE * lever / slew_cost if slew_cost > 0 else math.inf
    return _TORQUE_SHARE * lever / torque_cost, jerk
