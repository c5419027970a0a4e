"""The forces between what an arm holds and the boxes around it, and the energy of a blow.

A contact is a spring with a little damping, and dry friction that sticks. The forces are added to
the joints' torques, so that the joints' own friction and rotors answer them too.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import Box
from ptb_cbf_ros.simulation._articulated import Articulated
from ptb_cbf_ros.simulation._plant_urdf import Held

STIFFNESS = 20_000.0  # N/m
_DAMPING = 0.002  # s: a mass of 5 kg on that spring bounces back with 80% of its speed
_FRICTION = 0.3  # coefficient
_HEAVIEST = 1e9  # kg, in place of a mass that cannot give way
_CORNERS = np.array([*product((-1.0, 1.0), repeat=3)])


class Contacts:
    """A held ball touches with its surface, and a held box with its corners."""

    def __init__(self, arm: Articulated, boxes: Sequence[Box], held: Held) -> None:
        self._arm, self._link, shape = arm, held.link, held.shape
        corners = np.unique(_CORNERS * shape.half_size, axis=0)
        self._points, self._radius = shape.place_at(0.0) + corners @ shape.rotation.T, shape.padding
        self._boxes = [(x.place_at(0.0), x.rotation, x.half_size) for x in boxes]
        self._grips = np.zeros((len(boxes), 3))  # the force of friction, which is a spring's too
        self.force = np.zeros(3)  # on the arm, in the last step

    def torque(self, q: Array, v: Array, step: float) -> Array:
        """On the joints, for a step of so many s from this state."""
        origin, rotation, jacobian = self._arm.link_motion(self._link, q)
        levers, wrench, twist = self._points @ rotation.T, np.zeros(6), jacobian @ v
        for (center, axes, half), grip in zip(self._boxes, self._grips, strict=True):
            local = (origin + levers - center) @ axes
            excess = np.abs(local) - half
            beyond = excess.clip(0.0)
            outside = np.sqrt((beyond**2).sum(axis=1))
            depths = (self._radius - outside - excess.max(axis=1).clip(max=0.0)).clip(0.0)
            if not depths[deepest := depths.argmax()]:
                grip[:] = 0.0
                continue
            way = beyond[deepest] if outside[deepest] else excess[deepest] == excess[deepest].max()
            normal = axes @ (np.sign(local[deepest]) * way) / np.sqrt((1.0 * way) @ way)
            # The corners share the one spring, so that a flat face is no stiffer than a point.
            lever = _skew(depths @ levers / depths.sum() - self._radius * normal)
            velocity = twist[:3] - lever @ twist[3:]
            pressing = STIFFNESS * max(depths[deepest] - _DAMPING * normal @ velocity, 0.0)
            grip -= STIFFNESS * step * velocity
            grip -= (grip @ normal) * normal
            grip *= min(1.0, _FRICTION * pressing / (np.sqrt(grip @ grip) or 1.0))
            force = pressing * normal + grip
            wrench += np.append(force, lever @ force)
        self.force = wrench[:3]
        return np.asarray(wrench @ jacobian)


def _skew(a: Array) -> Array:
    """The matrix of a × b. NumPy's own cross product would take longer than the physics."""
    x, y, z = a.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def impact_energies(
    arm: Articulated, points: Mapping[str, Array], q: Array, v: Array, struck: float
) -> Array:
    """(samples,): the most J that any of these points could give to a free mass of so many kg.

    The points are (k, 3) in each link's frame. For one with the Jacobian J, that is
    ½ (Jv)ᵀ (JM⁻¹Jᵀ + I/mass)⁻¹ (Jv).
    """
    inverse_mass, most = np.linalg.inv(arm.mass_matrix(q))[:, None], np.zeros(len(q))
    for link, local in points.items():
        _, turns, twists = map(np.array, zip(*(arm.link_motion(link, x) for x in q), strict=True))
        levers = np.einsum("sab,kb->ska", turns, local)[..., None]
        jacobians = twists[:, None, :3] + np.cross(twists[:, None, 3:], levers, axis=2)
        yielding = jacobians @ inverse_mass @ jacobians.swapaxes(2, 3)
        yielding += np.eye(3) / min(struck, _HEAVIEST)
        velocities = jacobians @ v[:, None, :, None]
        energies = (velocities * np.linalg.solve(yielding, velocities)).sum(axis=(2, 3)) / 2
        most = np.maximum(most, energies.max(axis=1))
    return most
