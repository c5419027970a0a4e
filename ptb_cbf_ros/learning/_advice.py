"""How wide a model's band is, and what to record so that it narrows."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.learning._misfit import describe_misfit
from ptb_cbf_ros.posterior import Posterior

ETA = 0.05
WIDEST = 0.5  # of T: a band that is typically wider says little of use
_STATES, _POSTURES = 2048, 256


@dataclass(frozen=True)
class Width:
    """The half-width of T's band at the risk `ETA`, as a share of T, over the domain."""

    typical: float
    worst: float


def band_width(model: Posterior) -> Width:
    """The median and the largest."""
    shares = _shares(model, *model.domain.sample(_STATES))
    return Width(float(np.median(shares)), float(shares.max()))


def advise(model: Posterior) -> str:
    """Where the model does not fit, or else the joint whose inertia is least known, and where."""
    if misfit := describe_misfit(model):
        return misfit
    q, names = model.domain.sample(_POSTURES)[0], model.joint_names
    shares = np.array([_shares(model, q, alone) for alone in np.eye(len(names))])
    joint, state = np.unravel_index(shares.argmax(), shares.shape)
    low, high = model.domain.position_min[joint], model.domain.position_max[joint]
    apart = " out of step with the others," if len(names) > 1 else ""
    return (
        f"Record more of joint {names[joint]!r}, accelerating briskly from {low:.2g} to "
        f"{high:.2g},{apart} and above all near q = {q[state].round(2).tolist()}."
    )


def inertia_widths(model: Posterior) -> Array:
    """(n,): the typical half-width of T's band, as a share of T, when each joint moves alone."""
    q, joints = model.domain.sample(_POSTURES)[0], len(model.joint_names)
    return np.array([np.median(_shares(model, q, alone)) for alone in np.eye(joints)])


def _shares(model: Posterior, q: Array, v: Array) -> Array:
    kinetic = model.kinetic_energy(q, v)
    return model.energy_scale.beta(ETA) * kinetic.std / np.abs(kinetic.mean)
