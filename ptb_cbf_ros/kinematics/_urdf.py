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
from ptb_cbf_ros.kinematics._document import MOVING, bare_kinematics
from ptb_cbf_ros.kinematics._joint_limits import JointLimits, read_joint_limits
from ptb_cbf_ros.kinematics._masses import read_masses
from ptb_cbf_ros.kinematics._names import match_all_joints, match_joints
from ptb_cbf_ros.kinematics._tree import KinematicTree, import_pinocchio

GRIPPER = re.compile("finger|gripper|knuckle", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Arm:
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

    def arm(self, logged: Sequence[str], chosen: bool = False) -> Arm:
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

    def _arm(self, logged: Sequence[str], chosen: bool) -> Arm:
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
        return Arm(tuple(names), _tree(robot, kept), tuple(notes))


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
