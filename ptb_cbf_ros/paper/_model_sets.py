"""Credible sets of models ẋ = f_θ(x) + g_θ(x)u, for a filter that knows no learner."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError, checked
from ptb_cbf_ros.paper._hamiltonian import DriftEstimate

StateMap = Callable[[Array], ArrayLike]

_ROUNDING = 1e-9


def drift_lower_bound(gradient: ArrayLike, drift: DriftEstimate, beta: ArrayLike) -> Array:
    """Least value of ∇h·f over the drift's credible ellipsoid: ∇h·μ − β‖Σ^½ ∇h‖.

    The gradient is (n,) or (barriers, n). With a drift at many states it is (samples, barriers, n).
    """
    slopes = np.asarray(gradient, dtype=float)
    if slopes.shape[-1:] != np.shape(drift.mean)[-1:]:
        raise PtbCbfError(
            f"the gradient has shape {slopes.shape}, and the drift {np.shape(drift.mean)}. "
            "Give both for the same states."
        )
    variance = (slopes @ drift.covariance * slopes).sum(axis=-1)
    mean = (slopes @ np.asarray(drift.mean)[..., None])[..., 0]
    return np.asarray(mean - np.asarray(beta) * np.sqrt(variance.clip(0.0)))


class CredibleModelSet(ABC):
    """Θ_η: models that together hold at least 1 − η of the posterior."""

    @abstractmethod
    def worst_rates(self, x: Array, gradients: Array) -> tuple[Array, Array]:
        """L_f h (barriers, rows) and L_g h (barriers, rows, m), for gradients (barriers, n) at x.

        For every u, the least of L_f h + L_g h·u over the rows is the least ḣ over the set.
        """


class DriftEllipsoid(CredibleModelSet):
    """The models whose drift lies within `beta` standard deviations of its mean.

    `drift` maps a state to a `DriftEstimate`, and `input_map` to the known g, (n, m).
    """

    def __init__(
        self, drift: Callable[[Array], DriftEstimate], input_map: StateMap, beta: float
    ) -> None:
        self._drift, self._input_map = drift, input_map
        self.beta = float(checked("beta", beta, ()))
        if self.beta < 0:
            raise PtbCbfError(f"beta is {beta}. Give a radius that is not negative.")

    def worst_rates(self, x: Array, gradients: Array) -> tuple[Array, Array]:
        """One row for each barrier."""
        n, given = len(x), self._drift(x)
        drift = DriftEstimate(
            checked("the drift's mean", given.mean, (n,)),
            checked("the drift's covariance", given.covariance, (n, n)),
        )
        gains = checked("the input map", self._input_map(x), (n, "inputs"))
        return drift_lower_bound(gradients, drift, self.beta)[:, None], (gradients @ gains)[:, None]


class Ensemble(CredibleModelSet):
    """Models as pairs (f, g) of functions of the state, with values (n,) and (n, m).

    It keeps the fewest that hold 1 − `eta` of the `probabilities`, which are equal by default.
    The filter is then safe for these, and for every mixture of them.
    """

    def __init__(
        self,
        members: Sequence[tuple[StateMap, StateMap]],
        probabilities: ArrayLike | None = None,
        eta: float = 0.0,
    ) -> None:
        pairs = [each for each in members if isinstance(each, Sequence) and len(each) == 2]
        if not 0 < len(pairs) == len(members) or not all(callable(f) for p in pairs for f in p):
            raise PtbCbfError("members is not usable. Give a list of pairs (f, g) of functions.")
        given = np.ones(len(members)) if probabilities is None else probabilities
        weights = checked("probabilities", given, (len(members),))
        if (weights < 0).any() or not weights.any():
            raise PtbCbfError("probabilities holds a negative weight, or only zeros. Correct them.")
        if not 0 <= checked("eta", eta, ()) < 1:
            raise PtbCbfError(f"eta is {eta}. Give a probability below 1, or 0 to keep them all.")
        order = np.argsort(-weights, kind="stable")
        held = np.cumsum(weights[order]) / weights.sum()
        count = int(np.searchsorted(held, 1 - eta - _ROUNDING * eta)) + 1
        self.members = [members[index] for index in order[:count]]

    def worst_rates(self, x: Array, gradients: Array) -> tuple[Array, Array]:
        """One row for each barrier and member."""
        shape = (len(self.members), len(x))
        drifts = checked("the members' drifts", [f(x) for f, _ in self.members], shape)
        gains = checked("the members' input maps", [g(x) for _, g in self.members], (*shape, "m"))
        return gradients @ drifts.T, (gradients @ gains).swapaxes(0, 1)
