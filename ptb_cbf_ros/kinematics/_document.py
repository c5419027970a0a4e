"""A robot's description, checked and cut down to its kinematics."""

from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError

_MOST_LINKS = 2000
_FARTHEST = 100.0  # m from one link to the next
MOVING = ("revolute", "continuous", "prismatic")
_KINDS = (*MOVING, "fixed", "floating", "planar")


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
