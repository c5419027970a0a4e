"""The robot's Gaussian process in weight space: T, V and friction are linear in the weights.

Each kind of basis has its own T and V. Friction is always fᵢ(v) = bᵢvᵢ + cᵢ tanh(vᵢ/εᵢ) + oᵢ.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ptb_cbf_ros.foundation import Array

FRICTION_TERMS = 3  # viscous, Coulomb, offset


class Basis(ABC):
    """The weights of T come first, and friction's last. Those of V may be T's too."""

    slip_speed: Array  # (n,): ε, the speed over which Coulomb friction changes sign

    @property
    @abstractmethod
    def inertia(self) -> slice:
        """Where the weights of T lie."""

    @property
    @abstractmethod
    def potential(self) -> slice:
        """Where the weights of V lie."""

    @cached_property
    def friction(self) -> slice:
        """Where the weights of f lie."""
        start = self.potential.stop
        return slice(start, start + FRICTION_TERMS * len(self.slip_speed))

    @cached_property
    def drift(self) -> slice:
        """Where the weights of V and f lie."""
        return slice(self.potential.start, self.friction.stop)

    @property
    def size(self) -> int:
        """The number of weights."""
        return int(self.friction.stop)

    @abstractmethod
    def kinetic_features(self, q: Array, v: Array) -> Array:
        """(..., K), with T = features · w[inertia]."""

    @abstractmethod
    def potential_functions(self, q: Array) -> Array:
        """ψ, (..., L), with V = ψ · w[potential]."""

    @abstractmethod
    def potential_slopes(self, q: Array) -> Array:
        """∂ψ/∂q, (..., n, L)."""

    @abstractmethod
    def rescalings(self, weights: Array) -> Array:
        """(changes, weights): each joint's inertia, and the robot's weight, as a whole."""

    def dry_limit(self, weights: Array) -> Array:
        """(n,): each joint's Coulomb friction, or zero where the fit has made it negative."""
        return np.asarray(weights[self.friction].reshape(FRICTION_TERMS, -1)[1].clip(0.0))

    def drift_features(self, potential_slopes: Array, v: Array) -> Array:
        """(..., 2n, L + 3n), with [∇V, f] = features · w[drift], given ∂ψ/∂q."""
        n, count = potential_slopes.shape[-2:]
        features = np.zeros((*v.shape[:-1], 2 * n, count + FRICTION_TERMS * n))
        features[..., :n, :count] = potential_slopes
        terms = np.concatenate([v, np.tanh(v / self.slip_speed), np.ones(v.shape)], axis=-1)
        columns = np.arange(FRICTION_TERMS * n)
        features[..., n + columns % n, count + columns] = terms
        return features
