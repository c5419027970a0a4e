"""Reshaping a specification so that the input acts on its first derivative."""

from collections.abc import Mapping

from ptb_cbf_ros.foundation import PtbCbfError, checked
from ptb_cbf_ros.paper.barriers._specification import Specification, barrier_nodes
from ptb_cbf_ros.paper.structure import TOTAL, PortHamiltonianSystem, blanket, port_nodes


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

    @property
    def _coefficients(self) -> dict[str, float]:
        """c in h = φ's known part + cᵀE."""
        coefficients = dict(self.specification.storages)
        for name, weight in self.weights.items():
            coefficients[name] = coefficients.get(name, 0.0) - weight / self.gamma
        return {name: c for name, c in coefficients.items() if c}

    @property
    def _is_energy_cap(self) -> bool:
        """Whether h is a constant less a multiple of H."""
        coefficients, system = self._coefficients, self.system
        if list(coefficients) != [TOTAL] or coefficients[TOTAL] > 0:
            return False
        return not self.specification._known_jets(system, system._sample())[:, 1:].any()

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
