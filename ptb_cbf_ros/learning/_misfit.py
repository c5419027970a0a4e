"""Telling a joint that moved too slowly from one that the model does not fit.

Either way its band is wide, since the torque that its inertia takes is lost in the fit's error.
The logs say whether the first is small, or the second large.
"""

from itertools import compress

import numpy as np

from ptb_cbf_ros.learning._fitting import Recording
from ptb_cbf_ros.learning._model_error import Doubt
from ptb_cbf_ros.learning._regression import Fit
from ptb_cbf_ros.posterior import Posterior

# rad/s² or m/s², RMS. Below this, the few percent of error that any real gear leaves hide inertia.
_SLOW = 0.5
_BEYOND_NOISE = 3.0  # the error, as a multiple of what the sensors' noise accounts for
# Errors that matter, as shares of the torque that the joint's own inertia takes.
_HELD_OUT, _FITTED = 0.1, 0.05


def slow_joints(recording: Recording) -> tuple[str, ...]:
    """Those that accelerate little."""
    return tuple(compress(recording.joint_names, recording.sizes.acceleration < _SLOW))


def misfit_joints(recording: Recording, fit: Fit, doubt: Doubt) -> tuple[str, ...]:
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
