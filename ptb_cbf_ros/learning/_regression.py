"""Bayesian linear regression of the joints' torques, tuned by the marginal likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotri

from ptb_cbf_ros.foundation import Array, Indices, rms
from ptb_cbf_ros.learning._prior import Prior

_MOST_ITERATIONS = 200
_SETTLED = 0.01  # nats of log evidence gained by an iteration
# As a share of the RMS torque. It keeps a noise-free log well conditioned, and stands for
# the error of integrating between samples.
_LEAST_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """The Gaussian posterior of the weights, and the hyperparameters that gave it."""

    mean: Array
    covariance: Array
    centre: Array | float  # (weights,): prior means
    scales: Array  # (weights,): prior standard deviations
    noise: Array  # (n,): standard deviation of one fully trusted window's torque
    log_evidence: float


@dataclass(frozen=True, eq=False)
class Jackknife:
    """What leaving out each block of windows in turn shows."""

    covariance: Array  # of the weights
    residuals: Array  # (windows, n), each from the fit that did not see it


class Regression:
    """efforts (windows, n) = regressors (windows, n, weights) · w + noise / trust (windows, n)."""

    def __init__(self, regressors: Array, efforts: Array, trust: Array | float = 1.0) -> None:
        self.regressors, self.efforts = regressors, efforts
        self.trust: Array = trust * np.ones(efforts.shape)
        by_joint = np.ascontiguousarray((regressors * self.trust[..., None]).swapaxes(0, 1))
        self._grams = by_joint.swapaxes(1, 2) @ by_joint
        self._moments = np.einsum("jwp,wj->jp", by_joint, self.trust * efforts)

    def maximise_evidence(self, prior: Prior, start: RegressionFit | None = None) -> RegressionFit:
        """Choose the prior scales and noise levels by MacKay's fixed-point iteration."""
        typical = rms(self.efforts)
        scales = start.scales if start else prior.deviations(prior.initial)
        fit = self._fit(prior.centre, scales, start.noise if start else 0.1 * typical)
        for _ in range(_MOST_ITERATIONS):
            # How much of each weight the data decides, from 0 to 1.
            decided = np.maximum(1 - np.diag(fit.covariance) / fit.scales**2, 1e-12)
            squares = np.bincount(prior.groups, ((fit.mean - prior.centre) / prior.shape) ** 2)
            variances = squares / np.bincount(prior.groups, decided)
            scales = prior.deviations(np.clip(np.sqrt(variances), prior.floor, prior.ceiling))
            spent = np.tensordot(self._grams, fit.covariance) / fit.noise**2
            freedom = np.maximum(len(self.efforts) - spent, 1.0)
            noise = np.sqrt(((self.trust * self.residuals(fit.mean)) ** 2).sum(axis=0) / freedom)
            previous = fit
            fit = self._fit(prior.centre, scales, np.maximum(noise, _LEAST_NOISE * typical))
            if abs(fit.log_evidence - previous.log_evidence) < _SETTLED:
                break
        return fit

    def unseen_restored(self, fit: RegressionFit, prior: Prior) -> RegressionFit:
        """The fit with each scale raised to what its weights could be, for all the data say.

        The evidence switches off what the data do not need, and so also what they never saw.
        So each group of like weights in turn gets its natural size back, and keeps its posterior's
        mean square. A group with a ceiling is left alone: it is a nuisance that no log could see,
        such as an offset that passes for a potential.
        """
        scales = fit.scales.copy()
        for group, natural in enumerate(prior.initial):
            places = np.flatnonzero(prior.groups == group)
            scale = scales[places[0]]
            alike = (prior.shape[places] == 1).all()
            if scale < natural and alike and np.isinf(prior.ceiling[group]):
                variances, axes = np.linalg.eigh(fit.covariance[np.ix_(places, places)])
                from_data = np.maximum(1 / variances - 1 / scale**2, 0.0)
                restored = 1 / (from_data + 1 / natural**2)
                means = restored / variances * (fit.mean[places] @ axes)
                scales[places] = np.clip(np.sqrt(np.mean(means**2 + restored)), scale, natural)
        return self._fit(fit.centre, scales, fit.noise)

    def jackknife(self, fit: RegressionFit, blocks: Indices) -> Jackknife:
        """Refit without each block. Errors that last longer than a window show up here."""
        precision, moment = self._normal_equations(fit.centre, fit.scales, fit.noise)
        residuals = np.empty_like(self.efforts)
        means = []
        for block in np.unique(blocks):
            out = blocks == block
            weights = self.trust[out] / fit.noise
            rows = (self.regressors[out] * fit.scales * weights[..., None]).reshape(-1, len(moment))
            targets = (self.efforts[out] * weights).ravel()
            factor = cho_factor(precision - rows.T @ rows)
            means.append(fit.scales * cho_solve(factor, moment - rows.T @ targets))
            residuals[out] = self.efforts[out] - self.regressors[out] @ means[-1]
        deviations = np.array(means) - np.mean(means, axis=0)
        return Jackknife((1 - 1 / len(means)) * deviations.T @ deviations, residuals)

    def signed(self, signs: Array) -> "Regression":
        """The same with the efforts, and their lag in the last weight, times signs (windows, n)."""
        regressors = self.regressors.copy()
        regressors[..., -1] *= signs
        return Regression(regressors, signs * self.efforts, self.trust)

    def extended(self, fit: RegressionFit, regressors: Array, prior: Prior) -> RegressionFit:
        """The fit with more weights, last, under their own prior. The others' prior is kept."""
        kept = Prior.fixed(fit.centre, fit.scales).joined(prior)
        regression = Regression(np.dstack([self.regressors, regressors]), self.efforts, self.trust)
        scales = kept.deviations(kept.initial)
        return regression.maximise_evidence(kept, replace(fit, scales=scales))

    def precision(self, fit: RegressionFit) -> Array:
        """The inverse of the fit's covariance, for weights in units of their prior scale."""
        return self._normal_equations(fit.centre, fit.scales, fit.noise)[0]

    def predict(self, weights: Array) -> Array:
        """The efforts (windows, n) that these weights give."""
        rows = self.regressors.reshape(-1, len(weights))
        return (rows @ weights).reshape(self.efforts.shape)

    def residuals(self, weights: Array) -> Array:
        """(windows, n): what these weights leave of the efforts."""
        return self.efforts - self.predict(weights)

    def _normal_equations(
        self, centre: Array | float, scales: Array, noise: Array
    ) -> tuple[Array, Array]:
        """For weights in units of their prior scale, which keeps the matrix well conditioned."""
        gram = np.tensordot(noise**-2, self._grams, axes=1) * np.outer(scales, scales)
        return gram + np.eye(len(scales)), scales * (noise**-2 @ self._moments) + centre / scales

    def _fit(self, centre: Array | float, scales: Array, noise: Array) -> RegressionFit:
        precision, moment = self._normal_equations(centre, scales, noise)
        factor = cho_factor(precision)
        mean = scales * cho_solve(factor, moment)
        upper = np.triu(dpotri(factor[0])[0])  # of the inverse, in a third of the work of solving
        covariance = (upper + np.triu(upper, 1).T) * np.outer(scales, scales)
        misfit = ((self.trust * self.residuals(mean) / noise) ** 2).sum()
        misfit += (((mean - centre) / scales) ** 2).sum()
        volume = np.log(np.diag(factor[0])).sum() + len(self.efforts) * np.log(noise).sum()
        return RegressionFit(mean, covariance, centre, scales, noise, float(-misfit / 2 - volume))
