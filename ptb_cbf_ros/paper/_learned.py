"""A learned Hamiltonian, and its uniform bands: the quantiles of its draws' worst errors.

A joint draw at thousands of states would need too large a matrix. The posterior is smooth, so it
is drawn at landmark states that determine it, and carried from there to all the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper._gaussian_process import GaussianProcess
from ptb_cbf_ros.paper._hamiltonian import HamiltonianPosterior, StorageMap
from ptb_cbf_ros.paper._system import PortHamiltonianSystem, domain_width, probe_states
from ptb_cbf_ros.posterior import BandScale, largest_errors

_DRAWS = 4000
_BATCH = 64  # states at a time
# A cell is a box of one length-scale on each side.
_LANDMARKS_PER_CELL, _FEWEST_LANDMARKS, _MOST_LANDMARK_ROWS = 8, 48, 1200
_STATES_PER_CELL, _MOST_STATES = 128, 4096
_DETERMINED = 1e-5  # a landmark adds nothing if less than this share of its variance is its own
_ROUNDING = 1e-10  # share of a prior variance that is lost in subtracting from it


@dataclass(frozen=True, eq=False)
class LearnedHamiltonian(HamiltonianPosterior):
    """What GP-PHS and MS-PHS return. Users are also offered `noise` and `length_scales`."""

    system: PortHamiltonianSystem = field(repr=False)
    process: GaussianProcess = field(repr=False)
    energy_scale: BandScale = field(repr=False)
    drift_scale: BandScale = field(repr=False)
    learner: str
    noise: Array  # (n,): the standard deviation of each observed derivative, or state

    @property
    def length_scales(self) -> Array:
        """(n,): the kernel's length-scale along each state."""
        return self.process.kernel.length_scales


class ErrorDraws:
    """Draws of H less its mean, over the system's domain."""

    def __init__(self, process: GaussianProcess, system: PortHamiltonianSystem) -> None:
        self._system, n = system, system.state_size
        cells = float(
            np.prod(np.maximum(domain_width(system) / process.kernel.length_scales + 1, 2.0))
        )
        self._states = probe_states(system, int(min(_STATES_PER_CELL * cells, _MOST_STATES)))
        count = min(
            max(_LANDMARKS_PER_CELL * cells, _FEWEST_LANDMARKS), _MOST_LANDMARK_ROWS / (1 + n)
        )
        landmarks = self._states[: int(count)]
        self._factors = process.combined(landmarks, _whitener(process, landmarks))
        rank = self._factors.mixture.shape[1]
        self._draws = np.random.default_rng(0).standard_normal((rank, _DRAWS))

    def box_and_drift_scales(self) -> tuple[BandScale, BandScale]:
        """β_ptB(η) for H and every storage together, and β_f(η) for the drift's ellipsoid."""
        energy, drift = [], []
        for x, features in self._features(StorageMap(self._system, self._system.compartments)):
            energy.append(self._worst(features[:, :, 0].reshape(-1, 1, len(self._draws))))
            rates = self._system.drift_matrix(x) @ features[:, 0, 1:]
            drift.append(self._worst(rates / domain_width(self._system)[:, None]))
        return _scale(energy), _scale(drift)

    def ellipsoid_scale(self, names: tuple[str, ...]) -> BandScale:
        """β_ptB(η) for the ellipsoid of these storages."""
        storages = StorageMap(self._system, names)
        chosen = [storages.names.index(name) for name in names]
        return _scale([self._worst(each[:, chosen, 0]) for _, each in self._features(storages)])

    def _features(self, storages: StorageMap) -> Iterator[tuple[Array, Array]]:
        """Batches of states, and their jets' errors (states, storages, 1 + n, rank) in a draw."""
        for start in range(0, len(self._states), _BATCH):
            x = self._states[start : start + _BATCH]
            jets = self._factors.covariance(storages.points(x).reshape(-1, x.shape[1]))
            features = storages.matrix @ jets.reshape(len(x), -1, len(self._draws))
            yield x, features.reshape(len(x), len(storages.names), *jets.shape[1:])

    def _worst(self, features: Array) -> Array:
        return largest_errors(features, self._draws)


def _whitener(process: GaussianProcess, landmarks: Array) -> Array:
    """Combinations of the landmarks' jets that are independent, standard, and span them all."""
    covariance = process.jets(landmarks[None])[1][0]
    prior = np.einsum("iik->ki", process.kernel.jets(landmarks, landmarks)).ravel()
    scales = np.sqrt(np.maximum(np.diag(covariance), _ROUNDING / _DETERMINED * prior))
    scales[scales == 0] = 1.0
    factor, order, rank, _ = lapack.dpstrf(covariance / np.outer(scales, scales), tol=_DETERMINED)
    mixture = np.zeros((len(scales), rank))
    mixture[order[:rank] - 1] = solve_triangular(factor[:rank, :rank], np.eye(rank))
    return np.asarray(mixture / scales[:, None])


def _scale(batches: list[Array]) -> BandScale:
    return BandScale.from_draws(np.max(batches, axis=0))
