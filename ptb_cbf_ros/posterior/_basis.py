"""The robot's Gaussian process in weight space: T, V and friction are linear in the weights.

Each kind of basis has its own T and V. All share a geared joint's friction, which is linear in
five weights:

    f = b v + o + tanh(v/ε) (c + r √|v| + l |∇V|).

b is viscous friction, o a torque sensor's offset, and c Coulomb friction. r bends the curve, as a
lubricant's does. l makes dry friction grow with the weight that the gear carries. No weight but o
is negative, so f − o only ever takes energy. Model files before format 4 have the first three.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices

_Self = TypeVar("_Self", bound="Basis")

VISCOUS, COULOMB, OFFSET, ROOT, LOAD = range(5)
PLAIN_TERMS, GEARED_TERMS = 3, 5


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


def friction_terms(v: Array, slip_speed: Array, load: Array | None) -> Array:
    """(..., terms, n): what multiplies each weight. Plain friction has no `load`, ∇V."""
    sign = np.tanh(v / slip_speed)
    terms = [v, sign, np.ones(v.shape)]
    if load is not None:
        terms += [sign * np.sqrt(np.abs(v)), sign * np.abs(load)]
    return np.stack(terms, axis=-2)


def by_joint(terms: Array) -> Array:
    """(..., n, terms · n): the terms as features, each of which acts on its own joint only."""
    n = terms.shape[-1]
    features = terms[..., None, :, :] * np.eye(n)[:, None]
    return features.reshape(*terms.shape[:-2], n, -1)


def dry_level(weights: Array, load: Array) -> Array:
    """(..., n): c + l |∇V|, the torque that a joint at rest holds, for weights (terms, n)."""
    per_load = weights[LOAD] if len(weights) > LOAD else 0.0
    return np.asarray(np.maximum(weights[COULOMB] + per_load * np.abs(load), 0.0))
