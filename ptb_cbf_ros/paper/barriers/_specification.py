"""A safety specification φ(x) ≥ 0, and the compartments that it depends on."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError, checked
from ptb_cbf_ros.paper.structure import PortHamiltonianSystem, StateFunction, holders

_ROUNDING = 1e-8  # a change across the domain below this share of φ is none


class Specification:
    """φ(x) = function(x) + Σⱼ storages[j] · H̄ⱼ(x), which is to stay at or above zero.

    `function` maps one state (n,) to a number, or is a constant. Without `gradient`, differences
    are taken. If `vectorized`, both take (samples, n). `storages` has a coefficient for each
    compartment whose energy is in φ, and for "total" if H is. So H ≤ 3 is

        Specification(3.0, storages={"total": -1.0})
    """

    def __init__(
        self,
        function: Callable[[Array], ArrayLike] | float,
        gradient: Callable[[Array], ArrayLike] | None = None,
        *,
        storages: Mapping[str, float] | None = None,
        name: str = "specification",
        vectorized: bool = False,
    ) -> None:
        self.name = name
        self.storages = {
            storage: float(checked(f"the coefficient of {storage!r}", coefficient, ()))
            for storage, coefficient in (storages or {}).items()
        }
        if callable(function):
            self._known = StateFunction(name, function, gradient, vectorized)
        else:
            constant = checked("function", function, ())
            self._known = StateFunction(
                name, lambda x: np.full(len(x), constant), np.zeros_like, True
            )

    def _known_jets(self, system: PortHamiltonianSystem, x: Array) -> Array:
        """(samples, 1 + n): the part of φ that needs no model, and its gradient."""
        return self._known.jets(x, system._width)


def barrier_nodes(system: PortHamiltonianSystem, specification: Specification) -> tuple[str, ...]:
    """B: the compartments that φ depends on, itself or through their storages."""
    if not isinstance(specification, Specification):
        raise PtbCbfError(f"{specification!r:.80} is no Specification. Wrap φ in one.")
    jets = specification._known_jets(system, system._sample())
    changes = np.abs(jets[:, 1:]).max(axis=0) * system._width
    through_states = changes > _ROUNDING * np.abs(jets[:, 0]).max()
    # Coefficients may cancel: H less the storage of p is V, which depends on q alone.
    coefficients = np.zeros(system.state_size)
    for name, coefficient in specification.storages.items():
        coefficients += coefficient * system._coordinates(name)
    return holders(system, through_states | (coefficients != 0))
