"""What a learned or known H answers: its shifted storages and its drift, with their doubt.

The shifted storage of a compartment is H(x) less H with that compartment at its equilibrium.
For a separable H that is the paper's H̄ⱼ(xⱼ), and for a mechanism it is T = H(q, p) − H(q, 0).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper._system import (
    TOTAL,
    PortHamiltonianSystem,
    StateFunction,
    checked_states,
    coordinates,
    domain_width,
)
from ptb_cbf_ros.posterior import BandScale, Estimate

STEP = 1e-5  # of the domain's width, for finite differences


@dataclass(frozen=True, eq=False)
class DriftEstimate:
    """The drift's posterior: μ_f (..., n) and Σ_f (..., n, n)."""

    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class StoragePrediction:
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


class EnergyProcess(Protocol):
    """A Gaussian over the jets of H(x) − H(x*). A jet is the value, and then the gradient."""

    @property
    def resolution(self) -> float:
        """In J: a standard deviation below this would be lost in rounding."""

    def mean(self, x: Array) -> Array:
        """(samples, 1 + n): the mean jet at each state."""

    def jets(self, points: Array) -> tuple[Array, Array]:
        """For points (samples, P, n), each sample's mean (P(1 + n),) and covariance of them."""


class StorageMap:
    """Storages as differences of H: where to evaluate it, and how to combine the jets."""

    def __init__(self, system: PortHamiltonianSystem, names: Iterable[str]) -> None:
        self.names = tuple(dict.fromkeys([TOTAL, *names]))
        self._system = system
        self._at_rest = np.array([coordinates(system, name) for name in self.names])
        self._at_rest[0] = False  # H(x*) is zero, so H itself needs only x
        # H with a compartment at rest has no slope along that compartment.
        subtracted = np.insert(~self._at_rest, 0, True, axis=1).astype(float)
        subtracted[0] = 0.0
        self.matrix: Array = -np.diag(subtracted.ravel())
        size = 1 + system.state_size
        self.matrix[:, :size] += np.tile(np.eye(size), (len(self.names), 1))

    def points(self, x: Array) -> Array:
        """(samples, storages, n): the states whose jets `matrix` takes."""
        return np.where(self._at_rest, self._system.equilibrium, x[:, None])

    def predict(self, process: EnergyProcess, x: Array) -> StoragePrediction:
        """The storages and the drift at states (samples, n)."""
        mean, covariance = process.jets(self.points(x))
        shape = (len(self.names), 1 + self._system.state_size)
        mean = (mean @ self.matrix.T).reshape(-1, *shape)
        covariance = (self.matrix @ covariance @ self.matrix.T).reshape(-1, *shape, *shape)
        matrix = self._system.drift_matrix(x)
        drift = DriftEstimate(
            (matrix @ mean[:, 0, 1:, None])[..., 0],
            matrix @ covariance[:, 0, 1:, 0, 1:] @ matrix.swapaxes(1, 2),
        )
        return StoragePrediction(x, self.names, mean, covariance, drift, process.resolution)


class HamiltonianPosterior:
    """A Gaussian posterior over H. States x are (n,) or (samples, n).

    Users are offered `system` and the methods. `process` serves the barriers.
    """

    system: PortHamiltonianSystem
    energy_scale: BandScale  # β_ptB, for H and every storage at once
    drift_scale: BandScale  # β_f
    process: EnergyProcess

    def storage(self, name: str, x: ArrayLike) -> Estimate:
        """A compartment's shifted storage in J, or H(x) − H(x*) for the name "total"."""
        states = checked_states(self.system, x)
        prediction = StorageMap(self.system, [name]).predict(self.process, np.atleast_2d(states))
        return shaped(prediction.last(), states.shape[:-1])

    def storage_band(self, name: str, x: ArrayLike, eta: float = 0.05) -> tuple[Array, Array]:
        """(low, high) that hold every storage over the whole domain, with probability 1 − eta."""
        return self.storage(name, x).band(self.energy_scale.beta(eta))

    def drift(self, x: ArrayLike) -> DriftEstimate:
        """f(x) = [J(x) − R(x)]∇H(x)."""
        states = checked_states(self.system, x)
        drift = StorageMap(self.system, []).predict(self.process, np.atleast_2d(states)).drift
        return DriftEstimate(
            drift.mean.reshape(states.shape), drift.covariance.reshape(*states.shape, -1)
        )


class KnownHamiltonian(HamiltonianPosterior):
    """A posterior with no doubt. On it, each Bayesian definition is the deterministic one.

    `energy` maps a state to H, and `gradient` to ∇H; without it, differences are taken.
    If `vectorized`, both take (samples, n).
    """

    energy_scale = drift_scale = BandScale.from_draws(np.zeros(1))

    def __init__(
        self,
        system: PortHamiltonianSystem,
        energy: Callable[[Array], ArrayLike],
        gradient: Callable[[Array], ArrayLike] | None = None,
        *,
        vectorized: bool = False,
    ) -> None:
        self.system = system
        self.process = _CertainProcess(
            system, StateFunction("energy", energy, gradient, vectorized)
        )


class _CertainProcess:
    """An `EnergyProcess` whose covariance is zero."""

    resolution = 0.0

    def __init__(self, system: PortHamiltonianSystem, energy: StateFunction) -> None:
        self._system, self._energy = system, energy
        self._least = energy.jets(system.equilibrium[None], domain_width(system))[0, 0]

    def mean(self, x: Array) -> Array:
        jets = self._energy.jets(x, domain_width(self._system))
        jets[:, 0] -= self._least
        return jets

    def jets(self, points: Array) -> tuple[Array, Array]:
        mean = self.mean(points.reshape(-1, points.shape[-1])).reshape(len(points), -1)
        return mean, np.zeros((*mean.shape, mean.shape[1]))


def shaped(estimate: Estimate, shape: tuple[int, ...]) -> Estimate:
    """In the shape of the states that a user gave: numbers for one, and arrays for many."""
    return Estimate(estimate.mean.reshape(shape)[()], estimate.std.reshape(shape)[()])
