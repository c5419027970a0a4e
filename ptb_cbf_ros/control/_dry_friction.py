"""Dry friction near rest, where the velocity's sign says nothing and the torque decides.

A joint at rest takes whatever torque keeps it so, up to its dry limit. For all joints together
that is the friction within those limits which leaves the least kinetic energy a moment later.
"""

from ptb_cbf_ros.control._memory import fill_acceleration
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
    for j in range(len(v)):
        dry[j] = min(max(dry[j], -dynamics.dry_limit[j]), dynamics.dry_limit[j])
    _replace_dry_friction(dynamics, dry)
    fill_acceleration(dynamics, effort, load, acceleration)
    stick_or_slide(dynamics, v, _MOMENT, dry, acceleration)
    _replace_dry_friction(dynamics, dry)


@jit
def stick_or_slide(
    dynamics: Dynamics, v: Array, moment: float, dry: Array, acceleration: Array
) -> None:
    """Improve a guess at the dry friction, and the acceleration that it leaves, together."""
    inverse_mass = dynamics.inverse_mass
    for _ in range(_SWEEPS):
        settled = True
        for j in range(len(v)):
            holding = dry[j] + (v[j] / moment + acceleration[j]) / inverse_mass[j, j]
            friction = min(max(holding, -dynamics.dry_limit[j]), dynamics.dry_limit[j])
            if friction != dry[j]:
                for k in range(len(v)):
                    acceleration[k] -= inverse_mass[j, k] * (friction - dry[j])
                dry[j], settled = friction, False
        if settled:
            return


@jit
def _replace_dry_friction(dynamics: Dynamics, dry: Array) -> None:
    for j in range(len(dry)):
        dynamics.friction[j] += dry[j] - dynamics.dry_friction[j]
        dynamics.dry_friction[j] = dry[j]
