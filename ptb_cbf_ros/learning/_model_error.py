"""The doubt that the posterior leaves out, since a real robot is not in the model class.

It is all found from the logs, and all is a covariance of the weights. So the energy bands and the
drift bound widen together, and the filter needs no second kind of band.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, rms
from ptb_cbf_ros.learning._consistency import consistent_weights
from ptb_cbf_ros.learning._fitting import Candidate
from ptb_cbf_ros.learning._windows import Windows, sensor_noise
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import Basis, RigidBasis

_BLOCKS = 8  # into which fewer than `_LEAST_RUNS` runs are cut
_LEAST_RUNS = 3
# The fit absorbs whatever looks like inertia or weight, unseen. That this is as large as all the
# error that is seen counts as this many standard deviations.
_HIDDEN_STDS = 2.0
_POSTURES = 64  # of a run, over which its mass matrix is averaged


@dataclass(frozen=True, eq=False)
class Doubt:
    """The basis's weights and their covariance, and each joint's RMS torque error held out."""

    weights: Array
    covariance: Array
    held_out_error: Array


def honest_doubt(candidate: Candidate, runs: Sequence[Windows]) -> Doubt:
    """The posterior's covariance, and what holding out each run or block adds to it."""
    basis, fit, regression = candidate.basis, candidate.fit, candidate.regression
    jackknife = regression.jackknife(fit, _blocks(runs))
    mean = fit.mean
    if isinstance(basis, RigidBasis):
        mean = consistent_weights(basis, mean, regression.precision(fit), fit.scales)
    shift = mean - fit.mean  # the bands must still reach to what the data alone say
    covariance = (fit.covariance + jackknife.covariance + np.outer(shift, shift))[:-1, :-1]
    error = rms(jackknife.residuals - regression.predict(shift))

    for direction in basis.rescalings(mean[:-1]):
        size = np.linalg.norm(rms(regression.predict(np.append(direction, 0.0))) / error)
        covariance += np.outer(direction, direction) / (_HIDDEN_STDS * size) ** 2
    # The torque that stays unexplained acts on the robot, and so belongs in the drift. The sensors'
    # noise does not. If that seems to exceed the whole error it is not white, and counts for less.
    noise = np.concatenate([_noise(basis, mean, run) for run in runs]).mean(axis=0)
    offsets = np.arange(basis.size - len(error), basis.size)
    covariance[offsets, offsets] += np.minimum(np.abs(error**2 - noise), error**2)
    return Doubt(mean[:-1], covariance, error)


def sensor_variance(run: Windows, log: Log, squared_masses: Array) -> Array:
    """(windows, n): what a log's white noise adds to each torque's residual, given each Mᵢⱼ²."""
    of_mean, of_rate = run.noise_gains
    momentum = squared_masses @ sensor_noise([log.velocity]) ** 2
    return np.asarray(of_mean * sensor_noise([log.effort]) ** 2 + of_rate * momentum)


def _noise(basis: Basis, weights: Array, run: Windows) -> Array:
    q = run.log.position[:: 1 + len(run.log.time) // _POSTURES]

    def kinetic(v: Array) -> Array:
        return basis.kinetic_features(q, np.broadcast_to(v, q.shape)) @ weights[basis.inertia]

    units = np.eye(q.shape[1])
    masses = np.array([[kinetic(a + b) - kinetic(a - b) for a in units] for b in units]) / 2
    return sensor_variance(run, run.log, np.mean(masses**2, axis=-1))


def _blocks(runs: Sequence[Windows]) -> Indices:
    """Each window's block: its run, or a stretch of time if the runs are few or unequal."""
    counts = [len(run) for run in runs]
    if len(runs) >= _LEAST_RUNS and max(counts) <= sum(counts) / 2:
        return np.repeat(np.arange(len(runs)), counts)
    return np.arange(sum(counts)) * _BLOCKS // sum(counts)
