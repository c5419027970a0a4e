"""Each joint's limits, as far as the robot's URDF and MoveIt's `joint_limits.yaml` state them.

ros2_control and some makers use the layout of MoveIt's file too.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ptb_cbf_ros.foundation import MIB, PtbCbfError, load_yaml, meant_key, meant_number, read_text
from ptb_cbf_ros.kinematics import JointLimits, Urdf, match_all_joints, stated_limits

_ROUNDING = 1e-3  # two files that differ by less than this mean the same figure

_SECTION = "joint_limits"
_FIGURES = ("min_position", "max_position", "max_velocity", "max_effort")
# Universal Robots write `!degrees 180.0`, a tag that xacro and MoveIt's launch tools know.
_ANGLE = re.compile(
    r"!(degrees|radians)[ \t]+([-+]?\d+(?:\.\d*)?)(?=[ \t]*(?:[#}]|, |$))", re.MULTILINE
)


def gather_limits(
    joints: Sequence[str], urdf: Urdf | None, moveit_file: Path | None, notes: list[str]
) -> list[JointLimits]:
    """Where both files state a limit, the tighter holds: a safety filter must not guess high."""
    described = urdf.limits(joints) if urdf else dict.fromkeys(joints, JointLimits())
    planned = _read_moveit_limits(moveit_file, joints) if moveit_file else {}
    if moveit_file and (unlisted := [joint for joint in joints if joint not in planned]):
        notes.append(f"{moveit_file} does not list {unlisted}.")
    if looser := [joint for joint in planned if _exceeds(planned[joint], described[joint])]:
        notes.append(f"{moveit_file} allows {looser} more than the URDF does. Kept the URDF's.")
    gathered = [described[joint].within(planned.get(joint, JointLimits())) for joint in joints]
    for joint, limits in zip(joints, gathered, strict=True):
        if not limits.lower < limits.upper:
            raise PtbCbfError(
                f"the limits stated for joint {joint!r} leave it no position: it must be above "
                f"{limits.lower:g} and below {limits.upper:g}. Give the files of one robot."
            )
    return gathered


def _exceeds(one: JointLimits, other: JointLimits) -> bool:
    ours, theirs = ((-x.lower, x.upper, x.velocity, x.effort) for x in (one, other))
    return any(b + _ROUNDING < a < math.inf for a, b in zip(ours, theirs, strict=True))


def _read_moveit_limits(path: Path, joints: Sequence[str]) -> dict[str, JointLimits]:
    """The limits of those of `joints` that the file lists."""
    text = _ANGLE.sub(_in_radians, read_text(path, MIB))
    try:
        entries = _section(load_yaml(text))
        if not entries:
            raise PtbCbfError(
                f"has no section '{_SECTION}:' with joints in it. Give the joint_limits.yaml of "
                "the robot's MoveIt configuration."
            )
        names = {joint: joint for joint in joints if joint in entries}
        names = names or match_all_joints(joints, list(entries))
        return {joint: _limits(name, entries[name]) for joint, name in names.items()}
    except RecursionError as error:
        raise PtbCbfError(f"{path}: is nested too deeply. Give a joint_limits.yaml.") from error
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error


def _in_radians(angle: re.Match[str]) -> str:
    return repr(math.radians(float(angle[2])) if angle[1] == "degrees" else float(angle[2]))


def _section(tree: object) -> dict[str, Any]:
    """It stands at the top, or under a node's `ros__parameters`."""
    for key, branch in tree.items() if isinstance(tree, dict) else ():
        if str(key).lower() == _SECTION and isinstance(branch, dict):
            return {str(joint): entry for joint, entry in branch.items()}
        if found := _section(branch):
            return found
    return {}


def _limits(joint: str, entry: object) -> JointLimits:
    if not isinstance(entry, dict):
        raise PtbCbfError(f"joint {joint!r} has no limits under it. Indent them, or remove it.")
    values = {str(key).lower(): value for key, value in entry.items()}

    def flag(key: str, default: bool) -> bool:
        text = str(values.get(key, default)).lower()
        if text not in ("true", "false"):
            raise PtbCbfError(f"{key} is {values[key]!r:.80}. Give true or false.")
        return text == "true"

    def number(key: str, kind: str, default: float = math.inf) -> float:
        """MoveIt takes a figure unless its flag says false."""
        if key not in values or not flag(f"has_{kind}_limits", True):
            return default
        value = meant_number(key, values[key])
        if type(value) not in (int, float) or math.isnan(figure := float(str(value))):
            raise PtbCbfError(f"{key} is {value!r:.80}. Give a number.")
        if kind != "position" and figure < 0:
            raise PtbCbfError(
                f"{key} is {figure:g}. Give a positive limit, or has_{kind}_limits: false."
            )
        return figure

    try:
        for key in values:
            if (meant := meant_key(key, _FIGURES)) and meant not in values:
                raise PtbCbfError(f"has the unknown key {key!r}. Write {meant}.")
        return stated_limits(
            number("min_position", "position", -math.inf),
            number("max_position", "position"),
            number("max_velocity", "velocity"),
            number("max_effort", "effort"),
            flag("angle_wraparound", False),
        )
    except PtbCbfError as error:
        raise PtbCbfError(f"joint {joint!r}: {error}") from error
