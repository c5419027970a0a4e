"""Refusing logs that no rigid mechanism explains, and naming the mistake where it can be found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, rms
from ptb_cbf_ros.learning._advice import describe_misfit
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._regression import RegressionFit
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.posterior import Posterior, RigidBasis

# Shares of a joint's RMS torque that the fit leaves unexplained.
_SUSPICIOUS, _HOPELESS = 0.02, 0.8
_CLEARLY_BETTER = 0.7  # the error after a repair, as a share of that before
_LONGEST_RAIL = 20.0  # m. Beyond it, a repair needs only...
_STRONG_EVIDENCE = 5.0  # ...this many nats of marginal likelihood
_SURE_STDS = 2.0
_WRIST = 0.05  # of the largest RMS torque: with a URDF, a joint with less may be all noise
_MASS_CHECKS = 4096  # postures at which M must be positive definite
_PUSHING = -0.3  # the share of a joint's effort that is friction, below which friction drives it

WRONG_SIGN = (
    "An effort must be positive where it raises the position. Negate it with --effort-scale, which "
    "takes -1 for all joints, or 1 or -1 for each."
)


def check_explained(recording: Recording, best: Candidate) -> None:
    """Raise if a common mistake explains the logs clearly better, or nothing explains them."""
    _check_degrees(recording, best)
    unexplained = best.fit.noise / recording.sizes.effort
    if unexplained.max() > _SUSPICIOUS:
        repairs = [(best.signed(signs), text) for signs, text in _flips(recording)]
        # A fit to the negated torques of all joints is as good, but has a negative mass.
        repairs = [(each, text) for each, text in repairs if _mass(each, recording) > 0]
        if repairs:
            repaired, message = max(repairs, key=lambda repair: repair[0].fit.log_evidence)
            if is_clearly_better(repaired.fit, best.fit):
                raise PtbCbfError(message)
    if _mass(best, recording) < -_SURE_STDS:
        raise PtbCbfError(
            f"{recording.source}: the learned mass is negative, so the efforts have the wrong "
            f"sign. {WRONG_SIGN}"
        )
    _check_friction(recording, best)
    if isinstance(best.basis, RigidBasis):
        unexplained *= recording.sizes.effort > _WRIST * recording.sizes.effort.max()
    if unexplained.max() > _HOPELESS:
        joint = recording.joint_names[int(unexplained.argmax())]
        raise PtbCbfError(
            f"{recording.source}: the motion explains almost none of the effort of joint "
            f"{joint!r}. Check that its column holds that joint's torque, "
            "and record it being driven well above the sensor's noise."
        )


def check_mass_matrix(model: Posterior, source: str) -> None:
    """Raise unless M is positive definite all over the domain."""
    middle = (model.domain.position_min + model.domain.position_max) / 2
    postures = np.vstack([middle, model.domain.sample(_MASS_CHECKS)[0]])
    values, vectors = np.linalg.eigh(model.mass_matrix(postures))
    worst = values[:, 0].argmin()
    if values[worst, 0] <= 0:
        joint = model.joint_names[np.abs(vectors[worst, :, 0]).argmax()]
        advice = describe_misfit(model) or (
            "Record that joint moving briskly around that posture, out of step with the others."
        )
        raise PtbCbfError(
            f"{source}: the learned mass matrix is not positive definite near q = "
            f"{postures[worst].round(2).tolist()}, mostly in joint {joint!r}. Check the sign "
            f"of its effort. {advice}"
        )


def _check_friction(recording: Recording, best: Candidate) -> None:
    """A wrist's effort is nearly all its own friction, which fits as well with either sign."""
    part, regression = best.basis.friction, best.regression
    speeds = np.concatenate([run.mean(run.log.velocity) for run in recording.runs])
    power = np.einsum("wj,wjp->jp", speeds, regression.regressors[..., part]) / len(speeds)
    std = np.sqrt(np.abs(np.sum(power @ best.fit.covariance[part, part] * power, axis=1)))
    shares = (power @ best.fit.mean[part] + _SURE_STDS * std) / rms(speeds) / recording.sizes.effort
    # What an effort leaves unexplained may be a sensor's hysteresis, which pushes as well.
    clear = best.fit.noise < -shares * recording.sizes.effort / _SURE_STDS
    pushed = np.array(recording.joint_names)[(shares < _PUSHING) & clear].tolist()
    if pushed:
        raise PtbCbfError(
            f"{recording.source}: the effort of joint {', '.join(map(repr, pushed))} has the wrong "
            f"sign, since its friction would give energy and not take it. {WRONG_SIGN}"
        )


def _check_degrees(recording: Recording, best: Candidate) -> None:
    travel = recording.domain.position_max - recording.domain.position_min
    wide = travel > 2 * np.pi
    if not wide.any():
        return
    factor = np.where(wide, np.pi / 180, 1.0)
    logs = [
        replace(log, position=factor * log.position, velocity=factor * log.velocity)
        for log in recording.logs
    ]
    repaired = Recording([Windows(log) for log in logs]).fit(best.kernel.turning(wide))
    likelier = repaired.fit.log_evidence > best.fit.log_evidence + _STRONG_EVIDENCE
    if is_clearly_better(repaired.fit, best.fit) or (likelier and travel.max() > _LONGEST_RAIL):
        joint = recording.joint_names[int(travel.argmax())]
        raise PtbCbfError(
            f"{recording.source}: joint {joint!r} travels {travel.max():.3g}, and its torque fits "
            "that better in degrees. Convert positions and velocities to rad and rad/s."
        )


def _flips(recording: Recording) -> Iterator[tuple[Array, str]]:
    """Signs (windows, n) that negate one joint's or one run's efforts, and what that would mean."""
    runs, names = recording.runs, recording.joint_names
    ones = np.ones((sum(map(len, runs)), len(names)))
    for name, signs in zip(names, 1 - 2 * np.eye(len(names)), strict=True):
        cause = f"{recording.source}: the effort of joint {name!r} has the wrong sign."
        yield signs * ones, f"{cause} {WRONG_SIGN}"
    for odd in runs if len(runs) > 1 else ():
        cause = f"{odd.log.source}: its effort has the other sign than in the other runs."
        signs = np.repeat([-1.0 if run is odd else 1.0 for run in runs], list(map(len, runs)))
        yield signs[:, None] * ones, f"{cause} Negate it in that file."


def _mass(candidate: Candidate, recording: Recording) -> float:
    """The mean kinetic energy of the logged states, in standard deviations of its estimate."""
    part, fit = candidate.basis.inertia, candidate.fit
    stride = 1 + len(recording.positions) // _MASS_CHECKS
    states = recording.positions[::stride], recording.velocities[::stride]
    features = candidate.basis.kinetic_features(*states).mean(axis=0)
    variance = features @ fit.covariance[part, part] @ features
    return float(features @ fit.mean[part] / np.sqrt(abs(variance)))


def is_clearly_better(repaired: RegressionFit, best: RegressionFit) -> bool:
    """Whether a repair leaves much less of the efforts unexplained."""
    ratios = repaired.noise / best.noise
    return bool(ratios.min() < _CLEARLY_BETTER and ratios.prod() < _CLEARLY_BETTER)
