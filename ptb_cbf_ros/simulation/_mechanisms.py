"""The true energies of the simulated systems, in closed form. Only judges may use them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, central_differences

GRAVITY = 9.81  # m/s²
_STEP = 1e-5


class Mechanism(ABC):
    """M(q) and V(q), for q of shape (..., n)."""

    @abstractmethod
    def mass_matrix(self, q: Array) -> Array:
        """M, (..., n, n)."""

    @abstractmethod
    def potential_energy(self, q: Array) -> Array:
        """V in J, up to a constant."""

    @abstractmethod
    def gravity(self, q: Array) -> Array:
        """∇V, (..., n)."""

    def link_origin(self, link: str, q: Array) -> Array:
        """Where it is, (..., 3)."""
        raise PtbCbfError("this system's links are not judged. Leave out limits.frame.")

    def link_jacobian(self, link: str, q: Array) -> Array:
        """How its origin moves with the joints, (..., 3, n)."""
        raise PtbCbfError("this system's links are not judged. Leave out limits.frame.")

    def torque(self, q: Array, v: Array, acceleration: Array) -> Array:
        """(n,): what gives it this acceleration, friction aside, by Lagrange's equations."""
        shifts = _STEP * np.eye(len(q))
        slopes = (self.mass_matrix(q + shifts) - self.mass_matrix(q - shifts)) @ v / (2 * _STEP)
        coriolis = v @ slopes - slopes @ v / 2
        return np.asarray(self.mass_matrix(q) @ acceleration + coriolis + self.gravity(q))

    def kinetic_energy(self, q: Array, v: Array) -> Array:
        """T in J."""
        return np.asarray(0.5 * np.einsum("...i,...ij,...j->...", v, self.mass_matrix(q), v))

    def velocity(self, x: Array) -> Array:
        """v = M⁻¹p, for states x = (q, p) of shape (..., 2n)."""
        q, p = np.split(x, 2, axis=-1)
        return np.asarray(np.linalg.solve(self.mass_matrix(q), p[..., None])[..., 0])

    def hamiltonian(self, x: Array) -> Array:
        """H = T + V in J, up to a constant."""
        q, p = np.split(x, 2, axis=-1)
        return np.asarray((p * self.velocity(x)).sum(axis=-1) / 2 + self.potential_energy(q))

    def hamiltonian_gradient(self, x: Array) -> Array:
        """∇H, (..., 2n), to about nine digits."""
        steps = np.full(x.shape[-1], _STEP)
        slopes = central_differences(self.hamiltonian, x.reshape(-1, len(steps)), steps)
        return slopes.reshape(x.shape)


@dataclass(frozen=True)
class Link:
    """A rigid link that swings in a vertical plane."""

    mass: float  # kg
    centre: float  # m from its joint to its centre of mass
    inertia: float  # kg m², about its joint


@dataclass(frozen=True)
class PlanarArm(Mechanism):
    """Two links that hang straight down at q = 0, with q₂ relative to the first."""

    upper: Link
    lower: Link
    length: float  # m between the joints
    rotors: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))  # kg m²

    def mass_matrix(self, q: Array) -> Array:
        """M, (..., 2, 2)."""
        outer = self.lower.inertia
        inner = self.upper.inertia + outer + self.lower.mass * self.length**2
        coupling = self.lower.mass * self.length * self.lower.centre * np.cos(q[..., 1])
        constant = np.add([[inner, outer], [outer, outer]], self.rotors)
        return np.asarray(constant + np.multiply.outer(coupling, [[2.0, 1.0], [1.0, 0.0]]))

    def potential_energy(self, q: Array) -> Array:
        """V in J, up to a constant."""
        return np.asarray(-np.cos(np.cumsum(q, axis=-1)) @ self._weight_moments)

    def gravity(self, q: Array) -> Array:
        """∇V, (..., 2)."""
        moments = np.sin(np.cumsum(q, axis=-1)) * self._weight_moments
        return np.asarray(moments @ np.tril(np.ones((2, 2))))

    def hamiltonian_gradient(self, x: Array) -> Array:
        """∇H, (..., 4). At a fixed momentum, T falls with q₂ as it rises at a fixed velocity."""
        q, v = x[..., :2], self.velocity(x)
        slope = self.gravity(q)
        coupling = self.lower.mass * self.length * self.lower.centre * np.sin(q[..., 1])
        slope[..., 1] += coupling * v[..., 0] * (v[..., 0] + v[..., 1])
        return np.concatenate([slope, v], axis=-1)

    @property
    def _weight_moments(self) -> Array:
        first = self.upper.mass * self.upper.centre + self.lower.mass * self.length
        return np.array([GRAVITY * first, GRAVITY * self.lower.mass * self.lower.centre])


@dataclass(frozen=True)
class MassSpring(Mechanism):
    """A mass on a level rail, held by a spring that is slack at q = 0."""

    mass: float  # kg
    stiffness: float  # N/m

    def mass_matrix(self, q: Array) -> Array:
        """M, (..., 1, 1)."""
        return np.full((*q.shape, 1), self.mass)

    def potential_energy(self, q: Array) -> Array:
        """V in J."""
        return 0.5 * self.stiffness * q[..., 0] ** 2

    def gravity(self, q: Array) -> Array:
        """∇V, (..., 1)."""
        return self.stiffness * q

    def hamiltonian_gradient(self, x: Array) -> Array:
        """∇H, (..., 2)."""
        return np.multiply(x, [self.stiffness, 1 / self.mass])
