"""Rival fits, each of which allows for one thing that real drives do and the model does not.

Such an effect can pass for inertia in every part of a log alike, so holding parts out misses it.
How far a rival's weights lie from the fit's shows how much is at stake.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.learning._fitting import Candidate, Recording
from ptb_cbf_ros.learning._prior import Prior
from ptb_cbf_ros.learning._regression import Fit
from ptb_cbf_ros.posterior import COULOMB

_GAIN_ERROR, _LARGEST_GAIN_ERROR = 0.05, 0.2  # of a joint's torque constant: natural, and at most
_WINDING_UP = 0.02  # s that a gear may take, as it reverses, before its dry friction does


@dataclass(frozen=True, eq=False)
class UnequalGains:
    """A fit in which the joints' efforts need not be on one scale."""

    fit: Fit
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


def late_reversals(candidate: Candidate, recording: Recording) -> Fit:
    """A fit in which each joint's dry friction changes sign some time after its velocity."""
    basis, fit = candidate.basis, candidate.fit
    rates = [run.mean_rate(np.tanh(run.log.velocity / basis.slip_speed)) for run in recording.runs]
    dry = fit.mean[basis.friction_places[COULOMB]]
    prior = Prior.fixed(0.0, np.full(len(dry), _WINDING_UP))
    regressors = np.concatenate(rates)[..., None] * np.diag(dry)
    return candidate.regression.extended(fit, regressors, prior)
