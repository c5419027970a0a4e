"""How wide a model's band is, why, and what to record so that it narrows.

A joint's band is wide if the torque that its inertia takes is lost in the fit's error. The logs say
whether the first is small, since it moved too slowly, or the second large, since the model does
not fit it.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.learning._fitting import Recording
from ptb_cbf_ros.learning._model_error import WeightDoubt
from ptb_cbf_ros.learning._regression import RegressionFit
from ptb_cbf_ros.posterior import Posterior

ETA = 0.05
WIDEST = 0.5  # of T: a band that is typically wider says little of use
_STATES, _POSTURES = 2048, 256

# rad/s² or m/s², RMS. Below this, the few percent of error that any real gear leaves hide inertia.
_SLOW = 0.5
_BEYOND_NOISE = 3.0  # the error, as a multiple of what the sensors' noise accounts for
# Errors that matter, as shares of the torque that the joint's own inertia takes.
_HELD_OUT, _FITTED = 0.1, 0.05


@dataclass(frozen=True)
class BandWidth:
    """The half-width of T's band at the risk `ETA`, as a share of T, over the domain."""

    typical: float
    worst: float


def band_width(model: Posterior) -> BandWidth:
    """The median and the largest."""
    shares = _shares(model, *model.domain.sample(_STATES))
    return BandWidth(float(np.median(shares)), float(shares.max()))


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


def slow_joints(recording: Recording) -> tuple[str, ...]:
    """Those that accelerate little."""
    return tuple(compress(recording.joint_names, recording.sizes.acceleration < _SLOW))


def misfit_joints(recording: Recording, fit: RegressionFit, doubt: WeightDoubt) -> tuple[str, ...]:
    """Those that are not slow, and whose inertia is hidden by an error that is not noise.

    A thin log has a large held-out error too, so the error must also show where it was fitted.
    """
    acceleration = recording.sizes.acceleration
    inertial = doubt.own_inertia * acceleration
    hidden = (acceleration >= _SLOW) & (doubt.held_out_error > _HELD_OUT * inertial)
    unfitted = fit.noise > np.maximum(_BEYOND_NOISE * doubt.noise, _FITTED * inertial)
    return tuple(compress(recording.joint_names, hidden & unfitted))


def describe_misfit(model: Posterior) -> str:
    """A paragraph on the joints that the model does not fit, if there are any."""
    if not (model.signals and model.signals.misfit_joints):
        return ""
    return (
        f"The model does not fit these joints: {', '.join(model.signals.misfit_joints)}. They move "
        "enough, but far more of their effort is left unexplained than the sensors' noise "
        "accounts for, so more of the same motion will help little.\nLook for what rigid links "
        "with friction in each joint do not cover: a motor that drives two joints, air drag or a "
        "simulator's damping of the links, a cable, a contact, or a wrong URDF. The joints with "
        "the widest bands are the likeliest place."
    )
