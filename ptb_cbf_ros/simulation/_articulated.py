"""A vendor's arm with a payload in its hand, as a URDF for PyBullet and as true energies."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import import_pinocchio
from ptb_cbf_ros.simulation._mechanisms import Mechanism

_FAR = "1000"  # rad. PyBullet's joint limits are hard stops, which would hide a failing filter.


@dataclass(frozen=True)
class Payload:
    """A solid ball that is fixed to a link."""

    link: str
    mass: float  # kg
    place: tuple[float, float, float]  # m
    radius: float  # m


@dataclass(frozen=True, eq=False)
class Articulated(Mechanism):
    """The named joints move, in the order of the file, and the others stand at zero."""

    description: Path  # the vendor's URDF, which shows neither payload nor rotors
    joint_names: tuple[str, ...]
    payload: Payload
    rotors: tuple[float, ...]  # kg m²

    @cached_property
    def urdf(self) -> str:
        """The arm with its payload, and with no stops, damping or contacts."""
        robot = xml.parse(self.description).getroot()
        for joint in robot.findall("joint"):
            if joint.get("name") not in self.joint_names:
                joint.set("type", "fixed")
            for limit in joint.findall("limit"):
                limit.attrib.update(lower=f"-{_FAR}", upper=_FAR)
        for part in robot:
            for tag in ("dynamics", "safety_controller", "mimic", "collision", "contact"):
                for element in part.findall(tag):
                    part.remove(element)
        for inertial in robot.iter("inertial"):
            if float(inertial.findall("mass")[0].attrib["value"]) == 0:
                inertial.findall("inertia")[0].attrib.update(ixx="0", iyy="0", izz="0")
        for mesh in robot.iter("mesh"):
            name = mesh.attrib["filename"].removeprefix("package://")
            mesh.set("filename", str(self.description.parent / name))
        robot.extend(xml.fromstring(_ball(self.payload)))
        return xml.tostring(robot, encoding="unicode")

    def mass_matrix(self, q: Array) -> Array:
        """M, (..., n, n)."""
        upper = np.triu(self._at_each(import_pinocchio().crba, q))
        return np.asarray(upper + np.triu(upper, 1).swapaxes(-1, -2) + np.diag(self.rotors))

    def potential_energy(self, q: Array) -> Array:
        """V in J, up to a constant."""
        return self._at_each(import_pinocchio().computePotentialEnergy, q)

    def gravity(self, q: Array) -> Array:
        """∇V, (..., n)."""
        return self._at_each(import_pinocchio().computeGeneralizedGravity, q)

    def link_origin(self, link: str, q: Array) -> Array:
        """Where it is, (..., 3)."""
        if not self._pinocchio[0].existBodyName(link):
            raise PtbCbfError(f"limits.frame is {link!r}. Name a link of {self.description}.")
        pin, frame = import_pinocchio(), self._pinocchio[0].getBodyId(link)

        def place(model: Any, data: Any, posture: Array) -> Any:
            pin.forwardKinematics(model, data, posture)
            return pin.updateFramePlacement(model, data, frame).translation

        return self._at_each(place, q)

    def _at_each(self, function: Any, q: Array) -> Array:
        postures = np.ascontiguousarray(q).reshape(-1, q.shape[-1])
        found = np.array([np.array(function(*self._pinocchio, each)) for each in postures])
        return found.reshape(q.shape[:-1] + found.shape[1:])

    @cached_property
    def _pinocchio(self) -> tuple[Any, Any]:
        model = import_pinocchio().buildModelFromXML(self.urdf)
        return model, model.createData()


def _ball(payload: Payload) -> str:
    inertia = 0.4 * payload.mass * payload.radius**2
    return f"""<parts>
      <link name="payload">
        <inertial>
          <mass value="{payload.mass}"/>
          <inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/>
        </inertial>
        <visual>
          <geometry><sphere radius="{payload.radius}"/></geometry>
          <material name="payload"><color rgba="0 0.45 0.7 1"/></material>
        </visual>
      </link>
      <joint name="payload_mount" type="fixed">
        <parent link="{payload.link}"/><child link="payload"/>
        <origin xyz="{" ".join(map(str, payload.place))}"/>
      </joint>
    </parts>"""
