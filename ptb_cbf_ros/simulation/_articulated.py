"""A maker's arm with a payload in its hand, as a URDF for PyBullet and as true energies."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import import_pinocchio
from ptb_cbf_ros.simulation._mechanisms import Mechanism
from ptb_cbf_ros.simulation._plant_urdf import Held, ToolBall, plant_urdf


@dataclass(frozen=True, eq=False)
class Articulated(Mechanism):
    """The named joints move, in the order of the file, and the others stand at zero."""

    description: Path  # the maker's URDF, which shows neither payload nor rotors
    joint_names: tuple[str, ...]
    payload: ToolBall
    rotors: tuple[float, ...]  # kg m²
    held: Held | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if name != "_pinocchio"}

    @cached_property
    def urdf(self) -> str:
        """The arm with its payload, and with no stops, damping, contacts or looks."""
        return plant_urdf(self.description, self.joint_names, self.payload, False, self.held)

    def carrying(self, mass: float) -> "Articulated":
        """The same with so many kg more in its hand, where the payload is."""
        return replace(self, payload=replace(self.payload, mass=self.payload.mass + mass))

    def mass_matrix(self, q: Array) -> Array:
        """M, (..., n, n). Pinocchio's Python interface fills both triangles."""
        return self._at_each(import_pinocchio().crba, q) + self._rotors

    def potential_energy(self, q: Array) -> Array:
        """V in J, up to a constant."""
        return self._at_each(import_pinocchio().computePotentialEnergy, q)

    def gravity(self, q: Array) -> Array:
        """∇V, (..., n)."""
        return self._at_each(import_pinocchio().computeGeneralizedGravity, q)

    def torque(self, q: Array, v: Array, acceleration: Array) -> Array:
        """(n,): what gives it this acceleration, friction aside."""
        links = import_pinocchio().rnea(*self._pinocchio, q, v, acceleration)
        return np.asarray(links + self._rotors.dot(acceleration))

    def link_origin(self, link: str, q: Array) -> Array:
        """Where it is, (..., 3)."""
        pin, frame = import_pinocchio(), self._frame(link)

        def place(model: Any, data: Any, posture: Array) -> Any:
            pin.forwardKinematics(model, data, posture)
            return pin.updateFramePlacement(model, data, frame).translation

        return self._at_each(place, q)

    def link_jacobian(self, link: str, q: Array) -> Array:
        """How its origin moves with the joints, (..., 3, n)."""
        pin, frame = import_pinocchio(), self._frame(link)

        def jacobian(model: Any, data: Any, posture: Array) -> Any:
            twists = pin.computeFrameJacobian(model, data, posture, frame, pin.LOCAL_WORLD_ALIGNED)
            return twists.reshape(6, -1)[:3]

        return self._at_each(jacobian, q)

    def link_motion(self, link: str, q: Array) -> tuple[Array, Array, Array]:
        """Its origin, its rotation, and the (6, n) Jacobian of its twist there, at one posture."""
        pin, frame, (model, data) = import_pinocchio(), self._frame(link), self._pinocchio
        twists = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)
        pose = pin.updateFramePlacement(model, data, frame)
        return pose.translation.copy(), pose.rotation.copy(), twists.reshape(6, -1)

    def _frame(self, link: str) -> Any:
        if not self._pinocchio[0].existBodyName(link):
            raise PtbCbfError(f"limits.frame is {link!r}. Name a link of {self.description}.")
        return self._pinocchio[0].getBodyId(link)

    def _at_each(self, function: Any, q: Array) -> Array:
        (model, data), q = self._pinocchio, np.ascontiguousarray(q)
        if q.ndim == 1:
            return np.array(function(model, data, q))
        found = np.array([np.array(function(model, data, x)) for x in q.reshape(-1, q.shape[-1])])
        return found.reshape(q.shape[:-1] + found.shape[1:])

    @cached_property
    def _rotors(self) -> Array:
        return np.diag(np.array(self.rotors, float))

    @cached_property
    def _pinocchio(self) -> tuple[Any, Any]:
        model = import_pinocchio().buildModelFromXML(self.urdf)
        return model, model.createData()
