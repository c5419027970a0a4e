"""The port-transversal Bayesian barrier: each h at its worst over the storages' credible region.

Every barrier is affine in the storages E, so all that it needs of a region is the least that a
weighted sum cᵀE can be there. Given jets in place of values, that comes with its gradient.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.paper._hamiltonian import HamiltonianPosterior, StorageMap, StoragePrediction
from ptb_cbf_ros.paper._learned import ErrorDraws, LearnedHamiltonian
from ptb_cbf_ros.paper._port_transversal import PortTransversalBarrier, storage_coefficients
from ptb_cbf_ros.paper._system import checked_states, domain_width
from ptb_cbf_ros.posterior import check_risk, pointwise_beta

Bands = Literal["uniform", "pointwise"]
Region = Literal["box", "ellipsoid"]


@dataclass(frozen=True, eq=False)
class CredibleBox:
    """I(x): each storage's band, as (low, high)."""

    bands: Mapping[str, tuple[Array, Array]]

    @classmethod
    def around(cls, prediction: StoragePrediction, beta: Array) -> "CredibleBox":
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

    prediction: StoragePrediction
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


_REGIONS: dict[str, Callable[[StoragePrediction, Array], CredibleBox | CredibleEllipsoid]] = {
    "box": CredibleBox.around,
    "ellipsoid": CredibleEllipsoid,
}


class BayesianBarrier:
    """h_ptB, with one component for each port-transversal barrier.

    `bands` is "uniform", which holds over the whole domain at once, or "pointwise", which is the
    paper's β = √(2 ln 1/η) and carries no guarantee. `region` is the paper's "box", or its
    "ellipsoid" for correlated storages.
    """

    def __init__(
        self,
        model: HamiltonianPosterior,
        barriers: PortTransversalBarrier | Sequence[PortTransversalBarrier],
        eta_ptb: float = 0.05,
        *,
        bands: Bands = "uniform",
        region: Region = "box",
    ) -> None:
        check_risk(eta_ptb, "eta_ptb")
        _check_choice("bands", bands, ("uniform", "pointwise"))
        _check_choice("region", region, tuple(_REGIONS))
        self.model, self.bands = model, bands
        self.barriers = checked_barriers(model, barriers)
        self.worst_case = WorstCase(model, self.barriers, region)  # for filters, and not for users
        names = self.worst_case.storage_names
        if bands == "pointwise":
            # The sides of a box can fail one by one, so they share the risk.
            sides = max(1, *map(len, self.worst_case.coefficients)) if region == "box" else 1
            self.beta = pointwise_beta(eta_ptb / sides)
        elif region == "ellipsoid" and names and isinstance(model, LearnedHamiltonian):
            self.beta = ErrorDraws(model.process, model.system).ellipsoid_scale(names).beta(eta_ptb)
        else:
            self.beta = model.energy_scale.beta(eta_ptb)

    def __call__(self, x: ArrayLike) -> Array:
        """(barriers,) or (samples, barriers): each component. The safe set is where all are ≥ 0."""
        return self._jets_at(x)[..., 0]

    def gradient(self, x: ArrayLike) -> Array:
        """(barriers, n) or (samples, barriers, n)."""
        return self._jets_at(x)[..., 1:]

    def _jets_at(self, x: ArrayLike) -> Array:
        states = checked_states(self.model.system, x)
        prediction = self.worst_case.predict(np.atleast_2d(states))
        jets = self.worst_case.jets(prediction, np.asarray(self.beta))
        return jets.reshape(*states.shape[:-1], *jets.shape[1:])


class WorstCase:
    """Some barriers, each at its least over a credible region, for any width β of that region."""

    def __init__(
        self,
        model: HamiltonianPosterior,
        barriers: Sequence[PortTransversalBarrier],
        region: Region,
    ) -> None:
        self._model, self._barriers, self._region = model, barriers, region
        self.coefficients = list(map(storage_coefficients, barriers))
        self.storage_names = tuple(dict.fromkeys(x for each in self.coefficients for x in each))
        self._storages = StorageMap(model.system, self.storage_names)

    def predict(self, x: Array) -> StoragePrediction:
        """The storages that the barriers hold, at states (samples, n). It serves every β."""
        return self._storages.predict(self._model.process, x)

    def jets(self, prediction: StoragePrediction, beta: Array) -> Array:
        """(samples, barriers, 1 + n), for a β that is a number or (samples, 1)."""
        region, width = _REGIONS[self._region](prediction, beta), domain_width(self._model.system)
        jets = [
            barrier.specification.known_part.jets(prediction.states, width)
            + region.least(coefficients)
            for barrier, coefficients in zip(self._barriers, self.coefficients, strict=True)
        ]
        return np.stack(jets, axis=1)


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise PtbCbfError(f"{name} is {value!r}. Choose one of {', '.join(choices)}.")


def checked_barriers(model: object, given: object) -> tuple[PortTransversalBarrier, ...]:
    """The barriers as a tuple, if they and the model are of one system."""
    if not isinstance(model, HamiltonianPosterior):
        raise PtbCbfError(
            f"a {type(model).__name__} is no model of a port-Hamiltonian system. Give what "
            "learn_gp_phs or learn_ms_phs returned, or a KnownHamiltonian."
        )
    barriers = tuple(given) if isinstance(given, Sequence) else (given,)
    if not barriers or not all(isinstance(each, PortTransversalBarrier) for each in barriers):
        raise PtbCbfError(
            "barriers is not usable. Give a PortTransversalBarrier, or a list of them."
        )
    own = model.system.compartments
    for barrier in barriers:
        if list(barrier.system.compartments.items()) != list(own.items()):
            raise PtbCbfError(
                f"{barrier.specification.name} is for the compartments "
                f"{barrier.system.compartments}, and the model for {own}. Use one system for both."
            )
    return barriers
