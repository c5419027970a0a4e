"""The doubt that the posterior leaves out, since a real robot is not in the model class.

It is all found from the logs, and all is a covariance of the weights. So the energy bands and the
drift bound widen together, and the filter needs no second kind of band.

Part of it comes from rival fits, each of which allows for one thing that real drives do and the
model does not. Such an effect can pass for inertia in every part of a log alike, so holding parts
out misses it. How far a rival's weights lie from the fit's shows how much is at stake.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ptb_cbf_ros.foundation import Array, Indices, rms
from ptb_cbf_ros.learning._consistency import consistent_weights, dissipative_weights
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._harmonic_kernel import optional_groups
from ptb_cbf_ros.learning._prior import Prior
from ptb_cbf_ros.learning._pruning import pruned_weights
from ptb_cbf_ros.learning._regression import RegressionFit
from ptb_cbf_ros.learning._sensors import sensor_noise, velocity_noise
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.posterior import COULOMB, OFFSET, VISCOUS, Basis, HarmonicBasis, RigidBasis

_STRETCHES = 16  # of time, each of which is left out in turn
_LEAST_RUNS = 3  # for whole runs to be left out as well
# The fit absorbs whatever looks like inertia or weight, unseen. That this is as large as all the
# error that is seen counts as this many standard deviations, for a rotor and for the links. Most of
# a real arm's error is friction's, which follows the speed and so has little of a rotor's shape.
_HIDDEN_ROTOR, _HIDDEN_LINKS = 5.0, 2.0
_BAND_STDS = 3.0  # about a band's half-width, which must reach to each rival fit
# s. Viscous friction b that acts δ early or late is exactly an inertia bδ, which no log can tell.
_FRICTION_LAG = 0.0006
_LEAST_DOUBT = 0.004  # of a joint's own inertia: sampling and smoothing alone bias it by less
_POSTURES = 64  # of a run, over which its mass matrix is averaged

_GAIN_ERROR, _LARGEST_GAIN_ERROR = 0.05, 0.2  # of a joint's torque constant: natural, and at most
_WINDING_UP = 0.02  # s that a gear may take, as it reverses, before its dry friction does


@dataclass(frozen=True, eq=False)
class WeightDoubt:
    """The basis's weights and their covariance, and each joint's RMS torque error held out."""

    weights: Array
    covariance: Array
    held_out_error: Array
    noise: Array  # (n,): the error that the sensors' white noise alone would leave
    own_inertia: Array  # (n,): the mean of M's diagonal over the logs


def honest_doubt(
    candidate: Candidate, rivals: Sequence[RegressionFit], recording: Recording
) -> WeightDoubt:
    """The posterior's covariance, and what each kind of error in the model adds to it."""
    basis, fit, regression = candidate.basis, candidate.fit, candidate.regression
    precision = regression.precision(fit)
    jackknives = [regression.jackknife(fit, blocks) for blocks in _partitions(recording.runs)]
    if isinstance(basis, RigidBasis):
        mean = consistent_weights(basis, fit.mean, precision, fit.scales)
    else:
        assert isinstance(basis, HarmonicBasis)
        optional = optional_groups(basis, candidate.prior)
        mean = pruned_weights(fit, optional, jackknives[0].covariance)
    mean = dissipative_weights(basis, mean, precision, fit.scales)
    shift = mean - fit.mean  # the bands must still reach to what the data alone say
    error = rms(regression.trust * (jackknives[-1].residuals - regression.predict(shift)))

    changes = [shift, *((rival.mean[: len(mean)] - fit.mean) / _BAND_STDS for rival in rivals)]
    # With no URDF a joint's inertia is rescaled as a whole, and most of it is the links'.
    of_joint = _HIDDEN_ROTOR if isinstance(basis, RigidBasis) else _HIDDEN_LINKS
    stds = [*[of_joint] * len(error), _HIDDEN_LINKS]
    for direction, count in zip(basis.rescalings(mean[: basis.size]), stds, strict=True):
        change = np.pad(direction, (0, len(mean) - basis.size))
        size = np.linalg.norm(rms(regression.trust * regression.predict(change)) / error)
        changes.append(change / (count * size))
    covariance = fit.covariance + sum(each.covariance for each in jackknives)
    covariance = (covariance + np.transpose(changes) @ changes)[: basis.size, : basis.size]

    masses = [mass_matrices(basis, mean, run) for run in recording.runs]
    own = np.abs(np.concatenate(masses).diagonal(axis1=1, axis2=2)).mean(axis=0)
    viscous, offsets = mean[basis.friction_places[VISCOUS]], basis.friction_places[OFFSET]
    of_rotors = (_LEAST_DOUBT * own) ** 2 + (_FRICTION_LAG * viscous) ** 2
    covariance[basis.rotors, basis.rotors] += of_rotors
    # The torque that stays unexplained acts on the robot, and so belongs in the drift. The sensors'
    # noise does not. If that seems to exceed the whole error it is not white, and counts for less.
    runs = zip(recording.runs, masses, strict=True)
    variances = [sensor_variance(run, np.mean(x**2, axis=0)) for run, x in runs]
    noise = np.concatenate(variances).mean(axis=0)
    covariance[offsets, offsets] += np.minimum(np.abs(error**2 - noise), error**2)
    return WeightDoubt(mean[: basis.size], covariance, error, np.sqrt(noise), own)


def sensor_variance(run: Windows, squared_masses: Array) -> Array:
    """(windows, n): what a log's white noise adds to each torque's residual, given each Mᵢⱼ²."""
    of_mean, of_rate = run.noise_gains
    momentum = squared_masses @ velocity_noise([run.log]) ** 2
    return np.asarray(of_mean * sensor_noise(run.log.effort) ** 2 + of_rate * momentum)


def mass_matrices(basis: Basis, weights: Array, run: Windows) -> Array:
    """(postures, n, n): M at some of a run's postures, from T at pairs of unit speeds."""
    q = run.mean(run.log.position)[:: 1 + len(run) // _POSTURES]
    units = np.eye(q.shape[1])
    states = np.broadcast_arrays(q[:, None, None], units[:, None] + units)
    pairs = basis.kinetic_features(*states) @ weights[basis.inertia]
    alone = pairs.diagonal(axis1=1, axis2=2) / 4
    return np.asarray(pairs - alone[:, None] - alone[..., None])


def _partitions(runs: Sequence[Windows]) -> list[Indices]:
    """Each window's stretch of time and, if the runs are enough and alike in length, its run.

    The first shows errors that last longer than a window. The second shows those that last a whole
    run, as a gear's warmth does.
    """
    counts = [len(run) for run in runs]
    partitions = [np.arange(sum(counts)) * _STRETCHES // sum(counts)]
    if len(runs) >= _LEAST_RUNS and max(counts) <= sum(counts) / 2:
        partitions.append(np.repeat(np.arange(len(runs)), counts))
    return partitions


@dataclass(frozen=True, eq=False)
class UnequalGains:
    """A fit in which the joints' efforts need not be on one scale."""

    fit: RegressionFit
    gains: Array  # (n,): each joint's logged effort for a unit of torque


def unequal_gains(candidate: Candidate) -> UnequalGains:
    """A motor's torque constant is seldom known to a few percent. The gains' mean is kept at 1."""
    fit, regression = candidate.fit, candidate.regression
    if len(fit.noise) == 1:
        return UnequalGains(fit, np.ones(1))
    contrasts = null_space(np.ones((1, len(fit.noise))))
    counts = np.array([contrasts.shape[1]])
    prior = Prior.around(counts, np.array([_GAIN_ERROR]), _LARGEST_GAIN_ERROR)
    rival = regression.extended(fit, regression.predict(fit.mean)[..., None] * contrasts, prior)
    return UnequalGains(rival, 1 + contrasts @ rival.mean[len(fit.mean) :])


def late_reversals(candidate: Candidate, recording: Recording) -> RegressionFit:
    """A fit in which each joint's dry friction changes sign some time after its velocity."""
    basis, fit = candidate.basis, candidate.fit
    rates = [run.mean_rate(np.tanh(run.log.velocity / basis.slip_speed)) for run in recording.runs]
    dry = fit.mean[basis.friction_places[COULOMB]]
    prior = Prior.fixed(0.0, np.full(len(dry), _WINDING_UP))
    regressors = np.concatenate(rates)[..., None] * np.diag(dry)
    return candidate.regression.extended(fit, regressors, prior)
