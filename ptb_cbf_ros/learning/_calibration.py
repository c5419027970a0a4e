"""Uniform bands: draw from the posterior and take each draw's worst error over the domain."""

import numpy as np
from numpy.typing import NDArray

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import BandScale, Basis, Domain, largest_errors

_DRAWS, _DRIFT_DRAWS = 4000, 1000  # fewer draws only raise β a little, by their standard error
_STATES = 4096  # the errors are smooth in the state, so more change β very little
_BATCH = 128  # states at a time


def uniform_scales(
    basis: Basis, covariance: Array, domain: Domain, reference: Array
) -> tuple[BandScale, BandScale]:
    """β_ptB(η) for T and V together, and β_f(η) for the ellipsoid of [∇V, f]."""
    bodies = slice(basis.friction.start)
    energy_root, energy_draws = _draws(covariance[bodies, bodies], _DRAWS)
    drift_root, drift_draws = _draws(covariance[basis.drift, basis.drift], _DRIFT_DRAWS)
    positions, velocities = domain.sample(_STATES)
    # Friction changes fastest around rest, so half of the states are slow in some joints.
    velocities[::2] *= (velocities[::2] / domain.speed_max) ** 4
    at_reference = basis.potential_functions(reference)
    energy, drift = [], []
    for start in range(0, _STATES, _BATCH):
        q, v = positions[start : start + _BATCH], velocities[start : start + _BATCH]
        kinetic = basis.kinetic_features(q, v) @ energy_root[basis.inertia]
        potential = (basis.potential_functions(q) - at_reference) @ energy_root[basis.potential]
        energy.append(largest_errors(np.vstack([kinetic, potential])[:, None], energy_draws))
        torques = basis.drift_features(basis.potential_slopes(q), v) @ drift_root
        drift.append(largest_errors(torques, drift_draws))
    return BandScale.from_draws(np.max(energy, axis=0)), BandScale.from_draws(np.max(drift, axis=0))


def _draws(covariance: Array, count: int) -> tuple[Array, NDArray[np.float32]]:
    """A root of the covariance, and standard normal draws. Single precision is twice as fast."""
    std = np.sqrt(np.diag(covariance))
    variances, directions = np.linalg.eigh(covariance / np.outer(std, std))
    root = std[:, None] * directions * np.sqrt(np.maximum(variances, 0.0))
    return root, np.random.default_rng(0).standard_normal((len(std), count), np.float32)
