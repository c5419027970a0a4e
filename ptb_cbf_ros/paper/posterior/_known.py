"""A Hamiltonian that is given and not learned."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper.posterior._hamiltonian import HamiltonianPosterior
from ptb_cbf_ros.paper.structure import PortHamiltonianSystem, StateFunction
from ptb_cbf_ros.posterior import BandScale


class KnownHamiltonian(HamiltonianPosterior):
    """A posterior with no doubt. On it, each Bayesian definition is the deterministic one.

    `energy` maps a state to H, and `gradient` to ∇H; without it, differences are taken.
    If `vectorized`, both take (samples, n).
    """

    energy_scale = drift_scale = BandScale.from_draws(np.zeros(1))
    _resolution = 0.0

    def __init__(
        self,
        system: PortHamiltonianSystem,
        energy: Callable[[Array], ArrayLike],
        gradient: Callable[[Array], ArrayLike] | None = None,
        *,
        vectorized: bool = False,
    ) -> None:
        self.system = system
        self._energy = StateFunction("energy", energy, gradient, vectorized)
        self._least = self._energy.jets(system.equilibrium[None], system._width)[0, 0]

    def _mean_jets(self, x: Array) -> Array:
        jets = self._energy.jets(x, self.system._width)
        jets[:, 0] -= self._least
        return jets

    def _jets(self, points: Array) -> tuple[Array, Array]:
        mean = self._mean_jets(points.reshape(-1, points.shape[-1])).reshape(len(points), -1)
        return mean, np.zeros((*mean.shape, mean.shape[1]))

    def _ellipsoid_scale(self, names: tuple[str, ...]) -> BandScale:
        return self.energy_scale
