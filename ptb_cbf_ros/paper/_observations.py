"""Data as linear observations of ∇H.

Every vector is stacked coordinate by coordinate: entry i·K + k is coordinate i at sample k.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ptb_cbf_ros.foundation import Array, PtbCbfError

_MOST_NUMBERS = 3000  # samples times states. Time grows with its cube, and this takes minutes.
_FEWEST_SAMPLES = 5  # with fewer, there are more hyperparameters than observations


@dataclass(frozen=True, eq=False)
class Observations:
    """values = operator · ∇H(centres) + noise.

    The noise is a sum of independent sources, each of an unknown size σ and a known pattern P,
    so its covariance is Σ σ²PPᵀ. The first n sources are the sensors'.
    """

    centres: Array  # (K, n)
    operator: sparse.csr_matrix  # W, (observations, nK)
    values: Array  # (observations,)
    patterns: list[sparse.csr_matrix]  # (observations, any) each


def blocks(matrices: Array) -> sparse.csr_matrix:
    """The operator (nK, nK) that multiplies each sample by its own matrix, (K, n, n)."""
    count, n = matrices.shape[:2]
    sample, row, column = np.nonzero(matrices)
    places = (row * count + sample, column * count + sample)
    return sparse.csr_matrix((matrices[sample, row, column], places), shape=(n * count,) * 2)


def for_each_coordinate(operator: sparse.spmatrix, n: int) -> sparse.csr_matrix:
    """The operator that applies one on samples to each of n coordinates."""
    return sparse.block_diag([operator] * n, format="csr")


def split_coordinates(pattern: sparse.spmatrix, n: int) -> list[sparse.csr_matrix]:
    """One source of noise for each coordinate, from the pattern of them all."""
    columns, count = pattern.tocsc(), pattern.shape[1] // n
    return [columns[:, i * count : (i + 1) * count].tocsr() for i in range(n)]


def screen_states(states: Array) -> None:
    """Raise unless an exact Gaussian process can be learned from these states, (K, n)."""
    count, n = states.shape
    if count * n > _MOST_NUMBERS:
        raise PtbCbfError(
            f"{count} samples of {n} states are too many for an exact Gaussian process, which "
            f"takes up to {_MOST_NUMBERS // n}. Thin them, or for a robot use `ptb-cbf learn`."
        )
    if count < _FEWEST_SAMPLES:
        raise PtbCbfError(f"there are only {count} samples. Give at least {_FEWEST_SAMPLES}.")
    if (still := np.ptp(states, axis=0) == 0).any():
        raise PtbCbfError(
            f"state {still.argmax()} is the same in every sample, so its energy cannot be "
            "learned. Record it moving through its domain."
        )
