"""The robot learner: logs of position, velocity and torque in, a posterior out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import PurePath

import numpy as np
from tqdm import tqdm

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import KinematicTree
from ptb_cbf_ros.learning._advice import WIDEST, advise, band_width, misfit_joints, slow_joints
from ptb_cbf_ros.learning._calibration import uniform_scales
from ptb_cbf_ros.learning._diagnosis import check_explained, check_mass_matrix
from ptb_cbf_ros.learning._effort_checks import check_effort
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._harmonic_kernel import HarmonicKernel
from ptb_cbf_ros.learning._hints import Hints, drive_weights
from ptb_cbf_ros.learning._model_error import honest_doubt, late_reversals, unequal_gains
from ptb_cbf_ros.learning._prior import RobotKernel
from ptb_cbf_ros.learning._rigid_kernel import RigidKernel
from ptb_cbf_ros.learning._screening import screen, screen_length
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import (
    Basis,
    HarmonicPosterior,
    RigidPosterior,
    RobotPosterior,
    Signals,
    Source,
)

_PROGRESS_AFTER = 1.0  # s of work before a progress bar is worth showing
_POSTURES = 8000  # at most, among which the lowest is sought


def learn_robot(
    logs: Sequence[Log],
    reference: Sequence[float] | None = None,
    progress: bool = False,
    tree: KinematicTree | None = None,
    hints: Hints | None = None,
) -> RobotPosterior:
    """Learn T, V and friction from runs of one robot. V counts from the `reference` posture.

    The robot's `tree`, if it is known, has its joints in the logs' order.
    """
    hints, runs = hints or Hints(), [Windows(log) for log in logs]
    screen(runs, described=tree is not None)
    recording = Recording(runs)
    screen_length(recording.runs, recording.source)
    if reference is not None:
        _check_reference(np.array(reference), recording)

    def candidate(kernel: RobotKernel) -> Candidate:
        bar.update()
        return recording.fit(kernel)

    kernels = _kernels(tree, hints, len(recording.joint_names))
    with tqdm(
        desc="learning",
        total=len(kernels) + 2,
        unit="step",
        delay=_PROGRESS_AFTER,
        leave=False,
        disable=not progress,
    ) as bar:
        best = max(map(candidate, kernels), key=lambda each: each.fit.log_evidence)
        check_explained(recording, best)
        best = recording.refined(best)
        best = replace(best, fit=best.regression.unseen_restored(best.fit, best.prior))
        bar.update()
        model = _posterior(recording, best, hints, reference)

    check_mass_matrix(model, recording.source)
    width = band_width(model).typical
    if width > WIDEST and not tree:  # with a tree, even a slow log tells the weight
        raise PtbCbfError(
            f"{recording.source}: tells the kinetic energy to no better than ±{width:.0%}. "
            + advise(model)
        )
    return model


def _posterior(
    recording: Recording, best: Candidate, hints: Hints, reference: Sequence[float] | None
) -> RobotPosterior:
    """The fit with all its doubt, and its bands."""
    rival, logs = unequal_gains(best), recording.logs
    doubtful = check_effort(recording, best, rival, hints)
    doubt = honest_doubt(best, [rival.fit, late_reversals(best, recording)], recording)
    signals = _signals(recording, hints, doubtful, misfit_joints(recording, best.fit, doubt))
    of_drives, drives_covariance = drive_weights(best.basis, signals.behind_sensors)
    mean, covariance = doubt.weights + of_drives, doubt.covariance + drives_covariance
    basis = best.basis.under_load(mean)
    zero = _default_reference(basis, mean, recording) if reference is None else np.array(reference)
    energy_scale, drift_scale = uniform_scales(basis, covariance, recording.domain, zero)
    return (RigidPosterior if isinstance(best.kernel, RigidKernel) else HarmonicPosterior)(
        joint_names=recording.joint_names,
        reference=zero.astype(float),
        domain=recording.domain,
        energy_scale=energy_scale,
        drift_scale=drift_scale,
        basis=basis,
        mean=mean,
        covariance=covariance,
        held_out_error=doubt.held_out_error,
        sources=tuple(Source(PurePath(x.source).name, len(x.time), x.duration) for x in logs),
        signals=signals,
    )


def _signals(
    recording: Recording, hints: Hints, doubtful: bool, misfit: tuple[str, ...]
) -> Signals:
    names, behind = recording.joint_names, hints.behind_sensors
    wrapping = {name for log in recording.logs for name in log.continuous_joints}
    return Signals(
        sample_rate=1 / recording.period,
        velocity_noise=recording.velocity_noise,
        continuous_joints=tuple(name for name in names if name in wrapping),
        behind_sensors=np.zeros((2, len(names))) if behind is None else behind,
        doubtful_units=doubtful,
        slow_joints=slow_joints(recording),
        misfit_joints=misfit,
        without_gravity=hints.without_gravity,
    )


def _kernels(tree: KinematicTree | None, hints: Hints, joints: int) -> Sequence[RobotKernel]:
    """A log does not say which joints slide, so with no tree the marginal likelihood decides."""
    if tree:
        return [RigidKernel(tree, hints)]
    return [HarmonicKernel(np.array(kind)) for kind in product((False, True), repeat=joints)]


def _check_reference(reference: Array, recording: Recording) -> None:
    names, domain = recording.joint_names, recording.domain
    if reference.shape != (len(names),) or not domain.covers(reference):
        raise PtbCbfError(
            f"the reference posture {reference.tolist()} is not among the logged ones. Give one "
            f"position for each of {list(names)}, between {domain.position_min.round(3).tolist()} "
            f"and {domain.position_max.round(3).tolist()}."
        )


def _default_reference(basis: Basis, weights: Array, recording: Recording) -> Array:
    """q = 0 where the logs cover it, or else the logged posture of least potential energy."""
    positions = recording.positions
    if recording.domain.covers(np.zeros(positions.shape[1])):
        return np.zeros(positions.shape[1])
    postures = positions[:: 1 + len(positions) // _POSTURES]
    energies = basis.potential_functions(postures) @ weights[basis.potential]
    return np.array(postures[energies.argmin()])
