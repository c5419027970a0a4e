"""Uniform bands: draw from the posterior and take each draw's worst error over the domain."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import BandScale, Basis, Domain, largest_errors

_DRAWS = 4000
_STATES = 4096  # the errors are smooth in the state, so more change β very little
_BATCH = 256  # states at a time


def uniform_scales(
    basis: Basis, covariance: Array, domain: Domain, reference: Array
) -> tuple[BandScale, BandScale]:
    """β_ptB(η) for T and V together, and β_f(η) for the ellipsoid of [∇V, f]."""
    std = np.sqrt(np.diag(covariance))
    variances, directions = np.linalg.eigh(covariance / np.outer(std, std))
    root = std[:, None] * directions * np.sqrt(np.maximum(variances, 0.0))
    draws = root @ np.random.default_rng(0).standard_normal((basis.size, _DRAWS))

    def worst(features: Array, part: slice) -> Array:
        return largest_errors(features, draws[part], covariance[part, part])

    positions, velocities = domain.sample(_STATES)
    # Friction changes fastest around rest, so half of the states are slow in some joints.
    velocities[::2] *= (velocities[::2] / domain.speed_max) ** 4
    at_reference = basis.potential_functions(reference)
    energy, drift = [], []
    for start in range(0, _STATES, _BATCH):
        q, v = positions[start : start + _BATCH], velocities[start : start + _BATCH]
        potential = basis.potential_functions(q) - at_reference
        energy.append(worst(basis.kinetic_features(q, v)[:, None], basis.inertia))
        energy.append(worst(potential[:, None], basis.potential))
        drift.append(worst(basis.drift_features(basis.potential_slopes(q), v), basis.drift))
    return BandScale.from_draws(np.max(energy, axis=0)), BandScale.from_draws(np.max(drift, axis=0))
