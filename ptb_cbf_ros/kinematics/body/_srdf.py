"""What MoveIt's SRDF says of a robot: which links may touch, and its named postures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from xml.etree import ElementTree as xml

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics._description import read_xml
from ptb_cbf_ros.kinematics._xacro import XacroArguments
from ptb_cbf_ros.kinematics.body._skeleton import Skeleton, numbers


@dataclass(frozen=True)
class Srdf:
    """A pair of links is a set of two names, and a posture gives some of the arm's joints."""

    disabled: frozenset[frozenset[str]] = frozenset()
    postures: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


def read_srdf(path: Path, skeleton: Skeleton, arguments: XacroArguments) -> Srdf:
    """Links and joints that the robot lacks are passed over, as MoveIt does."""
    robot = read_xml(path, arguments, "an SRDF")
    if robot.tag != "robot" or robot.find("link") is not None:
        raise PtbCbfError(f"{path}: is not an SRDF. Give the .srdf of a MoveIt configuration.")

    def pairs(tag: str) -> set[frozenset[str]]:
        return {frozenset((x.get("link1", ""), x.get("link2", ""))) for x in robot.iter(tag)}

    loose = [each.get("link", "") for each in robot.iter("disable_default_collisions")]
    disabled = set(map(frozenset, product(loose, skeleton.links))) - pairs("enable_collisions")
    disabled |= pairs("disable_collisions")
    if disabled and not any(pair <= set(skeleton.links) for pair in disabled):
        raise PtbCbfError(
            f"{path}: names links such as {min(map(min, disabled))!r}, and the robot has "
            f"{', '.join(skeleton.links)}. Give the SRDF of this robot."
        )
    try:
        return Srdf(frozenset(disabled), _postures(robot, skeleton))
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error


def _postures(robot: xml.Element, skeleton: Skeleton) -> dict[str, dict[str, float]]:
    """States of one name are one posture, as of two arms, unless they differ on a joint."""
    arm = {joint.name for joint in skeleton.arm}
    postures: dict[str, dict[str, float]] = {}
    for state in robot.iter("group_state"):
        name, joints = state.get("name", ""), state.iter("joint")
        try:
            posture = {
                x.attrib["name"]: float(numbers(x, "value", 1)[0])
                for x in joints
                if x.get("name") in arm
            }
        except PtbCbfError as error:
            raise PtbCbfError(f"a joint of {name!r}: {error}") from error
        while any(postures.get(name, {}).get(joint, x) != x for joint, x in posture.items()):
            name += f" of {state.get('group')}"
        if posture:
            postures.setdefault(name, {}).update(posture)
    return postures
