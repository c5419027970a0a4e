"""The baseline: an independent Gaussian process for each component of the drift."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.paper import PortHamiltonianSystem, Trajectory
from ptb_cbf_ros.paper.internal import NODE_WEIGHTS, NODES, ObservedSteps
from ptb_cbf_ros.posterior import Estimate

_BATCH = 60  # states whose lines are predicted together


class UnstructuredDrift:
    """Learned from difference quotients at the steps' midpoints. It knows G, but not J or R."""

    def __init__(
        self, system: PortHamiltonianSystem, runs: Sequence[Trajectory], noise: Array
    ) -> None:
        steps = ObservedSteps(system, runs, order=1)
        lengths = np.concatenate([np.diff(np.asarray(run.times)) for run in runs])
        midpoints = abs(steps.differences) @ steps.states / 2
        self._unit = rms(midpoints)
        self._regressors = []
        for rates, std in zip(steps.unforced.T / lengths, noise, strict=True):
            size = np.mean(rates**2)
            kernel = ConstantKernel(size, (1e-2 * size, 1e4 * size))
            kernel *= RBF(np.full(system.state_size, 3.0), (0.2, 100.0))
            kernel += WhiteKernel(1e-2 * size, (1e-8 * size, size))
            regressor = GaussianProcessRegressor(kernel, alpha=2 * (std / lengths) ** 2)
            with warnings.catch_warnings():  # of a length-scale at its bound, as for an idle input
                warnings.simplefilter("ignore", ConvergenceWarning)
                regressor.fit(midpoints / self._unit, rates)
            regressor.kernel_ = regressor.kernel_.k1  # predict the drift, and not its noise
            self._regressors.append(regressor)

    def variances(self, x: Array) -> Array:
        """(samples, n): the diagonal of Σ_f, which is all of it."""
        stds = [each.predict(x / self._unit, return_std=True)[1] for each in self._regressors]
        return np.asarray(np.column_stack(stds) ** 2)

    def kinetic_energy(self, x: Array) -> Estimate:
        """T = ∫₀¹ p·q̇(q, sp) ds for states (q, p), since q̇ = ∂H/∂p."""
        parts = [self._integrals(x[start : start + _BATCH]) for start in range(0, len(x), _BATCH)]
        mean, variance = np.concatenate(parts, axis=1)
        return Estimate(mean, np.sqrt(variance.clip(0.0)))

    def _integrals(self, x: Array) -> Array:
        q, p = np.split(x, 2, axis=1)
        lines = np.hstack([q.repeat(len(NODES), axis=0), np.kron(p, NODES[:, None])])
        moments = np.zeros((2, len(x)))
        for regressor, momentum in zip(self._regressors, p.T, strict=False):
            if momentum.any():
                mean, covariance = regressor.predict(lines / self._unit, return_cov=True)
                integral = np.kron(np.diag(momentum), NODE_WEIGHTS)
                moments += [integral @ mean, (integral @ covariance * integral).sum(axis=1)]
        return moments
