"""The true energies of the simulated systems, in closed form. Only judges may use them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, central_differences

GRAVITY = 9.81  # m/s²
_STEP = 1e-5
# CROSS @ a is the matrix of a × (·).
_CROSS = np.cross(np.eye(3)[None], np.eye(3)[:, None]).transpose(2, 0, 1)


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


@dataclass(frozen=True, eq=False)
class ChainLink:
    """A joint and the link that it turns. At q = 0 every frame is parallel to the world's."""

    place: Array  # (3,) m, in the frame of the link before
    axis: Array  # (3,), of unit length
    mass: float  # kg
    centre: Array  # (3,) m
    inertia: Array  # (3,) kg m², about the centre of mass


@dataclass(frozen=True, eq=False)
class SerialChain(Mechanism):
    """Revolute joints in a row: M = Σ m JᵥᵀJᵥ + J_ωᵀ I J_ω and V = Σ m g z, over the links."""

    segments: tuple[ChainLink, ...]

    def mass_matrix(self, q: Array) -> Array:
        """M, (..., n, n)."""
        mass = np.zeros((*q.shape, q.shape[-1]))
        for segment, (_, linear, angular) in zip(self.segments, self._links(q), strict=True):
            mass += segment.mass * linear @ linear.swapaxes(-1, -2)
            mass += angular * segment.inertia @ angular.swapaxes(-1, -2)
        return mass

    def potential_energy(self, q: Array) -> Array:
        """V in J, up to a constant."""
        links = zip(self.segments, self._links(q), strict=True)
        return np.asarray(GRAVITY * sum(each.mass * at[..., 2] for each, (at, _, _) in links))

    def gravity(self, q: Array) -> Array:
        """∇V, (..., n)."""
        links = zip(self.segments, self._links(q), strict=True)
        return np.asarray(GRAVITY * sum(each.mass * rate[..., 2] for each, (_, rate, _) in links))

    def urdf(self) -> str:
        """The same chain for PyBullet."""
        parts = [_link(0, 0.0, np.zeros(3), np.zeros(3))]
        for index, each in enumerate(self.segments, start=1):
            parts += [
                _link(index, each.mass, each.centre, each.inertia),
                f'<joint name="joint{index}" type="continuous"><parent link="link{index - 1}"/>'
                f'<child link="link{index}"/><origin xyz="{_words(each.place)}"/>'
                f'<axis xyz="{_words(each.axis)}"/></joint>',
            ]
        return "\n".join(['<robot name="chain">', *parts, "</robot>"])

    def _links(self, q: Array) -> list[tuple[Array, Array, Array]]:
        """Each link's centre of mass, Jᵥᵀ (..., n, 3), and J_ωᵀ in the link's own frame."""
        turn, origin = np.eye(3), np.zeros(3)
        axes, moments = np.zeros((2, *q.shape, 3))
        links = []
        for joint, segment in enumerate(self.segments):
            origin, axis = origin + turn @ segment.place, turn @ segment.axis
            axes[..., joint, :], moments[..., joint, :] = axis, np.cross(axis, origin)
            cross, angle = _CROSS @ segment.axis, q[..., joint, None, None]
            turn = turn @ (np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)
            centre = origin + turn @ segment.centre
            links.append((centre, axes @ np.inner(centre, _CROSS) - moments, axes @ turn))
        return links


def _link(index: int, mass: float, centre: Array, inertia: Array) -> str:
    return (
        f'<link name="link{index}"><inertial><origin xyz="{_words(centre)}"/>'
        f'<mass value="{mass}"/><inertia ixx="{inertia[0]}" iyy="{inertia[1]}" '
        f'izz="{inertia[2]}" ixy="0" ixz="0" iyz="0"/></inertial></link>'
    )


def _words(vector: Array) -> str:
    return " ".join(map(str, vector.tolist()))
