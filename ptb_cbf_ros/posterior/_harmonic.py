"""The basis for a robot with no URDF: harmonics and polynomials of each joint's position.

    Mᵢⱼ(q) = Σₖ wᵢⱼₖ φₖ(q)      V(q) = Σₖ wₖ ψₖ(q)

Each φ and ψ is a product of one factor for each joint. Model files store factors by their
index, so the list below may grow but never change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leg2poly
from numpy.polynomial.polynomial import polyder, polyvander
from scipy.linalg import block_diag

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.posterior._basis import Basis
from ptb_cbf_ros.posterior._robot import RobotPosterior

CONSTANT = (0,)
FIRST_HARMONIC = (1, 2)
SECOND_HARMONIC = (3, 4)
POLYNOMIALS = (5, 6, 7, 8, 9, 10)  # Legendre, of degree 1 to 6 over the logged range
FACTOR_COUNT = 11

_HARMONICS = np.array([1.0, 2.0])
_POWERS = np.arange(len(POLYNOMIALS) + 1)


@dataclass(frozen=True, eq=False)
class HarmonicBasis(Basis):
    """The basis functions. Weights are ordered inertia (entry by entry), potential, friction."""

    inertia_terms: Indices  # (K, n): each φ's factor for each joint
    potential_terms: Indices  # (L, n): the same for each ψ
    centre: Array  # (n,): where the polynomials' argument is 0
    half_range: Array  # (n,): how far from there it is 1

    @cached_property
    def entries(self) -> Array:
        """(E, n, n): the symmetric 0/1 matrix of each independent entry of M."""
        n = len(self.centre)
        rows, columns = np.triu_indices(n)
        entries = np.zeros((len(rows), n, n))
        index = np.arange(len(rows))
        entries[index, rows, columns] = entries[index, columns, rows] = 1.0
        return entries

    @cached_property
    def inertia(self) -> slice:
        """Where the weights of M lie."""
        return slice(0, len(self.entries) * len(self.inertia_terms))

    @cached_property
    def potential(self) -> slice:
        """Where the weights of V lie."""
        return slice(self.inertia.stop, self.inertia.stop + len(self.potential_terms))

    @cached_property
    def rotors(self) -> Indices:
        """(n,): where the constant term of each diagonal entry of M lies."""
        diagonal = np.flatnonzero(self.entries.trace(axis1=1, axis2=2))
        constant = (self.inertia_terms == CONSTANT).all(axis=1).argmax()
        return np.asarray(diagonal * len(self.inertia_terms) + constant)

    def inertia_functions(self, q: Array) -> Array:
        """φ, (..., K)."""
        return np.asarray(self._factors(q)[..., self._inertia_places[0]].prod(axis=-2))

    def potential_functions(self, q: Array) -> Array:
        """ψ, (..., L)."""
        return np.asarray(self._factors(q)[..., self._potential_places[0]].prod(axis=-2))

    def inertia_slopes(self, q: Array) -> Array:
        """∂φ/∂q, (..., n, K)."""
        return np.asarray(self._factors(q)[..., self._inertia_places[1:]].prod(axis=-2))

    def potential_slopes(self, q: Array) -> Array:
        """∂ψ/∂q, (..., n, L)."""
        return np.asarray(self._factors(q)[..., self._potential_places[1:]].prod(axis=-2))

    def entry_energies(self, v: Array) -> Array:
        """(..., E): the kinetic energy for a unit value of each entry of M."""
        return np.asarray(0.5 * np.einsum("eij,...i,...j->...e", self.entries, v, v))

    def kinetic_features(self, q: Array, v: Array) -> Array:
        """(..., E·K), with T = features · w[inertia]."""
        features = self.entry_energies(v)[..., None] * self.inertia_functions(q)[..., None, :]
        return features.reshape(*features.shape[:-2], self.inertia.stop)

    def rescalings(self, weights: Array) -> Array:
        """(n + 1, weights): the change that rescales each joint's row and column of M, then V."""
        n = len(self.centre)
        shares = self.entries.sum(axis=1) / self.entries.sum(axis=(1, 2))[:, None]
        directions = np.zeros((n + 1, self.size))
        directions[:n, self.inertia] = shares.T.repeat(len(self.inertia_terms), axis=1)
        directions[n, self.potential] = 1.0
        return directions * weights

    def _factors(self, q: Array) -> Array:
        """(..., n·2·FACTOR_COUNT): for each joint its factors, and then their derivatives."""
        angles = q[..., None] * _HARMONICS
        powers = polyvander((q - self.centre) / self.half_range, _POWERS[-1])
        atoms = np.concatenate([powers, np.cos(angles), np.sin(angles)], axis=-1)
        return atoms.reshape(*q.shape[:-1], len(self._recipe)) @ self._recipe

    @cached_property
    def _recipe(self) -> Array:
        """Every factor and derivative is a fixed sum of powers, cosines and sines."""
        blocks = []
        for half_range in self.half_range:
            block = np.zeros((len(_POWERS) + 2 * len(_HARMONICS), 2, FACTOR_COUNT))
            block[0, 0, CONSTANT] = 1.0
            for degree, factor in enumerate(POLYNOMIALS, start=1):
                coefficients = leg2poly(np.eye(degree + 1)[degree])
                block[: degree + 1, 0, factor] = coefficients
                block[:degree, 1, factor] = polyder(coefficients) / half_range
            for order, (cosine, sine) in enumerate((FIRST_HARMONIC, SECOND_HARMONIC), start=1):
                cos_row = len(_POWERS) + order - 1
                sin_row = cos_row + len(_HARMONICS)
                block[cos_row, 0, cosine], block[sin_row, 1, cosine] = 1.0, -order
                block[sin_row, 0, sine], block[cos_row, 1, sine] = 1.0, order
            blocks.append(block.reshape(len(block), -1))
        return np.asarray(block_diag(*blocks))

    @cached_property
    def _inertia_places(self) -> Indices:
        return _places(self.inertia_terms)

    @cached_property
    def _potential_places(self) -> Indices:
        return _places(self.potential_terms)


class HarmonicPosterior(RobotPosterior):
    """A model that was learned with no URDF."""

    basis: HarmonicBasis

    def mass_matrix(self, q: Array) -> Array:
        """The mean of M(q), (..., n, n)."""
        functions = self.basis.inertia_functions(q)
        return np.asarray(np.einsum("...k,kij->...ij", functions, self._matrices))

    def _coriolis(self, q: Array, v: Array) -> Array:
        momentum_slope = self.basis.inertia_slopes(q) @ (self._matrices @ v)  # [i, j] is ∂pⱼ/∂qᵢ
        return np.asarray(v @ momentum_slope - 0.5 * momentum_slope @ v)

    @cached_property
    def _matrices(self) -> Array:
        """(K, n, n): the mean matrix that multiplies each φ."""
        weights = self.mean[self.basis.inertia].reshape(len(self.basis.entries), -1)
        return np.tensordot(weights.T, self.basis.entries, axes=1)


def _places(terms: Indices) -> Indices:
    """(1 + n, n, terms): which of `_factors` multiply to each term, and to each derivative."""
    n = terms.shape[1]
    differentiated = np.eye(1 + n, n, k=-1, dtype=np.intp)
    return np.asarray(terms.T + FACTOR_COUNT * (2 * np.arange(n) + differentiated)[..., None])
