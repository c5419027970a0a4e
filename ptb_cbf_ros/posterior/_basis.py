"""The robot's Gaussian process in weight space: T, V and friction are linear in the weights.

Each kind of basis has its own T and V. All share the friction of `_friction.py`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.posterior._friction import GEARED_TERMS, PLAIN_TERMS, by_joint, friction_terms

_Self = TypeVar("_Self", bound="Basis")


@dataclass(frozen=True, eq=False)
class Basis(ABC):
    """The weights of T come first, and friction's last. Those of V may be T's too."""

    slip_speed: Array = field(kw_only=True)  # (n,): ε, over which dry friction changes sign
    # The weights of V whose torque loads the gears: a model's own mean. Plain friction has none.
    load_weights: Array | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def inertia(self) -> slice:
        """Where the weights of T lie."""

    @property
    @abstractmethod
    def potential(self) -> slice:
        """Where the weights of V lie."""

    @property
    @abstractmethod
    def rotors(self) -> Indices:
        """(n,): where the weight lies that adds a constant to each joint's own inertia."""

    @cached_property
    def friction(self) -> slice:
        """Where the weights of f lie."""
        terms = PLAIN_TERMS if self.load_weights is None else GEARED_TERMS
        return slice(self.potential.stop, self.potential.stop + terms * len(self.slip_speed))

    @cached_property
    def friction_places(self) -> Indices:
        """(terms, n): where each joint's weight of each term of f lies."""
        return np.arange(self.size)[self.friction].reshape(-1, len(self.slip_speed))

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

    def drift_features(self, potential_slopes: Array, v: Array) -> Array:
        """(..., 2n, drift weights), with [∇V, f] = features · w[drift], given ∂ψ/∂q."""
        n, count = potential_slopes.shape[-2:]
        load = None if self.load_weights is None else potential_slopes @ self.load_weights
        features = np.zeros((*v.shape[:-1], 2 * n, count + self.friction_places.size))
        features[..., :n, :count] = potential_slopes
        features[..., n:, count:] = by_joint(friction_terms(v, self.slip_speed, load))
        return features

    def under_load(self: _Self, weights: Array) -> _Self:
        """The basis whose friction grows with the gravity torque that these weights give."""
        if self.load_weights is None:
            return self
        return replace(self, load_weights=weights[self.potential])
