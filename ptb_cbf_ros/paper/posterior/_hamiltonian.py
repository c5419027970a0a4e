"""What a learned Hamiltonian answers: its shifted storages and its drift, with their doubt.

The shifted storage of a compartment is H(x) less H with that compartment at its equilibrium.
For a separable H that is the paper's H̄ⱼ(xⱼ), and for a mechanism it is T = H(q, p) − H(q, 0).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, central_differences
from ptb_cbf_ros.paper.structure import TOTAL, PortHamiltonianSystem
from ptb_cbf_ros.posterior import BandScale, Estimate

STEP = 1e-5  # of the domain's width, for finite differences


@dataclass(frozen=True, eq=False)
class DriftEstimate:
    """The drift's posterior: μ_f (..., n) and Σ_f (..., n, n)."""

    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """The joint Gaussian of some storages' jets at each state. The first is H itself."""

    states: Array  # (samples, n)
    names: tuple[str, ...]
    mean: Array  # (samples, storages, 1 + n)
    covariance: Array  # (samples, storages, 1 + n, storages, 1 + n)
    drift: DriftEstimate
    resolution: float  # J: a standard deviation below this would be lost in rounding

    def last(self) -> Estimate:
        """The value of the last storage."""
        variance = self.covariance[:, -1, 0, -1, 0].clip(0.0) + self.resolution**2
        return Estimate(self.mean[:, -1, 0], np.sqrt(variance))


class StorageMap:
    """Storages as differences of H: where to evaluate it, and how to combine the jets."""

    def __init__(self, system: PortHamiltonianSystem, names: Iterable[str]) -> None:
        self.names = tuple(dict.fromkeys([TOTAL, *names]))
        self._equilibrium = system.equilibrium
        self._at_rest = np.array([system._coordinates(name) for name in self.names])
        self._at_rest[0] = False  # H(x*) is zero, so H itself needs only x
        # H with a compartment at rest has no slope along that compartment.
        subtracted = np.insert(~self._at_rest, 0, True, axis=1).astype(float)
        subtracted[0] = 0.0
        self.matrix: Array = -np.diag(subtracted.ravel())
        size = 1 + system.state_size
        self.matrix[:, :size] += np.tile(np.eye(size), (len(self.names), 1))

    def points(self, x: Array) -> Array:
        """(samples, storages, n): the states whose jets `matrix` takes."""
        return np.where(self._at_rest, self._equilibrium, x[:, None])


class HamiltonianPosterior(ABC):
    """A Gaussian posterior over H. States x are (n,) or (samples, n).

    Users are offered `system` and the methods with plain names.
    """

    system: PortHamiltonianSystem
    energy_scale: BandScale  # β_ptB, for H and every storage at once
    drift_scale: BandScale  # β_f
    _resolution: float

    def storage(self, name: str, x: ArrayLike) -> Estimate:
        """A compartment's shifted storage in J, or H(x) − H(x*) for the name "total"."""
        states = self.system._states(x)
        prediction = self._predict(np.atleast_2d(states), StorageMap(self.system, [name]))
        return prediction.last()._shaped(states.shape[:-1])

    def storage_band(self, name: str, x: ArrayLike, eta: float = 0.05) -> tuple[Array, Array]:
        """(low, high) that hold every storage over the whole domain, with probability 1 − eta."""
        return self.storage(name, x).band(self.energy_scale.beta(eta))

    def drift(self, x: ArrayLike) -> DriftEstimate:
        """f(x) = [J(x) − R(x)]∇H(x)."""
        states = self.system._states(x)
        drift = self._predict(np.atleast_2d(states), StorageMap(self.system, [])).drift
        return DriftEstimate(
            drift.mean.reshape(states.shape), drift.covariance.reshape(*states.shape, -1)
        )

    @abstractmethod
    def _mean_jets(self, x: Array) -> Array:
        """(samples, 1 + n): the mean of H(x) − H(x*), and its gradient."""

    @abstractmethod
    def _jets(self, points: Array) -> tuple[Array, Array]:
        """For points (samples, P, n), each sample's mean (P(1 + n),) and covariance of them."""

    @abstractmethod
    def _ellipsoid_scale(self, names: tuple[str, ...]) -> BandScale:
        """β_ptB for the credible ellipsoid of these storages."""

    def _hessians(self, x: Array) -> Array:
        """(samples, n, n): the mean of ∇²H."""
        steps = STEP * self.system._width
        slopes = central_differences(lambda states: self._mean_jets(states)[:, 1:], x, steps)
        return np.asarray((slopes + slopes.swapaxes(1, 2)) / 2)

    def _predict(self, x: Array, storages: StorageMap) -> Prediction:
        mean, covariance = self._jets(storages.points(x))
        shape = (len(storages.names), 1 + self.system.state_size)
        mean = (mean @ storages.matrix.T).reshape(-1, *shape)
        covariance = (storages.matrix @ covariance @ storages.matrix.T).reshape(-1, *shape, *shape)
        matrix = self.system.drift_matrix(x)
        drift = DriftEstimate(
            (matrix @ mean[:, 0, 1:, None])[..., 0],
            matrix @ covariance[:, 0, 1:, 0, 1:] @ matrix.swapaxes(1, 2),
        )
        return Prediction(x, storages.names, mean, covariance, drift, self._resolution)
