"""The exact posterior of H, given linear observations of ∇H at some states.

With g the gradients at those states, stacked coordinate by coordinate, the observations are
y = Wg + noise, and their covariance is C = LLᵀ. If k holds the prior covariances of some
quantity with g, its mean is k·(WᵀC⁻¹y), and its variance falls by ‖L⁻¹Wk‖².
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper._kernel import AnchoredKernel

_BATCH = 2**21  # kernel entries at a time, which bounds the memory
_RESOLUTION = 1e-5  # of the typical H: a storage's variance is a difference of far larger ones


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A kernel, conditioned."""

    kernel: AnchoredKernel
    centres: Array = field(repr=False)  # (K, n): the states at which ∇H was observed
    weights: Array = field(repr=False)  # (nK,): WᵀC⁻¹y
    whitening: Array = field(repr=False)  # (observations, nK): L⁻¹W

    @cached_property
    def size(self) -> float:
        """The prior's typical H over the data, in J."""
        return float(np.sqrt(self.kernel.term_variances(self.centres).sum(axis=0).mean()))

    @property
    def resolution(self) -> float:
        """In J: a standard deviation below this would be lost in rounding."""
        return _RESOLUTION * self.size

    def mean(self, x: Array) -> Array:
        """(samples, 1 + n): the mean jet at each state."""
        return np.concatenate(
            [self.cross_covariance(part) @ self.weights for part in self._batches(x)]
        )

    def jets(self, points: Array) -> tuple[Array, Array]:
        """For points (samples, P, n), each sample's mean (P(1 + n),) and covariance of them."""
        means, covariances = [], []
        for part in self._batches(points):
            cross = self.cross_covariance(part.reshape(-1, part.shape[-1])).reshape(
                -1, len(self.weights)
            )
            explained = (cross @ self.whitening.T).reshape(len(part), -1, len(self.whitening))
            size = explained.shape[1]
            prior = self.kernel.jets(part[:, :, None], part[:, None]).transpose(2, 3, 0, 4, 1)
            means.append((cross @ self.weights).reshape(-1, size))
            covariances.append(prior.reshape(-1, size, size) - explained @ explained.swapaxes(1, 2))
        return np.concatenate(means), np.concatenate(covariances)

    def combined(self, landmarks: Array, mixture: Array) -> "JetCombination":
        """Linear combinations (landmarks · (1 + n), count) of the jets at some states."""
        cross = self.cross_covariance(landmarks).reshape(len(mixture), -1)
        explained = self.whitening.T @ (self.whitening @ (cross.T @ mixture))
        return JetCombination(self, landmarks, mixture, explained)

    def cross_covariance(self, x: Array) -> Array:
        """(samples, 1 + n, nK): the prior covariance of each jet with g."""
        jets = self.kernel.jets(x[:, None], self.centres[None])[:, 1:]
        return jets.transpose(2, 0, 1, 3).reshape(len(x), len(jets), -1)

    def _batches(self, x: Array) -> list[Array]:
        count = max(1, _BATCH // (x[0].size * len(self.weights)))
        return [x[start : start + count] for start in range(0, len(x), count)]


@dataclass(frozen=True, eq=False)
class JetCombination:
    """Some linear functionals of H, ready to be correlated with many other states."""

    process: GaussianProcess
    landmarks: Array
    mixture: Array
    explained: Array

    def covariance(self, x: Array) -> Array:
        """(samples, 1 + n, count): the posterior covariance of each jet with each functional."""
        prior = self.process.kernel.jets(x[:, None], self.landmarks[None]).transpose(2, 0, 3, 1)
        cross = self.process.cross_covariance(x).reshape(-1, len(self.explained))
        rows = prior.reshape(len(cross), -1) @ self.mixture - cross @ self.explained
        return rows.reshape(len(x), -1, rows.shape[1])
