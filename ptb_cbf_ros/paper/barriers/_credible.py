"""Credible regions for the storages E, and the least that a weighted sum cᵀE can be on each.

Every barrier is affine in E, so this is all that its Bayesian counterpart needs. Given jets in
place of values, the least value comes with its gradient.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper.posterior import Prediction


@dataclass(frozen=True, eq=False)
class CredibleBox:
    """I(x): each storage's band, as (low, high)."""

    bands: Mapping[str, tuple[Array, Array]]

    @classmethod
    def around(cls, prediction: Prediction, beta: Array) -> "CredibleBox":
        """μ ± βσ of every storage, as jets (samples, 1 + n). β is a number, or (samples, 1)."""
        bands = {}
        for index, name in enumerate(prediction.names):
            mean = prediction.mean[:, index]
            with_value = prediction.covariance[:, index, :, index, 0]
            width = beta * _std_jets(with_value, prediction.resolution)
            bands[name] = (mean - width, mean + width)
        return cls(bands)

    def least(self, weights: Mapping[str, float]) -> Array:
        """cᵀE at the box's worst vertex: each storage high if its weight is negative, else low."""
        return np.asarray(sum(c * self.bands[name][int(c < 0)] for name, c in weights.items()))


@dataclass(frozen=True, eq=False)
class CredibleEllipsoid:
    """{E : ‖E − μ‖ ≤ β in the metric Σ⁻¹}, for storages whose errors are correlated."""

    prediction: Prediction
    beta: Array

    def least(self, weights: Mapping[str, float]) -> Array:
        """cᵀμ − β√(cᵀΣc), as jets (samples, 1 + n)."""
        c = np.array([weights.get(name, 0.0) for name in self.prediction.names])
        with_value = c @ (self.prediction.covariance[..., 0] @ c)
        std = _std_jets(with_value, self.prediction.resolution * float(np.linalg.norm(c)))
        return np.asarray(c @ self.prediction.mean - self.beta * std)


def _std_jets(with_value: Array, resolution: float) -> Array:
    """σ and ∇σ = Cov(∇E, E)/σ, from the covariance (samples, 1 + n) of E's jet with E.

    The resolution rounds off the corner that σ has wherever E is known exactly.
    """
    std = np.sqrt(with_value[:, :1].clip(0.0) + resolution**2)
    return np.hstack([std, with_value[:, 1:] / np.where(std > 0, std, np.inf)])
