"""All of a URDF's links and joints, whichever of them a model will have."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics._document import MOVING, bare_kinematics
from ptb_cbf_ros.kinematics._joint_limits import read_joint_limits
from ptb_cbf_ros.kinematics._urdf import GRIPPER

_LONGEST_JAW_TRAVEL = 0.15  # m: a slider at the end of a chain that travels no further is a jaw


@dataclass(frozen=True, eq=False)
class Joint:
    """What carries one link. Its position is multiplier · (the driver's position) + offset."""

    name: str
    parent: str
    origin: Array  # (4, 4): the link's frame at zero, in its parent's
    axis: Array  # (3,), and zero if it is fixed
    sliding: bool
    travel: tuple[float, float]
    driver: str  # the joint that it mimics, or its own name
    multiplier: float
    offset: float
    finger: bool = False  # whether a model is likely to leave it out

    @property
    def moves(self) -> bool:
        """Whether it is not fixed."""
        return bool(self.axis.any())


class Skeleton:
    """The joint above each link but the root, parents first."""

    def __init__(self, description: xml.Element) -> None:
        pairs = zip(
            bare_kinematics(description).findall("joint"), description.findall("joint"), strict=True
        )
        joints = {bare[1].attrib["link"]: _joint(bare, full) for bare, full in pairs}
        self.links = [x.attrib["name"] for x in description.findall("link")]
        self.links = [link for link in self.links if link not in joints]
        for link in self.links:
            self.links += [child for child, joint in joints.items() if joint.parent == link]
        self.joints = {link: joints[link] for link in self.links[1:]}
        fingers = [link for link in self.joints if self._is_finger(link)]
        self.joints |= {link: replace(joints[link], finger=True) for link in fingers}
        self.travels = {joint.name: joint.travel for joint in joints.values() if joint.moves}

    def above(self, link: str) -> list[Joint]:
        """The moving joints between a link and the root."""
        chain = []
        while link in self.joints:
            chain.append(self.joints[link])
            link = chain[-1].parent
        return [joint for joint in chain if joint.moves]

    def frames(self, positions: Mapping[str, Array], count: int) -> dict[str, Array]:
        """Each link's frames (count, 4, 4) in the root's. A joint with no positions is at zero."""
        frames = {self.links[0]: np.tile(np.eye(4), (count, 1, 1))}
        for link, joint in self.joints.items():
            frames[link] = frames[joint.parent] @ joint.origin
            if joint.driver in positions:
                amounts = joint.multiplier * positions[joint.driver] + joint.offset
                motion, steps = np.tile(np.eye(4), (count, 1, 1)), np.outer(amounts, joint.axis)
                if joint.sliding:
                    motion[:, :3, 3] = steps
                else:
                    motion[:, :3, :3] = Rotation.from_rotvec(steps).as_matrix()
                frames[link] = frames[link] @ motion
        return frames

    def _is_finger(self, link: str) -> bool:
        joint, moving = self.joints[link], [x for x in self.joints.values() if x.moves]
        coupled = sum(other.driver == joint.driver for other in moving) > 1
        last = not any(joint in self.above(other)[1:] for other in self.joints)
        jaw = joint.sliding and last and np.ptp(joint.travel) <= _LONGEST_JAW_TRAVEL
        return joint.moves and bool(GRIPPER.search(joint.name) or coupled or jaw)


def numbers(element: xml.Element | None, key: str, count: int, default: str = "") -> Array:
    """An attribute's finite numbers."""
    text = default if element is None else element.get(key, default)
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.zeros(0)
    if len(values) != count or not np.isfinite(values).all():
        wanted = "a number" if count == 1 else f"{count} numbers"
        raise PtbCbfError(f"its {key} is {text!r:.80}. Give {wanted}, with decimal points.")
    return values


def origin_of(element: xml.Element) -> Array:
    """The frame (4, 4) of an element's `<origin>`."""
    frame, origin = np.eye(4), element.find("origin")
    frame[:3, :3] = Rotation.from_euler("xyz", numbers(origin, "rpy", 3, "0 0 0")).as_matrix()
    frame[:3, 3] = numbers(origin, "xyz", 3, "0 0 0")
    return frame


def transformed(frames: Array, points: Array) -> Array:
    """Points (m, 3) that are given in frames (..., 4, 4), as (..., m, 3) in the frames' parent."""
    return np.asarray(points @ frames[..., :3, :3].swapaxes(-1, -2) + frames[..., None, :3, 3])


def _joint(bare: xml.Element, full: xml.Element) -> Joint:
    name, mimic = bare.attrib["name"], full.find("mimic")
    sliding, travel = bare.get("type") == "prismatic", (0.0, 0.0)
    if bare.get("type") in MOVING:
        limits, far = read_joint_limits(full), 1.0 if sliding else math.pi  # m or rad
        stated = math.isfinite(limits.lower) and math.isfinite(limits.upper)
        travel = (limits.lower, limits.upper) if stated else (-far, far)
    try:
        multiplier, offset = numbers(mimic, "multiplier", 1, "1"), numbers(mimic, "offset", 1, "0")
    except PtbCbfError as error:
        raise PtbCbfError(f"joint {name!r}: {error}") from error
    return Joint(
        name=name,
        parent=bare[0].attrib["link"],
        origin=origin_of(bare),
        axis=numbers(bare.find("axis"), "xyz", 3, "0 0 0"),
        sliding=sliding,
        travel=travel,
        driver=bare.get("mimics") or name,
        multiplier=float(multiplier[0]),
        offset=float(offset[0]),
    )
