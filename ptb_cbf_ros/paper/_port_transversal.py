"""A specification φ(x) ≥ 0, reshaped so that the input acts on its first derivative."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError, checked
from ptb_cbf_ros.paper._graph import blanket, holders, port_nodes
from ptb_cbf_ros.paper._system import (
    TOTAL,
    PortHamiltonianSystem,
    StateFunction,
    coordinates,
    domain_width,
    probe_states,
)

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
        # The part of φ that needs no model. It serves the barriers, and is not offered to users.
        if callable(function):
            self.known_part = StateFunction(name, function, gradient, vectorized)
        else:
            constant = checked("function", function, ())
            self.known_part = StateFunction(
                name, lambda x: np.full(len(x), constant), np.zeros_like, True
            )


def barrier_nodes(system: PortHamiltonianSystem, specification: Specification) -> tuple[str, ...]:
    """B: the compartments that φ depends on, itself or through their storages."""
    if not isinstance(specification, Specification):
        raise PtbCbfError(f"{specification!r:.80} is no Specification. Wrap φ in one.")
    jets = specification.known_part.jets(probe_states(system), domain_width(system))
    changes = np.abs(jets[:, 1:]).max(axis=0) * domain_width(system)
    through_states = changes > _ROUNDING * np.abs(jets[:, 0]).max()
    # Coefficients may cancel: H less the storage of p is V, which depends on q alone.
    coefficients = np.zeros(system.state_size)
    for name, coefficient in specification.storages.items():
        coefficients += coefficient * coordinates(system, name)
    return holders(system, through_states | (coefficients != 0))


class PortTransversalBarrier:
    """h(x) = φ(x) − (1/γ) Σⱼ βⱼ H̄ⱼ(x), over the compartments j of φ's blanket.

    The `weights` βⱼ are 1 by default. They are 0 if φ depends on a compartment with an input,
    as a bound on kinetic or total energy does, since the input then acts on φ as it is.
    """

    def __init__(
        self,
        system: PortHamiltonianSystem,
        specification: Specification,
        gamma: float = 1.0,
        weights: Mapping[str, float] | None = None,
    ) -> None:
        self.system, self.specification = system, specification
        self.gamma = float(checked("gamma", gamma, ()))
        if self.gamma <= 0:
            raise PtbCbfError(f"gamma is {gamma}. Give a positive number.")
        self.barrier_nodes = barrier_nodes(system, specification)
        self.blanket = blanket(system, self.barrier_nodes)
        ports = port_nodes(system)
        transversal = bool(set(self.barrier_nodes) & set(ports))
        if not transversal:
            self._check_insulation(ports)
        self.weights = {name: float(not transversal) for name in self.blanket if name in ports}
        for name, weight in (weights or {}).items():
            self.weights[name] = self._checked_weight(name, weight, transversal)

    def _check_insulation(self, ports: tuple[str, ...]) -> None:
        name = self.specification.name
        if not self.barrier_nodes:
            raise PtbCbfError(
                f"{name} does not change with the state anywhere in the domain. "
                "Check φ, and the domain."
            )
        if not self.blanket:
            raise PtbCbfError(
                f"{name} depends on {list(self.barrier_nodes)}, which no input or other "
                "compartment acts on. Give one of them an input."
            )
        if at_fault := [node for node in self.blanket if node not in ports]:
            raise PtbCbfError(
                f"{name} is not port-insulated: {at_fault} can drive {list(self.barrier_nodes)}, "
                "with no input to hold them back. Give each an input, or constrain a compartment "
                "whose neighbours all have one."
            )

    def _checked_weight(self, name: str, weight: float, may_be_zero: bool) -> float:
        if name not in self.weights:
            raise PtbCbfError(
                f"{name!r} is no port in the blanket of {self.specification.name}. "
                f"Give weights for {list(self.weights)} only."
            )
        value = float(checked(f"the weight of {name!r}", weight, ()))
        if value < 0 or (value == 0 and not may_be_zero):
            raise PtbCbfError(f"the weight of {name!r} is {weight}. Give a positive number.")
        return value


def storage_coefficients(barrier: PortTransversalBarrier) -> dict[str, float]:
    """c in h = φ's known part + cᵀE, where E holds the storages."""
    coefficients = dict(barrier.specification.storages)
    for name, weight in barrier.weights.items():
        coefficients[name] = coefficients.get(name, 0.0) - weight / barrier.gamma
    return {name: c for name, c in coefficients.items() if c}


def is_energy_cap(barrier: PortTransversalBarrier) -> bool:
    """Whether h is a constant less a multiple of H."""
    coefficients, system = storage_coefficients(barrier), barrier.system
    if list(coefficients) != [TOTAL] or coefficients[TOTAL] > 0:
        return False
    return not barrier.specification.known_part.jets(probe_states(system), domain_width(system))[
        :, 1:
    ].any()
