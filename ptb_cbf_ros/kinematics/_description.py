"""A robot's description as XML in URDF's first version, from a URDF or a xacro file."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import MIB, PtbCbfError, read_text
from ptb_cbf_ros.kinematics._xacro import XacroArguments, expand_xacro

_MOST_BYTES = 16 * MIB
_MACRO = re.compile(r"<xacro:|\$\{|\$\((arg|eval)\b")
# One that is never closed runs to the end, or else each of many would be searched to there.
_REMARKS = re.compile(r"<!--.*?(-->|\Z)|<\?xml.*?(\?>|\Z)", re.DOTALL)
_PLUGINS = re.compile(r"<(gazebo|ros2_control)(\s[^<>]*)?(?<!/)>.*?(</\1\s*>|\Z)", re.DOTALL)

_QUATERNIONS, _NEWEST = (1, 1), (1, 2)  # the first version that has them, and the last one known
_VERSION = re.compile(r"\s*(\d{1,9})\.(\d{1,9})\s*")
_ORIGINS = {"joint": ["origin"], "link": ["collision/origin", "inertial/origin", "visual/origin"]}


def read_description(path: Path, arguments: Mapping[str, str] | None = None) -> xml.Element:
    """The `<robot>` element, with any macros expanded for the given xacro `arguments`.

    Comments, and the settings of Gazebo and ros2_control, are left out: they often break the
    rules of XML in files that ROS accepts. Every `<origin>` has its rotation as `rpy`.
    """
    robot = read_robot(path, given := XacroArguments(arguments))
    given.check_all_taken(path)
    return robot


def read_robot(path: Path, arguments: XacroArguments) -> xml.Element:
    """As `read_description`, where some of the arguments may be for another file."""
    robot = read_xml(path, arguments, "a URDF")
    if robot.tag != "robot" or robot.find("link") is None:
        raise PtbCbfError(
            f"{path}: has no <robot> with links. Give a URDF file, or the xacro file that builds "
            "the robot and does not only define macros."
        )
    try:
        _as_first_version(robot)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    return robot


def read_xml(path: Path, arguments: XacroArguments, kind: str) -> xml.Element:
    """The root element of a file of this kind, which may be a xacro file."""
    text = _without(_REMARKS, read_text(path, _MOST_BYTES)).rstrip("\0\x1a")
    try:
        if "<!ENTITY" in text:
            raise PtbCbfError("defines XML entities. Write them out.")
        if arguments.given or _MACRO.search(_without(_PLUGINS, text)):
            text = expand_xacro(text, path, arguments)
        robot = xml.fromstring(_without(_PLUGINS, text))
    except xml.ParseError as error:
        raise PtbCbfError(f"{path}: is not valid XML ({error}). Give {kind} file.") from error
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    for element in robot.iter():  # some makers declare a default namespace, which ROS ignores
        element.tag = element.tag.rpartition("}")[2]
    return robot


def _without(pattern: re.Pattern[str], text: str) -> str:
    """The lines keep their numbers, for the parser's messages."""
    return pattern.sub(lambda cut: "\n" * cut[0].count("\n"), text)


def _as_first_version(robot: xml.Element) -> None:
    """Turn each `quat_xyzw` into `rpy`, so that no reader of an `<origin>` can miss it."""
    stated = _VERSION.fullmatch(robot.get("version", ""))
    version = (int(stated[1]), int(stated[2])) if stated else (1, 0)
    if version > _NEWEST:
        raise PtbCbfError(
            f"is a URDF of version {robot.get('version')}, and the last one known is "
            f"{_NEWEST[0]}.{_NEWEST[1]}. Give it in that version."
        )
    for kind, paths in _ORIGINS.items():
        for owner in robot.findall(kind):
            for origin in (x for path in paths for x in owner.findall(f"{path}[@quat_xyzw]")):
                try:
                    origin.set("rpy", _angles(origin, version))
                except PtbCbfError as error:
                    raise PtbCbfError(f"{kind} {owner.get('name')!r} {error}") from error
                del origin.attrib["quat_xyzw"]


def _angles(origin: xml.Element, version: tuple[int, int]) -> str:
    text = origin.attrib["quat_xyzw"]
    if version < _QUATERNIONS:
        raise PtbCbfError(
            'has a quat_xyzw, which ROS ignores unless <robot> has version="1.1". '
            "Add that, or give rpy in its place."
        )
    if "rpy" in origin.attrib:
        raise PtbCbfError("has an <origin> with both rpy and quat_xyzw. Give one of them.")
    try:
        quaternion = np.array(text.split(), float)
    except ValueError:
        quaternion = np.zeros(0)
    if len(quaternion) != 4 or not 1e-6 < abs(quaternion).max() < 1e6:
        raise PtbCbfError(
            f"has the quat_xyzw {text!r:.80}. Give four numbers with decimal points, not all zero."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at a pitch of 90°, any of many sets of angles will do
        return " ".join(map(repr, Rotation.from_quat(quaternion).as_euler("xyz").tolist()))
