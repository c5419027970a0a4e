"""The known structure of ẋ = [J(x) − R(x)]∇H(x) + G(x)u, and the functions of x that users give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, Mask, PtbCbfError, central_differences, checked, fill_box

TOTAL = "total"  # names the whole Hamiltonian, wherever a compartment's name would name a storage
_PROBES = 256  # states at which "for all x" and "for some x" are decided
_ROUNDING = 1e-9  # of a matrix's largest entry

MatrixLike = ArrayLike | Callable[[Array], ArrayLike]

_GRADIENT_STEP = 1e-6  # of each state's scale: near the cube root of the rounding error


class MatrixField:
    """A constant matrix, or a user's function of one state, as a function of many states."""

    def __init__(
        self, name: str, given: MatrixLike, rows: int, columns: int | str, at: Array
    ) -> None:
        self._name = name
        self._function = given if callable(given) else None
        self._value = checked(name, given(at.copy()) if callable(given) else given, (rows, columns))
        self.shape = self._value.shape

    @property
    def is_constant(self) -> bool:
        """Whether it was given as a matrix."""
        return self._function is None

    def __call__(self, x: Array) -> Array:
        """(..., rows, columns), for x (..., n)."""
        shape = (*x.shape[:-1], *self.shape)
        if self._function is None:
            return np.broadcast_to(self._value, shape)
        states = x.reshape(-1, x.shape[-1]).copy()
        values = [checked(self._name, self._function(state), self.shape) for state in states]
        return np.reshape(values, shape)


class PortHamiltonianSystem:
    """All of a system but its Hamiltonian.

    `interconnection` J (n, n), `dissipation` R (n, n) and `input_map` G (n, m) are matrices, or
    functions of one state (n,). `compartments` gives each one's name and number of states, in
    the order of x. `domain` is the box D, as (low, high), over which structure is checked and
    bands hold. `equilibrium` is x*, where H is least; it is the origin by default.
    """

    def __init__(
        self,
        interconnection: MatrixLike,
        dissipation: MatrixLike,
        input_map: MatrixLike,
        compartments: Mapping[str, int],
        domain: tuple[ArrayLike, ArrayLike],
        equilibrium: ArrayLike | None = None,
    ) -> None:
        self.compartments = _checked_compartments(compartments)
        self.state_size = n = sum(self.compartments.values())
        low, high = checked("domain", np.asarray(domain, dtype=object), (2, n))
        self.domain: tuple[Array, Array] = (low, high)
        at = np.zeros(n) if equilibrium is None else checked("equilibrium", equilibrium, (n,))
        self.equilibrium = at
        if not ((low < high) & (low <= at) & (at <= high)).all():
            raise PtbCbfError(
                f"the domain, from {low.tolist()} to {high.tolist()}, is not a box around the "
                f"equilibrium {at.tolist()}. Give (low, high), with the equilibrium between them."
            )
        self._interconnection = MatrixField("interconnection", interconnection, n, n, at)
        self._dissipation = MatrixField("dissipation", dissipation, n, n, at)
        self._input_map = MatrixField("input_map", input_map, n, "inputs", at)
        self.input_size: int = self._input_map.shape[1]
        self._check_matrices()

    @classmethod
    def mechanical(
        cls,
        damping: ArrayLike,
        domain: tuple[ArrayLike, ArrayLike],
        equilibrium: ArrayLike | None = None,
    ) -> "PortHamiltonianSystem":
        """A mechanism with a motor and viscous damping at each joint, in compartments q and p."""
        friction = np.diag(checked("damping", damping, ("joints",)))
        zero, one = np.zeros_like(friction), np.eye(len(friction))
        return cls(
            interconnection=np.block([[zero, one], [-one, zero]]),
            dissipation=np.block([[zero, zero], [zero, friction]]),
            input_map=np.vstack([zero, one]),
            compartments={"q": len(one), "p": len(one)},
            domain=domain,
            equilibrium=equilibrium,
        )

    def interconnection(self, x: ArrayLike) -> Array:
        """J(x), (..., n, n), for x (n,) or (samples, n)."""
        return self._interconnection(checked_states(self, x))

    def dissipation(self, x: ArrayLike) -> Array:
        """R(x), (..., n, n)."""
        return self._dissipation(checked_states(self, x))

    def drift_matrix(self, x: ArrayLike) -> Array:
        """A(x) = J(x) − R(x), (..., n, n)."""
        states = checked_states(self, x)
        return self._interconnection(states) - self._dissipation(states)

    def input_map(self, x: ArrayLike) -> Array:
        """G(x), (..., n, m)."""
        return self._input_map(checked_states(self, x))

    @property
    def is_constant(self) -> bool:
        """Whether J, R and G were all given as matrices."""
        fields = (self._interconnection, self._dissipation, self._input_map)
        return all(field.is_constant for field in fields)

    def _check_matrices(self) -> None:
        states = np.vstack([self.equilibrium, probe_states(self)])
        j, r, _ = matrices_at(self, states)
        j_size, r_size = (np.abs(matrix).max(axis=(1, 2)) for matrix in (j, r))
        for excess, size, fault, remedy in (
            (
                np.abs(j + j.swapaxes(1, 2)).max(axis=(1, 2)),
                j_size,
                "interconnection is not skew-symmetric",
                "Make J = −Jᵀ; a symmetric part belongs in the dissipation",
            ),
            (
                np.abs(r - r.swapaxes(1, 2)).max(axis=(1, 2)),
                r_size,
                "dissipation is not symmetric",
                "Make R = Rᵀ; a skew part belongs in the interconnection",
            ),
            (
                -np.linalg.eigvalsh(r)[:, 0],
                r_size,
                "dissipation is not positive semidefinite",
                "It would make energy: check its signs, since the drift is (J − R)∇H",
            ),
        ):
            if (broken := excess > _ROUNDING * size).any():
                where = states[broken.argmax()].round(4).tolist()
                raise PtbCbfError(f"{fault} at x = {where}. {remedy}.")


def matrices_at(system: PortHamiltonianSystem, x: Array) -> tuple[Array, Array, Array]:
    """J, R and G."""
    return system.interconnection(x), system.dissipation(x), system.input_map(x)


def domain_width(system: PortHamiltonianSystem) -> Array:
    """(n,): the typical size of each state."""
    return system.domain[1] - system.domain[0]


def probe_states(system: PortHamiltonianSystem, count: int = _PROBES) -> Array:
    """(count, n): states that fill the domain. Always the same ones."""
    return fill_box(*system.domain, count)


def checked_states(system: PortHamiltonianSystem, x: ArrayLike) -> Array:
    """A user's state (n,) or states (samples, n)."""
    return checked("x", x, (system.state_size,), ("samples", system.state_size))


def coordinates(system: PortHamiltonianSystem, name: str) -> Mask:
    """(n,): which states a compartment holds. `TOTAL` holds them all."""
    if name != TOTAL and name not in system.compartments:
        raise PtbCbfError(
            f"there is no compartment {name!r}. "
            f"Use one of {', '.join(system.compartments)}, or {TOTAL!r} for all of them."
        )
    owners = np.repeat(list(system.compartments), list(system.compartments.values()))
    return np.asarray((owners == name) | (name == TOTAL))


def _checked_compartments(compartments: Mapping[str, int]) -> dict[str, int]:
    items = list(compartments.items()) if isinstance(compartments, Mapping) else []
    if not items or not all(
        isinstance(name, str) and name not in ("", TOTAL) and isinstance(n, Integral) and n > 0
        for name, n in items
    ):
        raise PtbCbfError(
            f"compartments is {compartments!r:.80}. Give each one's name and number of states, "
            f"as in {{'q': 2, 'p': 2}}. The name {TOTAL!r} is taken."
        )
    return {name: int(size) for name, size in items}


@dataclass(frozen=True)
class StateFunction:
    """The callables take one state (n,), or if `vectorized` many, (samples, n)."""

    name: str
    function: Callable[[Array], ArrayLike]
    gradient: Callable[[Array], ArrayLike] | None = None
    vectorized: bool = False

    def jets(self, x: Array, scales: Array) -> Array:
        """(samples, 1 + n): each state's value and gradient, for states of this typical size."""
        if self.gradient is None:
            slopes = central_differences(self.values, x, _GRADIENT_STEP * scales)
        else:
            slopes = self._apply(f"the gradient of {self.name}", self.gradient, x, x.shape[1:])
        return np.column_stack([self.values(x), slopes])

    def values(self, x: Array) -> Array:
        """(samples,)."""
        return self._apply(f"the value of {self.name}", self.function, x, ())

    def _apply(
        self, name: str, function: Callable[[Array], ArrayLike], x: Array, shape: tuple[int, ...]
    ) -> Array:
        if self.vectorized:
            return checked(name, function(x.copy()), (len(x), *shape))
        results: list[Any] = [function(state) for state in x.copy()]
        checked(name, results[0], shape)  # for an error in terms of one state
        return checked(name, results, (len(x), *shape))
