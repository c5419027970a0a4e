"""Refusing logs that no rigid mechanism explains, and naming the mistake where it can be found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.logs._log import Log
from ptb_cbf_ros.posterior._posterior import Posterior

# Shares of a joint's RMS torque that the fit leaves unexplained.
_SUSPICIOUS, _HOPELESS = 0.02, 0.8
_CLEARLY_BETTER = 0.7  # the error after a repair, as a share of that before
_LONGEST_RAIL = 20.0  # m. Beyond it, a repair needs only...
_STRONG_EVIDENCE = 5.0  # ...this many nats of marginal likelihood
_MASS_CHECKS = 4096  # postures at which M must be positive definite


def check_explained(recording: Recording, best: Candidate) -> None:
    """Raise if a common mistake explains the logs clearly better, or nothing explains them."""
    _check_degrees(recording, best)
    unexplained = best.fit.noise / recording.sizes.effort
    if unexplained.max() > _SUSPICIOUS:
        repairs = [(_refit(logs, best.sliding), text) for logs, text in _flips(recording)]
        # A fit to the negated torques of all joints is as good, but has a negative mass.
        repairs = [(each, text) for each, text in repairs if _has_mass(each)]
        if repairs:
            repaired, message = max(repairs, key=lambda repair: repair[0].fit.log_evidence)
            if _is_clearly_better(repaired, best):
                raise PtbCbfError(message)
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
    if np.mean(values[:, -1] < 0) > 0.5:
        raise PtbCbfError(
            f"{source}: the learned mass is negative, so the efforts have the wrong sign. Log the "
            "torque that the motors apply, positive where it raises the position."
        )
    if values[worst, 0] <= 0:
        joint = model.joint_names[np.abs(vectors[worst, :, 0]).argmax()]
        raise PtbCbfError(
            f"{source}: the learned mass matrix is not positive definite near q = "
            f"{postures[worst].round(2).tolist()}, mostly in joint {joint!r}. Record that joint "
            "moving briskly around that posture, out of step with the others, and check the sign "
            "of its effort."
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
    repaired = _refit(logs, (np.array(best.sliding) & ~wide).tolist())
    likelier = repaired.fit.log_evidence > best.fit.log_evidence + _STRONG_EVIDENCE
    if _is_clearly_better(repaired, best) or (likelier and travel.max() > _LONGEST_RAIL):
        joint = recording.joint_names[int(travel.argmax())]
        raise PtbCbfError(
            f"{recording.source}: joint {joint!r} travels {travel.max():.3g}, and its torque fits "
            "that better in degrees. Convert positions and velocities to rad and rad/s."
        )


def _flips(recording: Recording) -> Iterator[tuple[list[Log], str]]:
    """The logs with one joint's, or one run's, efforts negated, and what that would mean."""
    logs, names = recording.logs, recording.joint_names
    remedy = "Negate it: an effort is positive where it raises the position."
    for name, signs in zip(names, 1 - 2 * np.eye(len(names)), strict=True):
        cause = f"{recording.source}: the effort of joint {name!r} has the wrong sign."
        yield [_signed(log, signs) for log in logs], f"{cause} {remedy}"
    for odd in logs if len(logs) > 1 else ():
        cause = f"{odd.source}: its effort has the other sign than in the other runs."
        flipped = _signed(odd, -np.ones(len(names)))
        yield [flipped if log is odd else log for log in logs], f"{cause} {remedy}"


def _signed(log: Log, signs: Array) -> Log:
    return replace(log, effort=signs * log.effort)


def _refit(logs: Sequence[Log], sliding: Sequence[bool]) -> Candidate:
    return Recording([Windows(log) for log in logs]).fit(sliding)


def _has_mass(candidate: Candidate) -> bool:
    basis = candidate.basis
    features = basis.kinetic_features(basis.centre, np.eye(len(basis.centre)))
    return bool((features @ candidate.weights[basis.inertia] > 0).all())


def _is_clearly_better(repaired: Candidate, best: Candidate) -> bool:
    ratios = repaired.fit.noise / best.fit.noise
    return bool(ratios.min() < _CLEARLY_BETTER and ratios.prod() < _CLEARLY_BETTER)
