"""Variable-step Adams–Bashforth formulas: xₖ₊₁ − xₖ ≈ Σⱼ bₖⱼ ẋ(tⱼ)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ptb_cbf_ros.foundation import Array

# Gauss–Legendre on [0, 1]: exact for every polynomial here, and good for a smooth input.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, NODE_WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2


@dataclass(frozen=True, eq=False)
class Formula:
    """One row for each step between two samples, and one column for each sample."""

    differences: sparse.csr_matrix  # gives xₖ₊₁ − xₖ
    weights: sparse.csr_matrix  # b
    error_factors: Array  # a step is wrong by this, times x's derivative of the order + 1


def adams_bashforth(times: Array, order: int) -> Formula:
    """Integrate, over each step, the polynomial through the last `order` rates.

    The first steps have too few rates behind them, and use the run's first `order` instead.
    """
    steps = np.arange(len(times) - 1)
    stencils = np.maximum(steps - order + 1, 0)[:, None] + np.arange(order)
    lengths = np.diff(times)
    knots = times[stencils] - times[:-1, None]  # (steps, order)
    gaps = (lengths[:, None] * NODES)[..., None] - knots[:, None]  # (steps, nodes, order)
    weights = np.empty(knots.shape)
    for j in range(order):
        others = np.arange(order) != j
        lagrange = (gaps[..., others] / (knots[:, [j]] - knots[:, others])[:, None]).prod(axis=-1)
        weights[:, j] = lengths * (lagrange @ NODE_WEIGHTS)
    shape = (len(steps), len(times))
    return Formula(
        differences=sparse.diags([-1.0, 1.0], [0, 1], shape=shape, format="csr"),
        weights=sparse.csr_matrix(
            (weights.ravel(), (steps.repeat(order), stencils.ravel())), shape
        ),
        error_factors=lengths * np.abs(gaps.prod(axis=-1) @ NODE_WEIGHTS) / math.factorial(order),
    )
