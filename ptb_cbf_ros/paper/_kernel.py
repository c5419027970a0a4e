"""The prior on a Hamiltonian: squared-exponential kernels, anchored at the equilibrium.

With z = (x − x*)/ℓ and w = (x′ − x*)/ℓ, conditioning s² exp(−½‖z − w‖²) on H(x*) = 0 and
∇H(x*) = 0 leaves

    k(x, x′) = s² exp(−½‖z‖² − ½‖w‖²) (exp(z·w) − 1 − z·w).

A joint kernel is one such term over the whole state. An additive one has a term for each
compartment, which makes H a sum of local storages.

A *jet* is a function's value followed by its gradient: 1 + n numbers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices


@dataclass(frozen=True, eq=False)
class AnchoredKernel:
    """A sum of anchored terms, each over the next few states."""

    term_sizes: Indices  # (terms,): how many states each covers
    amplitudes: Array  # (terms,): s, in J
    length_scales: Array  # (n,): ℓ
    equilibrium: Array  # (n,): x*

    @cached_property
    def terms(self) -> list[slice]:
        """Each term's states."""
        ends = np.cumsum(self.term_sizes)
        return [slice(end - size, end) for end, size in zip(ends, self.term_sizes, strict=True)]

    def jets(self, x: Array, y: Array) -> Array:
        """(1 + n, 1 + n, ...): the covariance of H's jets at x and y, (..., n) each.

        x and y have as many axes as each other, and are broadcast.
        """
        n = len(self.length_scales)
        # The short axes go first, so that NumPy's inner loops run over the long ones.
        all_z, all_w = (np.moveaxis(self._scaled(states), -1, 0).copy() for states in (x, y))
        shape = np.broadcast_shapes(all_z.shape[1:], all_w.shape[1:])
        jets = np.zeros((1 + n, 1 + n, *shape))
        for term, amplitude in zip(self.terms, self.amplitudes, strict=True):
            z, w, rows = all_z[term], all_w[term], slice(1 + term.start, 1 + term.stop)
            scales = self.length_scales[term].reshape(-1, *[1] * len(shape))
            g0, g1, g2 = (amplitude**2 * g for g in _profiles(z, w))
            towards_y = (z * g1 - w * g0) / scales
            shifted = (z * g2 - w * g1) / scales  # the same, with each profile's derivative
            jets[0, 0] += g0
            jets[rows, 0] = (w * g1 - z * g0) / scales
            jets[0, rows] = towards_y
            for row, z_i, w_i, scale in zip(
                range(rows.start, rows.stop), z, w, scales, strict=True
            ):
                jets[row, rows] = w_i / scale * shifted - z_i / scale * towards_y
                jets[row, row] += g1 / scale**2
        return jets

    def matrix(self, x: Array, y: Array) -> Array:
        """(1 + n, len(x), 1 + n, len(y)): `jets` for every pair of states."""
        return self.jets(x[:, None], y[None]).swapaxes(1, 2)

    def term_variances(self, x: Array) -> Array:
        """(terms, samples): each term's part of k(x, x)."""
        z = self._scaled(x).T
        shapes = np.array([_profiles(z[term], z[term])[0] for term in self.terms])
        return np.asarray(self.amplitudes[:, None] ** 2 * shapes)

    def _scaled(self, x: Array) -> Array:
        return (x - self.equilibrium) / self.length_scales


def _profiles(z: Array, w: Array) -> tuple[Array, Array, Array]:
    """exp(−½‖z‖² − ½‖w‖²) times eᵗ − 1 − t and its first two derivatives, at t = z·w."""
    t = (z * w).sum(axis=0)
    exponent = -0.5 * (z**2).sum(axis=0) - 0.5 * (w**2).sum(axis=0)
    envelope, g2 = np.exp(exponent), np.exp(exponent + t)
    # Near the equilibrium the plain difference would be all rounding.
    g1 = np.where(t < 1, envelope * np.expm1(np.minimum(t, 1.0)), g2 - envelope)
    return g1 - envelope * t, g1, g2
