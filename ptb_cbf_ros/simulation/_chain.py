"""A serial chain of revolute joints, both as a closed form and as a URDF."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation._mechanisms import GRAVITY, Mechanism

# CROSS @ a is the matrix of a × (·).
_CROSS = np.cross(np.eye(3)[None], np.eye(3)[:, None]).transpose(2, 0, 1)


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
    """M = Σ m JᵥᵀJᵥ + J_ωᵀ I J_ω and V = Σ m g z, over the links."""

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
