"""Refusing an effort that a mechanism explains, but which is not this robot's torque.

A motor current fits as well as a torque, for a lighter robot. Only what else is known of the robot
can tell the two apart. A URDF's masses and limits may each be wrong, so where it has both, one
alone refuses nothing and only leaves the model in doubt.
"""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError, rms
from ptb_cbf_ros.learning._diagnosis import WRONG_SIGN, is_clearly_better
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._hints import Hints
from ptb_cbf_ros.learning._model_error import UnequalGains, mass_matrices
from ptb_cbf_ros.learning._prior import Prior
from ptb_cbf_ros.posterior import GRAVITY, MOMENTS, RigidBasis

_UNEQUAL = 1.3  # the ratio of two joints' gains that no error in a datasheet explains
_TOO_LIGHT, _TOO_HEAVY = 1 / 3, 10.0  # the learned weight, as a share of the URDF's
_OPPOSED = -0.8  # the correlation of the learned gravity torque with the URDF's
_IDLE, _OVERLOADED = 0.1, 2.0  # the largest effort, as a share of the URDF's limit
_BEARING = 0.1  # of g, for a unit mass or moment: with less, a joint's axis is about upright
# 1/s²: gravity torque over inertia is g/L for a pendulum, and this would be one 20 m long.
_WEIGHTLESS = 0.5
_FULL_ARM = 6  # joints. Such an arm needs a fair share of its torque to hold itself up.

_CURRENT = (
    "the effort looks like motor current, in amperes, and not torque: {}. Give each joint's Nm per "
    "ampere with --effort-scale K1,K2,…"
)
_NO_GRAVITY = (
    "the effort seems to have gravity taken out: it holds almost none of the arm's weight. If the "
    "driver adds the weight itself, as Franka's and KUKA's do, give --without-gravity."
)
_UPSIDE_DOWN = (
    f"the efforts have the wrong sign: they push the way that the arm's weight does. {WRONG_SIGN} "
    "If the arm hangs upside down, put that turn into the URDF."
)


@dataclass(frozen=True)
class _FittedGravity:
    """The gravity torque that a fit finds."""

    joints: int  # that bear any, by the kinematics
    weightless: bool  # it is tiny beside the fit's own inertia
    ratio: float | None = None  # to the torque of the URDF's masses, if it has any
    correlation: float = 1.0  # with that torque


def check_effort(recording: Recording, best: Candidate, rival: UnequalGains, hints: Hints) -> bool:
    """Raise if the effort is not the whole torque in Nm. Say whether that stays in doubt."""
    if hints.effort_trusted:
        return False
    gains, names = rival.gains, recording.joint_names
    unequal = gains.max() > _UNEQUAL * gains.min() and is_clearly_better(rival.fit, best.fit)
    if isinstance(best.basis, RigidBasis):
        # Without gravity in the efforts, the weight is the URDF's own and tells nothing.
        weight = (
            _FittedGravity(0, False) if hints.without_gravity else _weigh(recording, best, hints)
        )
        cause, doubtful = _judge(weight, best, hints)
    else:
        low, high = names[gains.argmin()], names[gains.argmax()]
        reason = f"{low!r} reports less than {high!r} for the same torque"
        cause, doubtful = _CURRENT.format(reason) if unequal else "", False
    if cause:
        raise PtbCbfError(
            f"{recording.source}: {cause} If you are sure of the effort, give --trust-effort."
        )
    return bool(doubtful or unequal)


def _weigh(recording: Recording, best: Candidate, hints: Hints) -> _FittedGravity:
    basis, slopes = best.basis, recording.slopes(best.basis)
    # The same masses give weight and inertia. Untied, the weight is what the efforts really hold.
    free = Prior.fixed(0.0, best.fit.scales[basis.potential])
    fit = best.regression.extended(best.fit, slopes, free)
    gravity = slopes @ (fit.mean[basis.potential] + fit.mean[len(best.fit.mean) :])
    bearing = np.linalg.norm(rms(slopes), axis=1) > _BEARING * GRAVITY
    inertia = mass_matrices(basis, fit.mean, recording.runs[0]).mean(axis=0).diagonal()
    weightless = bool((rms(gravity) < _WEIGHTLESS * np.abs(inertia) + fit.noise)[bearing].all())
    if hints.masses is None:
        return _FittedGravity(int(bearing.sum()), weightless)
    stated = slopes @ hints.masses[:, :MOMENTS].ravel()
    if (rms(stated) < fit.noise).all():  # a balanced robot has no weight to compare
        return _FittedGravity(0, False)
    ours, theirs = float(np.linalg.norm(gravity)), float(np.linalg.norm(stated))
    correlation = float(np.sum(gravity * stated)) / (ours * theirs)
    return _FittedGravity(int(bearing.sum()), weightless, ours / theirs, correlation)


def _judge(weight: _FittedGravity, best: Candidate, hints: Hints) -> tuple[str, bool]:
    """Why the effort is refused, if it is, and else whether it stays in doubt."""
    if not weight.joints:
        return "", False
    peaks = np.abs(best.regression.efforts).max(axis=0)
    limits = np.full(len(peaks), np.inf) if hints.effort_max is None else hints.effort_max
    limited, share = bool(np.isfinite(limits).all()), float((peaks / limits).max())
    idle = limited and share < _IDLE
    rated = limited and limits.min() < limits.max()  # exporters give every joint one made-up limit

    if weight.ratio is None:
        if weight.weightless and weight.joints > 1:
            return _NO_GRAVITY, False
        reason = f"it never reaches {_IDLE:.0%} of any joint's limit in the URDF"
        return _CURRENT.format(reason) if idle and rated and len(peaks) >= _FULL_ARM else "", False
    if weight.ratio >= _TOO_LIGHT:
        heavy = weight.ratio > _TOO_HEAVY and rated and share > _OVERLOADED
        return _UPSIDE_DOWN if weight.correlation < _OPPOSED else "", bool(heavy)
    if weight.weightless:
        return _NO_GRAVITY, False
    reason = f"it holds up only {weight.ratio:.0%} of the URDF's weight"
    either = f"{_CURRENT.format(reason)} If instead gravity is taken out, give --without-gravity."
    return either if idle else "", True
