"""The robot learner: logs of position, velocity and torque in, a posterior out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import PurePath

import numpy as np
from tqdm import tqdm

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import KinematicTree
from ptb_cbf_ros.learning._advice import WIDEST, advise, band_width
from ptb_cbf_ros.learning._calibration import uniform_scales
from ptb_cbf_ros.learning._diagnosis import check_explained, check_mass_matrix
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._harmonic_kernel import HarmonicKernel
from ptb_cbf_ros.learning._model_error import honest_doubt
from ptb_cbf_ros.learning._prior import Kernel
from ptb_cbf_ros.learning._rigid_kernel import RigidKernel
from ptb_cbf_ros.learning._screening import screen
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import Basis, HarmonicPosterior, RigidPosterior, RobotPosterior, Source

_PROGRESS_AFTER = 1.0  # s of work before a progress bar is worth showing


def learn_robot(
    logs: Sequence[Log],
    reference: Sequence[float] | None = None,
    progress: bool = False,
    tree: KinematicTree | None = None,
) -> RobotPosterior:
    """Learn T, V and friction from runs of one robot. V counts from the `reference` posture.

    The robot's `tree`, if it is known, has its joints in the logs' order.
    """
    runs = [Windows(log) for log in logs]
    screen(runs, described=tree is not None)
    recording = Recording(runs)
    if reference is not None:
        _check_reference(np.array(reference), recording)

    def candidate(kernel: Kernel) -> Candidate:
        bar.update()
        return recording.fit(kernel)

    kernels = _kernels(tree, len(recording.joint_names))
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
        best = replace(best, fit=best.regression.unseen_restored(best.fit, best.prior))
        doubt = honest_doubt(best, runs)
        if reference is None:
            reference = _default_reference(best.basis, doubt.weights, recording).tolist()
        zero = np.array(reference)
        bar.update()
        scales = uniform_scales(best.basis, doubt.covariance, recording.domain, zero)

    model = (RigidPosterior if tree else HarmonicPosterior)(
        joint_names=recording.joint_names,
        reference=zero.astype(float),
        domain=recording.domain,
        energy_scale=scales[0],
        drift_scale=scales[1],
        basis=best.basis,
        mean=doubt.weights,
        covariance=doubt.covariance,
        held_out_error=doubt.held_out_error,
        sources=tuple(Source(PurePath(g.source).name, len(g.time), g.duration) for g in logs),
    )
    check_mass_matrix(model, recording.source)
    width = band_width(model).typical
    if width > WIDEST and not tree:  # with a tree, even a slow log tells the weight
        raise PtbCbfError(
            f"{recording.source}: tells the kinetic energy to no better than ±{width:.0%}. "
            + advise(model)
        )
    return model


def _kernels(tree: KinematicTree | None, joints: int) -> Sequence[Kernel]:
    """A log does not say which joints slide, so with no tree the marginal likelihood decides."""
    if tree:
        return [RigidKernel(tree)]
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
    pieces = np.array_split(positions, 1 + len(positions) // 10_000)
    energies = [basis.potential_functions(piece) @ weights[basis.potential] for piece in pieces]
    return np.array(positions[np.concatenate(energies).argmin()])
