"""All of a URDF's links and joints, whichever of them a model will have."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics._joint_limits import read_travel
from ptb_cbf_ros.kinematics._urdf import GRIPPER, MOVING, bare_kinematics

_LONGEST_JAW_TRAVEL = 0.15  # m: a slider at the end of a chain that travels no further is a jaw


@dataclass(frozen=True, eq=False)
class LinkJoint:
    """What carries one link. Its position is multiplier · (the driver's position) + offset."""

    name: str
    parent: str
    origin: Array  # (4, 4): the link's frame at zero, in its parent's
    axis: Array  # (3,), and zero if it is fixed
    sliding: bool
    travel: tuple[float, float]  # by its own limits
    driver: str  # the joint that it follows, through any chain of mimics, or its own name
    multiplier: float
    offset: float
    free: bool  # floating or planar, so that it can be anywhere
    finger: bool = False  # whether a model is likely to leave it out

    @property
    def moves(self) -> bool:
        """Whether it is not fixed."""
        return bool(self.axis.any())

    def motions(self, positions: Array) -> Array:
        """The link's frames (count, 4, 4) in its frame at zero, at the driver's positions."""
        steps = np.outer(self.multiplier * positions + self.offset, self.axis)
        motions = np.tile(np.eye(4), (len(positions), 1, 1))
        if self.sliding:
            motions[:, :3, 3] = steps
        else:
            motions[:, :3, :3] = Rotation.from_rotvec(steps).as_matrix()
        return motions


class Skeleton:
    """The joint above each link but the root, parents first."""

    def __init__(self, description: xml.Element) -> None:
        pairs = zip(
            bare_kinematics(description).findall("joint"), description.findall("joint"), strict=True
        )
        sources = {bare[1].attrib["link"]: (bare, full) for bare, full in pairs}
        joints = {link: _joint(*source) for link, source in sources.items()}
        self.links = [x.attrib["name"] for x in description.findall("link")]
        self.links = [link for link in self.links if link not in joints]
        for link in self.links:
            self.links += [child for child, joint in joints.items() if joint.parent == link]
        moving = {joint.name: joint for joint in joints.values() if joint.moves}
        stops = {
            x.name: read_travel(sources[link][1], soft=False)
            for link, x in joints.items()
            if x.moves
        }
        self.joints = {x: _following(joints[x], moving, stops) for x in self.links[1:]}
        # No filter holds a finger to its soft limits.
        for link in self._fingers(moving):
            joint = self.joints[link]
            self.joints[link] = replace(
                joint, finger=True, travel=_finite(stops[joint.name], joint.sliding)
            )
        self.travels = {joint.name: joint.travel for joint in self.joints.values() if joint.moves}
        self.arm = [joint for joint in self.joints.values() if joint.moves and not joint.finger]

    def above(self, link: str) -> list[LinkJoint]:
        """The moving joints between a link and the root."""
        chain = []
        while link in self.joints:
            chain.append(self.joints[link])
            link = chain[-1].parent
        return [joint for joint in chain if joint.moves]

    def frames(self, positions: Mapping[str, Array], count: int) -> dict[str, Array]:
        """Each link's frames (count, 4, 4) in the root's. Fingers and omitted joints are at 0."""
        frames = {self.links[0]: np.tile(np.eye(4), (count, 1, 1))}
        for link, joint in self.joints.items():
            frames[link] = frames[joint.parent] @ joint.origin
            if joint.driver in positions and not joint.finger:
                frames[link] = frames[link] @ joint.motions(positions[joint.driver])
        return frames

    def _fingers(self, stated: Mapping[str, LinkJoint]) -> list[str]:
        """The links of joints that are named like a finger's, locked, a jaw's, or coupled."""
        moving = {link: joint for link, joint in self.joints.items() if joint.moves}
        carrying = {each.name for joint in moving.values() for each in self.above(joint.parent)}
        named = {name for name in stated if GRIPPER.search(name)}
        fingers = named if len(named) < len(stated) else set()  # as a model of a hand has them all
        for name, joint in stated.items():
            span = joint.travel[1] - joint.travel[0]
            jaw = joint.sliding and name not in carrying and span <= _LONGEST_JAW_TRAVEL
            if jaw or span == 0 or joint.driver != name:
                fingers.add(name)
        # What a finger mimics is a finger's too, unless it carries more of the arm.
        drivers = {joint.driver for joint in stated.values() if joint.driver != joint.name}
        arm = [link for link, joint in moving.items() if joint.name not in fingers | drivers]
        fingers |= drivers - {joint.name for link in arm for joint in self.above(link)}
        return [link for link, joint in moving.items() if joint.name in fingers]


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


def _joint(bare: xml.Element, full: xml.Element) -> LinkJoint:
    name, mimic = bare.attrib["name"], full.find("mimic")
    sliding, travel = bare.get("type") == "prismatic", (0.0, 0.0)
    if bare.get("type") in MOVING:
        travel = _finite(read_travel(full, soft=True), sliding)
    try:
        multiplier, offset = numbers(mimic, "multiplier", 1, "1"), numbers(mimic, "offset", 1, "0")
    except PtbCbfError as error:
        raise PtbCbfError(f"joint {name!r}: {error}") from error
    return LinkJoint(
        name=name,
        parent=bare[0].attrib["link"],
        origin=origin_of(bare),
        axis=numbers(bare.find("axis"), "xyz", 3, "0 0 0"),
        sliding=sliding,
        travel=travel,
        driver=bare.get("mimics") or name,
        multiplier=float(multiplier[0]),
        offset=float(offset[0]),
        free=bare.get("type") in ("floating", "planar"),
    )


def _finite(travel: tuple[float, float], sliding: bool) -> tuple[float, float]:
    """A joint with no limits goes all the way round, or a metre either way."""
    far = 1.0 if sliding else math.pi
    return travel if np.isfinite(travel).all() else (-far, far)


def _following(
    joint: LinkJoint, moving: Mapping[str, LinkJoint], stops: Mapping[str, tuple[float, float]]
) -> LinkJoint:
    """The joint with the first of a chain of mimics as its driver.

    If that is missing, fixed or endless, or the chain is a loop, only its own limits bound it.
    """
    followed = joint
    for _ in range(len(moving) if joint.moves and joint.driver != joint.name else 0):
        if (driver := moving.get(followed.driver)) is None:
            break
        if driver.driver == driver.name:
            if np.isfinite(stops[driver.name]).all():
                return followed
            break
        followed = replace(
            followed,
            driver=driver.driver,
            multiplier=followed.multiplier * driver.multiplier,
            offset=followed.multiplier * driver.offset + followed.offset,
        )
    return replace(joint, driver=joint.name, multiplier=1.0, offset=0.0)
