"""A robot's description as XML, from a URDF or a xacro file."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

from ptb_cbf_ros.foundation import MIB, PtbCbfError, read_text
from ptb_cbf_ros.kinematics._versions import as_first_version
from ptb_cbf_ros.kinematics._xacro import XacroArguments, expand_xacro

_MOST_BYTES = 16 * MIB
_MACRO = re.compile(r"<xacro:|\$\{|\$\((arg|eval)\b")
# One that is never closed runs to the end, or else each of many would be searched to there.
_REMARKS = re.compile(r"<!--.*?(-->|\Z)|<\?xml.*?(\?>|\Z)", re.DOTALL)
_PLUGINS = re.compile(r"<(gazebo|ros2_control)(\s[^<>]*)?(?<!/)>.*?(</\1\s*>|\Z)", re.DOTALL)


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
        as_first_version(robot)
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
