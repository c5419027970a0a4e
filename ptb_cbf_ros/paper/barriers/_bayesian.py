"""The port-transversal Bayesian barrier: each h at its worst over the storages' credible region."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.paper.barriers._credible import CredibleBox, CredibleEllipsoid
from ptb_cbf_ros.paper.barriers._port_transversal import PortTransversalBarrier
from ptb_cbf_ros.paper.posterior import HamiltonianPosterior, Prediction, StorageMap
from ptb_cbf_ros.posterior import check_risk, pointwise_beta

Bands = Literal["uniform", "pointwise"]
Region = Literal["box", "ellipsoid"]

_REGIONS: dict[str, Callable[[Prediction, Array], CredibleBox | CredibleEllipsoid]] = {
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
        self.model, self.bands, self._region = model, bands, region
        self.barriers = checked_barriers(model, barriers)
        self._coefficients = [barrier._coefficients for barrier in self.barriers]
        names = tuple(dict.fromkeys(name for each in self._coefficients for name in each))
        self._storages = StorageMap(model.system, names)
        if bands == "pointwise":
            # The sides of a box can fail one by one, so they share the risk.
            sides = max(1, *map(len, self._coefficients)) if region == "box" else 1
            self.beta = pointwise_beta(eta_ptb / sides)
        elif region == "ellipsoid" and names:
            self.beta = model._ellipsoid_scale(names).beta(eta_ptb)
        else:
            self.beta = model.energy_scale.beta(eta_ptb)

    def __call__(self, x: ArrayLike) -> Array:
        """(barriers,) or (samples, barriers): each component. The safe set is where all are ≥ 0."""
        return self._jets_at(x)[..., 0]

    def gradient(self, x: ArrayLike) -> Array:
        """(barriers, n) or (samples, barriers, n)."""
        return self._jets_at(x)[..., 1:]

    def _jets_at(self, x: ArrayLike) -> Array:
        states = self.model.system._states(x)
        jets = self._jets(self._predict(np.atleast_2d(states)), np.asarray(self.beta))
        return jets.reshape(*states.shape[:-1], *jets.shape[1:])

    def _predict(self, x: Array) -> Prediction:
        return self.model._predict(x, self._storages)

    def _jets(self, prediction: Prediction, beta: Array) -> Array:
        """(samples, barriers, 1 + n), for a β that is a number or (samples, 1)."""
        region = _REGIONS[self._region](prediction, beta)
        jets = [
            barrier.specification._known_jets(self.model.system, prediction.states)
            + region.least(coefficients)
            for barrier, coefficients in zip(self.barriers, self._coefficients, strict=True)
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
