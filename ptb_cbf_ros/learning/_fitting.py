"""The weights that explain some runs best, under a given kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.learning._prior import Kernel, Prior, TypicalSizes
from ptb_cbf_ros.learning._regression import Fit, Regression
from ptb_cbf_ros.learning._regressors import (
    body_regressors,
    friction_regressors,
    gravity_regressors,
    run_slopes,
)
from ptb_cbf_ros.learning._sensors import (
    delayed_effort,
    in_motion,
    in_step,
    largest_lag,
    near_rest,
    slip_speed,
    velocity_noise,
)
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.posterior import LOAD, Basis, Domain

_REFINEMENTS = 2  # a third changes no weight by a tenth of its deviation
# The torque error of a stuck joint, as a multiple of a moving one's: at first, and the choices.
_FIRST_STICKING, _STICKING = 10.0, np.geomspace(1.0, 1000.0, 25)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit. The basis's weights come first, and the last is the torque's remaining lag.

    Any between them are those of the gravity torque that the driver adds.
    """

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
    """Runs of one robot, taken together, less the windows in which all of it rests.

    Those say nothing of inertia, and its weight may then hang on friction or on a brake.
    """

    def __init__(self, runs: Sequence[Windows]) -> None:
        self.logs = [run.log for run in runs]
        self.joint_names = self.logs[0].joint_names
        self.source = ", ".join(log.source for log in self.logs)
        self.period = max(log.period for log in self.logs)
        self.positions: Array = np.concatenate([log.position for log in self.logs])
        self.velocities: Array = np.concatenate([log.velocity for log in self.logs])
        top = np.abs(self.velocities).max(axis=0)
        self.domain = Domain(self.positions.min(axis=0), self.positions.max(axis=0), top)
        self.velocity_noise = velocity_noise(self.logs)
        slip = slip_speed(top, self.velocity_noise)
        resting = [near_rest(run, top, slip) for run in runs]
        moving = [run.only(in_motion(x)) for run, x in zip(runs, resting, strict=True)]
        self.runs = [in_step(run) for run in moving if len(run)]
        self.near_rest: Array = np.concatenate([x[in_motion(x)] for x in resting])
        self._slip = slip

    @cached_property
    def sizes(self) -> TypicalSizes:
        """Of the signals, in motion."""
        means = [
            (run.effort, run.mean(run.log.velocity), run.mean_rate(run.log.velocity))
            for run in self.runs
        ]
        effort, speed, acceleration = (rms(np.concatenate(x)) for x in zip(*means, strict=True))
        return TypicalSizes(effort, speed, acceleration, self._slip)

    def slopes(self, basis: Basis) -> Array:
        """(windows, n, weights of V): the regressors of the gravity torque."""
        return np.concatenate([run_slopes(run, basis) for run in self.runs])

    def fit(self, kernel: Kernel) -> Candidate:
        """A first fit, whose scales have the most evidence. Its gears carry no load yet."""
        basis, prior = kernel(self.domain, self.sizes)
        regressors = np.concatenate([body_regressors(run, basis) for run in self.runs])
        regressors = np.pad(regressors, [(0, 0), (0, 0), (0, basis.friction_places.size)])
        if added := kernel.driver_gravity():
            unlogged = np.concatenate([gravity_regressors(run, basis) for run in self.runs])
            prior, regressors = prior.joined(added), np.dstack([regressors, -unlogged])
        # A log does not say whether its torque is a held command or a sample, nor how late its
        # sensors are. Unmodelled, a lag passes for friction, so it is a last, nuisance weight.
        prior = prior.with_weight(self.period / 2, largest_lag(self.period))
        trust = _trust(self.near_rest, _FIRST_STICKING)
        regression = self._regression(basis, regressors, np.zeros(trust.shape), 0.0, trust)
        return Candidate(kernel, basis, prior, regression, regression.maximise_evidence(prior))

    def refined(self, candidate: Candidate) -> Candidate:
        """Fit again, with what a first fit shows of the gears' load, the lag and the sticking."""
        basis, prior, regression = candidate.basis, candidate.prior, candidate.regression
        regressors, slopes = regression.regressors[..., :-1], self.slopes(basis)
        fit, lag, reach = candidate.fit, 0.0, largest_lag(self.period)
        for _ in range(_REFINEMENTS):
            lag = float(np.clip(lag + fit.mean[-1], -reach, reach))
            trust = _likeliest_trust(self.near_rest, regression.residuals(fit.mean))
            load = slopes @ fit.mean[basis.potential]
            regression = self._regression(basis, regressors, load, lag, trust)
            scales = fit.scales.copy()
            loads = basis.friction_places[LOAD]
            scales[loads] = prior.deviations(prior.initial)[loads]
            fit = regression.maximise_evidence(prior, replace(fit, scales=scales))
        return Candidate(candidate.kernel, basis, prior, regression, fit)

    def _regression(
        self, basis: Basis, regressors: Array, load: Array, lag: float, trust: Array
    ) -> Regression:
        """With friction's regressors made anew, and the lag's added."""
        loads = np.split(load, np.cumsum([len(run) for run in self.runs])[:-1])
        parts = []
        for run, on_gears in zip(self.runs, loads, strict=True):
            effort = delayed_effort(run.log, lag)
            friction = friction_regressors(run, basis, on_gears)
            # If the torque really acted δ later still, its mean is less by δ times its rate.
            parts.append((friction, run.mean_rate(effort), run.holds @ effort))
        friction, rates, efforts = (np.concatenate(x) for x in zip(*parts, strict=True))
        regressors = np.dstack([regressors, rates])
        regressors[..., basis.friction] = friction
        return Regression(regressors, efforts, trust)


def _trust(resting: Array, sticking: Array | float) -> Array:
    return np.asarray(1 / np.hypot(1.0, sticking * resting))


def _likeliest_trust(resting: Array, residuals: Array) -> Array:
    """For each joint, the choice of `_STICKING` under which its residuals are likeliest."""
    trusts = _trust(resting, _STICKING[:, None, None])
    variances = np.mean((trusts * residuals) ** 2, axis=1) + np.finfo(float).tiny
    surprise = np.log(variances) / 2 - np.log(trusts).mean(axis=1)
    return _trust(resting, _STICKING[surprise.argmin(axis=0)])
