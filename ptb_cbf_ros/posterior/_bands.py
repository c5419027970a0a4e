"""How many standard deviations make a band hold over the whole domain at once."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ptb_cbf_ros.foundation import Array, PtbCbfError

# Risks at which quantiles are stored. Some thousands of draws resolve nothing rarer.
_ETAS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9])
# Each quantile is taken this many standard errors high, so that the draws' own luck cannot
# make a band too narrow.
_STANDARD_ERRORS = 2.0
_ROUNDING = 1e-12  # a variance below this share of the largest is no direction of error


def pointwise_beta(eta: float) -> float:
    """The paper's β = √(2 ln 1/η). It holds one number at one state, and not a whole domain."""
    check_risk(eta)
    return math.sqrt(2 * math.log(1 / eta))


def check_risk(eta: float, name: str = "eta") -> None:
    """Raise unless this is a probability that a band can be made for."""
    if not (eta is not None and np.ndim(eta) == 0 and not isinstance(eta, str) and 0 < eta < 1):
        raise PtbCbfError(f"{name} is {eta}. Give a probability above 0 and below 1.")


def largest_errors(features: Array, draws: NDArray[np.floating]) -> Array:
    """Each draw's largest Mahalanobis norm, for features (states, outputs, weights).

    The draws (weights, draws) are standard normal.
    """
    variances, axes = np.linalg.eigh(features @ features.swapaxes(1, 2))
    real = variances > _ROUNDING * variances[:, -1:]
    whitening = axes / np.sqrt(np.where(real, variances, np.inf))[:, None]
    rows = (whitening.swapaxes(1, 2) @ features).reshape(-1, features.shape[-1])
    errors = (rows.astype(draws.dtype) @ draws).reshape(len(features), -1, draws.shape[1])
    return np.asarray(np.sqrt(np.einsum("sod,sod->sd", errors, errors).max(axis=0)), float)


@dataclass(frozen=True, eq=False)
class BandScale:
    """The quantiles β(η) of S, a posterior draw's largest normalised error over the domain."""

    etas: Array  # increasing
    betas: Array

    @classmethod
    def from_draws(cls, largest_errors: Array) -> "BandScale":
        """Tabulate the quantiles of independent draws of S."""
        standard_error = np.sqrt(_ETAS * (1 - _ETAS) / len(largest_errors))
        levels = np.minimum(1 - _ETAS + _STANDARD_ERRORS * standard_error, 1.0)
        ranks = np.ceil(levels * (len(largest_errors) - 1)).astype(int)
        return cls(_ETAS, np.sort(largest_errors)[ranks])

    def beta(self, eta: float) -> float:
        """A β with P(S > β) ≤ η.

        S is a 1-Lipschitz function of a standard normal vector. By the Gaussian isoperimetric
        inequality, β grows no faster than the normal quantile z(η), which bounds the tail:
        β(η) ≤ β(η₀) + z(η) − z(η₀) for η < η₀.
        """
        check_risk(eta)
        if eta < self.etas[0]:
            quantile = NormalDist().inv_cdf
            return float(self.betas[0]) + quantile(self.etas[0]) - quantile(eta)
        return float(np.interp(np.log(eta), np.log(self.etas), self.betas))
