"""From a URDF and a log's joints to the tree of those that are to be learned."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics._description import read_description
from ptb_cbf_ros.kinematics._joint_limits import JointLimits, read_joint_limits
from ptb_cbf_ros.kinematics._masses import read_masses
from ptb_cbf_ros.kinematics._names import match_all_joints, match_joints
from ptb_cbf_ros.kinematics._tree import KinematicTree, import_pinocchio

GRIPPER = re.compile("finger|gripper|knuckle", re.IGNORECASE)

_MOST_LINKS = 2000
_FARTHEST = 100.0  # m from one link to the next
MOVING = ("revolute", "continuous", "prismatic")
_KINDS = (*MOVING, "fixed", "floating", "planar")


@dataclass(frozen=True, eq=False)
class ChosenJoints:
    """The joints to learn, by the log's names, with their tree in that order."""

    joint_names: tuple[str, ...]
    tree: KinematicTree
    notes: tuple[str, ...]  # what was decided on the way, a sentence each


class Urdf:
    """A robot's description. It is a URDF, or a xacro file with its `arguments`."""

    def __init__(self, path: Path, arguments: Mapping[str, str] | None = None) -> None:
        self._path, self._description = path, read_description(path, arguments)
        with self._naming_the_file():
            self._document = bare_kinematics(self._description)

    @property
    def joint_names(self) -> tuple[str, ...]:
        """Those of its moving joints, in the file's order."""
        joints = self._document.findall("joint")
        return tuple(x.attrib["name"] for x in joints if x.get("type") in MOVING)

    def arm(self, logged: Sequence[str], chosen: bool = False) -> ChosenJoints:
        """Of the logged joints, those of this robot but its gripper's, or all if they are `chosen`.

        Every other joint is fixed at zero.
        """
        with self._naming_the_file():
            return self._arm(logged, chosen)

    def limits(self, logged: Sequence[str]) -> dict[str, JointLimits]:
        """What the description states for each of these joints, by their names in the log."""
        every = self._description.findall("joint")
        joints = {x.attrib["name"]: x for x in every if x.get("type") in MOVING}
        with self._naming_the_file():
            names = match_all_joints(logged, list(joints))
            return {ours: read_joint_limits(joints[theirs]) for ours, theirs in names.items()}

    def masses(self, tree: KinematicTree) -> Array:
        """(n, 10): the inertial parameters that it states, for the tree of one of its `arm`s."""
        with self._naming_the_file():
            return read_masses(self._description, tree)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except PtbCbfError as error:
            raise PtbCbfError(f"{self._path}: {error}") from error

    def _arm(self, logged: Sequence[str], chosen: bool) -> ChosenJoints:
        robot = xml.fromstring(xml.tostring(self._document))
        joints = {x.attrib["name"]: x for x in robot.findall("joint") if x.get("type") in MOVING}
        names = match_joints(logged, list(joints))
        if not chosen:
            names = {x: y for x, y in names.items() if not GRIPPER.search(y)} or names
        left_out = [name for name in logged if name not in names]
        if chosen and left_out:
            raise PtbCbfError(f"has no moving joint {left_out[0]!r}. Leave it out of --joints.")
        kept = list(names.values())
        _check_independent(robot, kept)
        for joint in robot.findall("joint"):
            if joint.get("name") not in kept:
                joint.set("type", "fixed")

        notes = [f"Took {x!r} for {y!r}, and so on." for x, y in names.items() if x != y][:1]
        if left_out:
            notes.append(f"Left out {left_out}, as a gripper's or another robot's.")
        if fixed := [name for name in joints if name not in kept]:
            notes.append(f"Took {fixed} to stand still at zero.")
        return ChosenJoints(tuple(names), _tree(robot, kept), tuple(notes))


def _check_independent(robot: xml.Element, kept: Sequence[str]) -> None:
    """Raise unless the kept joints' positions alone say where their links are."""
    carriers = {joint[1].get("link"): joint for joint in robot.findall("joint")}
    for joint in carriers.values():
        name = joint.get("name")
        if joint.get("mimics") in kept and (name in kept or not GRIPPER.search(name or "")):
            raise PtbCbfError(
                f"joint {name!r} mimics {joint.get('mimics')!r}, and coupled joints cannot be "
                "learned. If they are a gripper's, leave both out with --joints."
            )
        above = carriers.get(joint[0].get("link")) if name in kept else None
        while above is not None:
            if above.get("type") != "fixed" and above.get("name") not in kept:
                raise PtbCbfError(
                    f"joint {above.get('name')!r} carries {name!r}, but is not among the logged "
                    "joints. Log it too or, if it stands still, make it a fixed joint at its place."
                )
            above = carriers.get(above[0].get("link"))


def _tree(robot: xml.Element, names: Sequence[str]) -> KinematicTree:
    """Pinocchio folds each fixed joint into the placements around it."""
    pin = import_pinocchio()
    model = pin.buildModelFromXML(xml.tostring(robot, encoding="unicode"))
    data, ids = model.createData(), [model.getJointId(name) for name in names]
    pin.computeJointJacobians(model, data, pin.neutral(model))
    jacobians = (pin.getJointJacobian(model, data, each, pin.LOCAL) for each in ids)
    twists = np.array([x.reshape(6, -1)[:, i - 1] for x, i in zip(jacobians, ids, strict=True)])
    sliding = np.linalg.norm(twists[:, :3], axis=1) > 0.5
    ours = np.append(-1, np.argsort(ids))  # for each of Pinocchio's joints, the first the world
    links = [frame for frame in model.frames if frame.type == pin.BODY]
    return KinematicTree(
        parents=ours[[model.parents[each] for each in ids]],
        rotations=np.array([model.jointPlacements[each].rotation for each in ids]),
        translations=np.array([model.jointPlacements[each].translation for each in ids]),
        axes=np.where(sliding[:, None], twists[:, :3], twists[:, 3:]),
        sliding=sliding,
        link_names=tuple(link.name for link in links),
        link_joints=ours[[link.parentJoint for link in links]],
        link_places=np.array([link.placement.translation for link in links]),
        link_rotations=np.array([link.placement.rotation for link in links]),
    )


def bare_kinematics(source: xml.Element) -> xml.Element:
    """A `<robot>` with bare links, and joints with no more than a place, an axis and any mimic.

    Masses and meshes are dropped unread, so they may be wrong or missing.
    """
    links, joints = source.findall("link"), source.findall("joint")
    if len(links) > _MOST_LINKS:
        raise PtbCbfError(f"has more than {_MOST_LINKS} links. Give the URDF of one robot.")
    robot = xml.Element("robot", name="robot")
    robot.extend(xml.Element("link", name=link.get("name", "")) for link in links)
    robot.extend([_joint(joint) for joint in joints])
    names = [link.get("name") for link in robot.findall("link")]
    for kind in ("link", "joint"):
        named = [each.get("name") for each in robot.findall(kind)]
        if not all(named) or len(set(named)) < len(named):
            raise PtbCbfError(f"has a {kind} with no name of its own. Name each {kind} once.")
    children = [each.get("link") for each in robot.findall("joint/child")]
    parents = [each.get("link") for each in robot.findall("joint/parent")]
    if unknown := {*children, *parents} - set(names):
        raise PtbCbfError(f"a joint names the link {unknown.pop()!r}, which is missing. Add it.")
    reached = list(set(names) - set(children))[:1]
    for link in reached if len(set(children)) == len(children) else ():
        reached += [child for child, on in zip(children, parents, strict=True) if on == link]
    if len(reached) != len(names) or len(joints) != len(names) - 1:
        raise PtbCbfError("its links do not form one tree. Give each but the root one parent.")
    return robot


def _joint(source: xml.Element) -> xml.Element:
    name, kind = source.get("name", ""), source.get("type")
    if kind not in _KINDS:
        raise PtbCbfError(f"joint {name!r} has the type {kind!r}. Give one of {', '.join(_KINDS)}.")
    # A continuous joint's angle is one number like any other.
    joint = xml.Element("joint", name=name, type=kind.replace("continuous", "revolute"))
    for end in ("parent", "child"):
        xml.SubElement(joint, end, link=_attribute(source, end, "link", ""))
    origin = {key: _vector(source, "origin", key, "0 0 0") for key in ("xyz", "rpy")}
    xml.SubElement(joint, "origin", {key: " ".join(map(str, x)) for key, x in origin.items()})
    if kind in MOVING:
        axis = np.array(_vector(source, "axis", "xyz", "1 0 0"))
        if not np.linalg.norm(axis) > 0:
            raise PtbCbfError(f"joint {name!r} has an axis of no length. Give its direction.")
        xml.SubElement(joint, "axis", xyz=" ".join(map(str, axis / np.linalg.norm(axis))))
        xml.SubElement(joint, "limit", effort="1", velocity="1")  # the parser insists
    if source.find("mimic") is not None:
        joint.set("mimics", _attribute(source, "mimic", "joint", ""))
    return joint


def _attribute(joint: xml.Element, tag: str, key: str, default: str) -> str:
    element = joint.find(tag)
    return default if element is None else element.get(key, default)


def _vector(joint: xml.Element, tag: str, key: str, default: str) -> list[float]:
    text = _attribute(joint, tag, key, default)
    try:
        vector = list(map(float, text.split()))
    except ValueError:
        vector = []
    if len(vector) != 3 or not all(abs(x) < _FARTHEST for x in vector):
        raise PtbCbfError(
            f"joint {joint.get('name')!r} has the {tag} {key} {text!r:.80}. "
            "Give three numbers in m or rad, with decimal points."
        )
    return vector
