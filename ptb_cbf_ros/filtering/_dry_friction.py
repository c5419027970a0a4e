"""Dry friction near rest, where the velocity's sign says nothing and the torque decides.

A joint at rest takes whatever torque keeps it so, up to its dry limit. For all joints together
that is the friction within those limits which leaves the least kinetic energy a moment later.
"""

from ptb_cbf_ros.filtering._memory import fill_acceleration
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import jit
from ptb_cbf_ros.posterior import Dynamics

_MOMENT = 0.008  # s: a shorter one passes more noise, and a longer one reverses too early
_SWEEPS = 4  # of Gauss and Seidel, which start from the last tick's answer


@jit
def settle_friction(
    dynamics: Dynamics,
    v: Array,
    effort: Array,
    load: Array,
    dry: Array,
    acceleration: Array,
) -> None:
    """Put the dry friction under this effort into `dry` and the dynamics, and fill in v̇."""
    inverse_mass = dynamics.inverse_mass
    fill_acceleration(dynamics, effort, load, acceleration)
    for sweep in range(1 + _SWEEPS):
        for j in range(len(v)):
            if sweep:
                dry[j] += (v[j] / _MOMENT + acceleration[j]) / inverse_mass[j, j]
            dry[j] = min(max(dry[j], -dynamics.dry_limit[j]), dynamics.dry_limit[j])
            change = dry[j] - dynamics.dry_friction[j]
            if change != 0:
                dynamics.friction[j] += change
                dynamics.dry_friction[j] = dry[j]
                for k in range(len(v)):
                    acceleration[k] -= inverse_mass[j, k] * change
