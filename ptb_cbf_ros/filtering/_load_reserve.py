"""What a load costs the directional barrier, though the observer makes up for its weight.

A payload may be dropped at any moment, and the torque that carried it then throws the arm. It also
adds inertia that the model lacks, which the observer follows only while the motion is smooth. So a
row keeps some speed in reserve, and counts on less slew, in proportion to what the load does to it.
"""

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import jit

_MEMORY = 1.0  # s over which a load is forgotten
# A load counts beyond this share of a joint's dry friction, and this share of its effort_max.
_ORDINARY_FRICTION, _ORDINARY_TORQUE = 0.5, 0.01
# The reserve is the speed that these shares of the load's acceleration add in the time 1/α: of a
# load that helps a posture's row, that helps a speed's row, and that lately acted on the latter.
_HELPING_POSTURE, _HELPING_SPEED, _RECENT = 0.3, 0.8, 0.3
_LARGEST_RESERVE = 0.85  # of a top speed, so that the arm can always move
# A load that adds this many rad/s² or m/s² to any row brings the slew that is counted on down to
# so many times effort_max a second. The effect grows with its square, up to a factor.
_HEAVY, _GENTLE_SLEW, _HEAVIEST = 50.0, 2.0, 2.0


@jit
def payload_torque(load: float, dry_limit: float, effort_max: float) -> float:
    """The part of a joint's load that is more than any drive leaves unexplained."""
    ordinary = _ORDINARY_FRICTION * dry_limit + _ORDINARY_TORQUE * effort_max
    return load - min(max(load, -ordinary), ordinary)


@jit
def fade_recent_loads(recent: Array, period: float) -> float:
    """Let a tick pass, and return how heavy the load has been: 0 for none, and 1 for `_HEAVY`."""
    most = 0.0
    for row in range(len(recent)):
        recent[row] *= 1 - period / _MEMORY
        most = max(most, recent[row])
    return min((most / _HEAVY) ** 2, _HEAVIEST)


@jit
def slew_under_load(slew: float, effort_max: float, heaviness: float) -> float:
    """The slew to count on."""
    return 1 / (1 / slew + heaviness / (_GENTLE_SLEW * effort_max))


@jit
def posture_reserve(helping: float, decay: float) -> float:
    """The speed to keep in hand, for a load that accelerates the arm away from a limit so much."""
    return _HELPING_POSTURE * max(helping, 0.0) / decay


@jit
def speed_reserve(helping: float, recent: float, decay: float, top: float) -> float:
    """The same for a limit on speed, which has no distance in which to recover."""
    return min(max(_HELPING_SPEED * helping, _RECENT * recent) / decay, _LARGEST_RESERVE * top)
