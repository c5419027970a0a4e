"""The robot learner: logs of position, velocity and torque in, a posterior out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import PurePath

import numpy as np
from scipy.stats import median_abs_deviation
from tqdm import tqdm

from ptb_cbf_ros._arrays import Array, Indices, rms
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.learning._calibration import uniform_scales
from ptb_cbf_ros.learning._prior import TypicalSizes, robot_kernel
from ptb_cbf_ros.learning._regression import Fit, Regression
from ptb_cbf_ros.learning._screening import screen
from ptb_cbf_ros.learning._windows import Windows, largest_lag
from ptb_cbf_ros.logs._log import Log
from ptb_cbf_ros.posterior._basis import Basis
from ptb_cbf_ros.posterior._posterior import Domain
from ptb_cbf_ros.posterior._robot import RobotPosterior, Source

_BLOCKS = 8  # into which fewer than `_LEAST_RUNS` runs are cut for the jackknife
_LEAST_RUNS = 3
_MOST_UNEXPLAINED = 0.8  # of a joint's RMS torque
_MASS_CHECKS = 4096  # postures at which M must be positive definite
_PROGRESS_AFTER = 1.0  # s of work before a progress bar is worth showing


@dataclass(frozen=True, eq=False)
class _Candidate:
    basis: Basis
    regression: Regression
    fit: Fit


def learn_robot(
    logs: Sequence[Log], reference: Sequence[float] | None = None, progress: bool = False
) -> RobotPosterior:
    """Learn T, V and friction from runs of one robot. V counts from the `reference` posture."""
    runs = [Windows(log) for log in logs]
    screen(runs)
    names, source = logs[0].joint_names, ", ".join(log.source for log in logs)
    positions = np.concatenate([log.position for log in logs])
    velocities = np.concatenate([log.velocity for log in logs])
    domain = Domain(positions.min(axis=0), positions.max(axis=0), np.abs(velocities).max(axis=0))
    if reference is not None:
        _check_reference(np.array(reference), names, domain)
    efforts = np.concatenate([run.effort for run in runs])
    accelerations = np.concatenate([run.mean_rate(run.log.velocity) for run in runs])
    sizes = TypicalSizes(rms(efforts), rms(velocities), rms(accelerations), _velocity_noise(logs))

    period = max(log.period for log in logs)

    def candidate(sliding: Sequence[bool]) -> _Candidate:
        basis, prior = robot_kernel(sliding, domain, sizes)
        # A log does not say whether its torque is a held command or a sample, nor how late its
        # sensors are. Unmodelled, a lag passes for friction, so it is a last, nuisance weight.
        prior = prior.with_weight(period / 2, largest_lag(period))
        regressors = [np.dstack([run.regressors(basis), run.effort_rate]) for run in runs]
        regression = Regression(np.concatenate(regressors), efforts)
        bar.update()
        return _Candidate(basis, regression, regression.maximise_evidence(prior))

    # A log does not say which joints slide, so the marginal likelihood decides.
    kinds = list(product((False, True), repeat=len(names)))
    with tqdm(
        desc="learning",
        total=len(kinds) + 2,
        unit="step",
        delay=_PROGRESS_AFTER,
        leave=False,
        disable=not progress,
    ) as bar:
        best = max(map(candidate, kinds), key=lambda each: each.fit.log_evidence)
        _check_explained(best.fit.noise / sizes.effort, names, source)
        jackknife = best.regression.jackknife(best.fit, _blocks(runs))
        # A real robot is not in the model class, so the posterior alone is too sure of itself.
        covariance = (best.fit.covariance + jackknife.covariance)[:-1, :-1]
        zero = _default_reference(best, domain, positions) if reference is None else reference
        bar.update()
        energy_scale, drift_scale = uniform_scales(best.basis, covariance, domain, np.array(zero))

    model = RobotPosterior(
        joint_names=names,
        reference=np.array(zero, dtype=float),
        domain=domain,
        energy_scale=energy_scale,
        drift_scale=drift_scale,
        basis=best.basis,
        mean=best.fit.mean[:-1],
        covariance=covariance,
        held_out_error=rms(jackknife.residuals),
        sources=tuple(Source(PurePath(g.source).name, len(g.time), g.duration) for g in logs),
    )
    _check_mass_matrix(model, source)
    return model


def _velocity_noise(logs: Sequence[Log]) -> Array:
    """From second differences, in which smooth motion all but cancels."""
    differences = np.concatenate([np.diff(log.velocity, n=2, axis=0) for log in logs])
    return np.asarray(median_abs_deviation(differences, scale="normal") / np.sqrt(6))


def _blocks(runs: Sequence[Windows]) -> Indices:
    """Each window's block: its run, or a stretch of time if the runs are few or unequal."""
    counts = [len(run) for run in runs]
    if len(runs) >= _LEAST_RUNS and max(counts) <= sum(counts) / 2:
        return np.repeat(np.arange(len(runs)), counts)
    return np.arange(sum(counts)) * _BLOCKS // sum(counts)


def _check_reference(reference: Array, names: Sequence[str], domain: Domain) -> None:
    if reference.shape != (len(names),) or not domain.covers(reference):
        raise PtbCbfError(
            f"the reference posture {reference.tolist()} is not among the logged ones. Give one "
            f"position for each of {list(names)}, between {domain.position_min.round(3).tolist()} "
            f"and {domain.position_max.round(3).tolist()}."
        )


def _default_reference(best: _Candidate, domain: Domain, positions: Array) -> Array:
    """q = 0 where the logs cover it, or else the logged posture of least potential energy."""
    if domain.covers(np.zeros(positions.shape[1])):
        return np.zeros(positions.shape[1])
    weights = best.fit.mean[best.basis.potential]
    pieces = np.array_split(positions, 1 + len(positions) // 10_000)
    energies = [best.basis.potential_functions(piece) @ weights for piece in pieces]
    return np.array(positions[np.concatenate(energies).argmin()])


def _check_explained(unexplained: Array, names: Sequence[str], source: str) -> None:
    if unexplained.max() > _MOST_UNEXPLAINED:
        joint = names[int(unexplained.argmax())]
        raise PtbCbfError(
            f"{source}: the motion explains almost none of the effort of joint "
            f"{joint!r}. Check that its column holds that joint's torque, "
            "and record it being driven well above the sensor's noise."
        )


def _check_mass_matrix(model: RobotPosterior, source: str) -> None:
    postures = np.vstack([model.basis.centre, model.domain.sample(_MASS_CHECKS)[0]])
    values, vectors = np.linalg.eigh(model.mass_matrix(postures))
    worst = values[:, 0].argmin()
    if values[worst, 0] <= 0:
        joint = model.joint_names[np.abs(vectors[worst, :, 0]).argmax()]
        raise PtbCbfError(
            f"{source}: the learned mass matrix is not positive definite near q = "
            f"{postures[worst].round(2).tolist()}, mostly in joint {joint!r}. Check the sign of "
            "that joint's effort, or record brisker motion around that posture."
        )
