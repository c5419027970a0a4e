"""From a maker's URDF to the one that is simulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as xml

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import locate, read_description

_FAR = "1000"  # rad. PyBullet's joint limits are hard stops, which would hide a failing filter.
_UNUSED = ("dynamics", "safety_controller", "mimic", "collision", "contact")


@dataclass(frozen=True)
class Payload:
    """A solid ball that is fixed to a link."""

    link: str
    mass: float  # kg
    place: tuple[float, float, float]  # m
    radius: float  # m


def plant_urdf(description: Path, moving: Sequence[str], payload: Payload, seen: bool) -> str:
    """The arm with its payload, and with no stops, damping or contacts."""
    robot = xml.Element("robot", name="plant")
    robot.extend(x for x in read_description(description) if x.tag in ("link", "joint", "material"))
    robot.extend(xml.fromstring(_ball(payload)))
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


def shapes_urdf(description: Path, seen: bool, concave: bool = False) -> str:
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


def _inertial(mass: float, inertia: float) -> str:
    return f"""<inertial>
      <mass value="{mass}"/>
      <inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/>
    </inertial>"""


def _ball(payload: Payload) -> str:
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
        <origin xyz="{" ".join(map(str, payload.place))}"/>
      </joint>
    </parts>"""
