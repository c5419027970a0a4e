"""From a maker's URDF to the one that is simulated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import import_pinocchio, locate, read_description
from ptb_cbf_ros.limits.body import Box, Sphere

HELD = "held"  # the name of its link
_FAR = "1000"  # rad. PyBullet's joint limits are hard stops, which would hide a failing filter.
_UNUSED = ("dynamics", "safety_controller", "mimic", "collision", "contact")


@dataclass(frozen=True)
class ToolBall:
    """A solid ball that is fixed to a link."""

    link: str
    mass: float  # kg
    place: tuple[float, float, float]  # m
    radius: float  # m


@dataclass(frozen=True)
class Held:
    """A solid ball or box that the arm has in its grip, in a link's frame."""

    link: str
    shape: Box | Sphere
    mass: float  # kg


def plant_urdf(
    description: Path,
    moving: Sequence[str],
    payload: ToolBall,
    seen: bool,
    held: Held | None = None,
) -> str:
    """The arm with its payload, and with no stops, damping or contacts."""
    robot = xml.Element("robot", name="plant")
    robot.extend(x for x in read_description(description) if x.tag in ("link", "joint", "material"))
    robot.extend(xml.fromstring(_ball(payload)))
    robot.extend(_held(held) if held else ())
    for joint in robot.findall("joint"):
        if joint.get("name") not in moving:
            joint.set("type", "fixed")
        elif joint.get("type") == "continuous":  # which Pinocchio would give two coordinates
            joint.set("type", "revolute")
        for limit in joint.findall("limit"):
            joint.remove(limit)
        xml.SubElement(joint, "limit", lower=f"-{_FAR}", upper=_FAR, effort=_FAR, velocity=_FAR)
    for part in robot:
        for element in list(part):
            if element.tag in _UNUSED or (
                element.tag == "visual" and not (seen and _locate_meshes(element, description))
            ):
                part.remove(element)
    for link in robot.findall("link"):
        mass = link.find("inertial/mass")
        if mass is None or float(mass.attrib["value"]) == 0:  # PyBullet would make up a mass
            for inertial in link.findall("inertial"):
                link.remove(inertial)
            link.append(xml.fromstring(_inertial(0.0, 0.0)))
    return xml.tostring(robot, encoding="unicode")


def shapes_urdf(description: Path, seen: bool, held: Held | None, concave: bool = False) -> str:
    """The arm's collision shapes, and its looks if it is to be `seen`. Masses do not matter.

    PyBullet takes the convex hull of each part of a mesh, unless it is told that it is `concave`.
    """
    robot = xml.Element("robot", name="shapes")
    robot.extend(x for x in read_description(description) if x.tag in ("link", "joint", "material"))
    for link in robot.findall("link"):
        for element in list(link):
            wanted = element.tag == "collision" or (seen and element.tag == "visual")
            if not (wanted and _locate_meshes(element, description)):
                if element.tag == "collision":
                    raise PtbCbfError(f"{description}: a mesh of {link.get('name')!r} is missing.")
                link.remove(element)
        for collision in link.findall("collision") if concave else ():
            collision.set("concave", "yes")
        link.append(xml.fromstring(_inertial(1.0, 1.0)))
    robot.extend(_held(replace(held, mass=1.0)) if held else ())
    return xml.tostring(robot, encoding="unicode")


def _locate_meshes(visual: xml.Element, description: Path) -> bool:
    """Give each mesh its full path. Returns whether all were found."""
    for mesh in visual.iter("mesh"):
        try:
            path = locate(mesh.get("filename", ""), description.parent)
        except PtbCbfError:
            return False
        if not path.is_file():
            return False
        mesh.set("filename", str(path))
    return True


def _inertial(mass: float, inertia: float | Array) -> str:
    x, y, z = np.broadcast_to(inertia, 3)
    return f"""<inertial>
      <mass value="{mass}"/>
      <inertia ixx="{x}" iyy="{y}" izz="{z}" ixy="0" ixz="0" iyz="0"/>
    </inertial>"""


def _held(held: Held) -> xml.Element:
    shape, sides = held.shape, 2 * held.shape.half_size
    inertia = (sides @ sides - sides**2) / 12 + 0.4 * shape.padding**2
    geometry = f'<box size="{_spaced(sides)}"/>'
    if shape.padding:
        geometry = f'<sphere radius="{shape.padding}"/>'
    turn = import_pinocchio().rpy.matrixToRpy(shape.rotation)
    return xml.fromstring(f"""<parts>
      <link name="{HELD}">
        {_inertial(held.mass, held.mass * inertia)}
        <collision><geometry>{geometry}</geometry></collision>
      </link>
      <joint name="grip" type="fixed">
        {xml.tostring(xml.Element("parent", link=held.link), encoding="unicode")}
        <child link="{HELD}"/>
        <origin xyz="{_spaced(shape.place_at(0.0))}" rpy="{_spaced(turn)}"/>
      </joint>
    </parts>""")


def _spaced(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def _ball(payload: ToolBall) -> str:
    return f"""<parts>
      <link name="payload">
        {_inertial(payload.mass, 0.4 * payload.mass * payload.radius**2)}
        <visual>
          <geometry><sphere radius="{payload.radius}"/></geometry>
          <material name="payload"><color rgba="0.55 0.57 0.6 1"/></material>
        </visual>
      </link>
      <joint name="payload_mount" type="fixed">
        {xml.tostring(xml.Element("parent", link=payload.link), encoding="unicode")}
        <child link="payload"/>
        <origin xyz="{_spaced(payload.place)}"/>
      </joint>
    </parts>"""
