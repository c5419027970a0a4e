"""The weights that explain some runs best, under a given kernel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.learning._prior import Prior, RobotKernel, TypicalSizes
from ptb_cbf_ros.learning._regression import Regression, RegressionFit
from ptb_cbf_ros.learning._regressors import (
    body_regressors,
    friction_means,
    gravity_regressors,
    load_factors,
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
from ptb_cbf_ros.learning._sticking import (
    FIRST_STICKING,
    Turnover,
    likeliest_turnover,
    slip_choices,
    trust,
)
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.posterior import Basis, Domain, by_joint

_REFINEMENTS = 2  # the first is still misled by the first fit's lag and load


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit. The basis's weights come first, and the last is the torque's remaining lag.

    Any between them are those of the gravity torque that the driver adds.
    """

    kernel: RobotKernel
    basis: Basis
    prior: Prior
    regression: Regression
    fit: RegressionFit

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

    def fit(self, kernel: RobotKernel) -> Candidate:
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
        sharp = self._sharpest
        unloaded, trusted = (
            load_factors(0 * sharp.near_rest),
            trust(sharp.near_rest, FIRST_STICKING),
        )
        regression = self._regression(basis, regressors, sharp.terms * unloaded, 0.0, trusted)
        return Candidate(kernel, basis, prior, regression, regression.maximise_evidence(prior))

    def refined(self, candidate: Candidate) -> Candidate:
        """Fit again, with what a first fit shows of the gears' load, the lag and the sticking."""
        basis, prior, regression = candidate.basis, candidate.prior, candidate.regression
        regressors, slopes = regression.regressors[..., :-1], self.slopes(basis)
        fit, lag, reach = candidate.fit, 0.0, largest_lag(self.period)
        wider = slip_choices(basis.slip_speed, self.domain.speed_max)[1:]
        choices = [self._sharpest, *map(self._turnover, wider)]
        for _ in range(_REFINEMENTS):
            lag = float(np.clip(lag + fit.mean[-1], -reach, reach))
            loads = load_factors(slopes @ fit.mean[basis.potential])
            turnover, trusted = likeliest_turnover(choices, loads, *_left(regression, basis, fit))
            basis = replace(basis, slip_speed=turnover.slip_speed)
            regression = self._regression(basis, regressors, turnover.terms * loads, lag, trusted)
            scales = fit.scales.copy()  # a term that was switched off may be needed now
            scales[basis.friction] = prior.deviations(prior.initial)[basis.friction]
            fit = regression.maximise_evidence(prior, replace(fit, scales=scales))
        return Candidate(candidate.kernel, basis, prior, regression, fit)

    @cached_property
    def _sharpest(self) -> Turnover:
        return self._turnover(self._slip)

    def _turnover(self, slip: Array) -> Turnover:
        terms = np.concatenate([friction_means(run, slip) for run in self.runs])
        resting = [near_rest(run, self.domain.speed_max, slip) for run in self.runs]
        return Turnover(slip, terms, np.concatenate(resting))

    def _regression(
        self, basis: Basis, regressors: Array, friction: Array, lag: float, trusted: Array
    ) -> Regression:
        """With these terms of friction, the efforts delayed, and the lag's regressor added."""
        delayed = [(run, delayed_effort(run.log, lag)) for run in self.runs]
        # If the torque really acted δ later still, its mean is less by δ times its rate.
        rates = np.concatenate([run.mean_rate(effort) for run, effort in delayed])
        regressors = np.dstack([regressors, rates])
        regressors[..., basis.friction] = by_joint(friction)
        return Regression(
            regressors, np.concatenate([run.holds @ x for run, x in delayed]), trusted
        )


def _left(regression: Regression, basis: Basis, fit: RegressionFit) -> tuple[Array, Array]:
    """The regressors of each joint's rotor and of the lag, and the torque left to friction."""
    weights, regressors = fit.mean.copy(), regression.regressors
    weights[basis.friction] = 0.0
    rotors = regressors[..., basis.rotors].diagonal(axis1=1, axis2=2)
    return np.stack([rotors, regressors[..., -1]], axis=1), regression.residuals(weights)
