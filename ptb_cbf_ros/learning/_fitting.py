"""The weights that explain some runs best, under a given kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.learning._prior import Kernel, Prior, TypicalSizes
from ptb_cbf_ros.learning._regression import Fit, Regression
from ptb_cbf_ros.learning._windows import Windows, largest_lag, sensor_noise
from ptb_cbf_ros.posterior import Basis, Domain


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit. Its last weight is the torque's lag, and no part of the basis."""

    kernel: Kernel
    basis: Basis
    prior: Prior
    regression: Regression
    fit: Fit

    def signed(self, signs: Array) -> "Candidate":
        """The fit to the efforts times signs (windows, n)."""
        regression = self.regression.signed(signs)
        return replace(self, regression=regression, fit=regression.maximise_evidence(self.prior))


class Recording:
    """Runs of one robot, taken together."""

    def __init__(self, runs: Sequence[Windows]) -> None:
        self.runs, self.logs = runs, [run.log for run in runs]
        self.joint_names = self.logs[0].joint_names
        self.source = ", ".join(log.source for log in self.logs)
        self.positions: Array = np.concatenate([log.position for log in self.logs])
        self.velocities = velocities = np.concatenate([log.velocity for log in self.logs])
        self.domain = Domain(
            self.positions.min(axis=0), self.positions.max(axis=0), np.abs(velocities).max(axis=0)
        )
        self.efforts: Array = np.concatenate([run.effort for run in runs])
        accelerations = np.concatenate([run.mean_rate(run.log.velocity) for run in runs])
        noise = sensor_noise([log.velocity for log in self.logs])
        self.sizes = TypicalSizes(rms(self.efforts), rms(velocities), rms(accelerations), noise)

    def fit(self, kernel: Kernel) -> Candidate:
        """The fit whose scales have the most evidence."""
        basis, prior = kernel(self.domain, self.sizes)
        # A log does not say whether its torque is a held command or a sample, nor how late its
        # sensors are. Unmodelled, a lag passes for friction, so it is a last, nuisance weight.
        period = max(log.period for log in self.logs)
        prior = prior.with_weight(period / 2, largest_lag(period))
        regressors = [np.dstack([run.regressors(basis), run.effort_rate]) for run in self.runs]
        regression = Regression(np.concatenate(regressors), self.efforts)
        return Candidate(kernel, basis, prior, regression, regression.maximise_evidence(prior))
