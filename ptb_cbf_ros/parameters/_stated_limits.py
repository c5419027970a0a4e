"""Each joint's limits, as far as the robot's URDF and MoveIt's file state them."""

import math
from collections.abc import Sequence
from pathlib import Path

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import JointLimits, Urdf
from ptb_cbf_ros.parameters._moveit_limits import read_moveit_limits

_ROUNDING = 1e-3  # two files that differ by less than this mean the same figure


def gather_limits(
    joints: Sequence[str], urdf: Urdf | None, moveit_file: Path | None, notes: list[str]
) -> list[JointLimits]:
    """Where both files state a limit, the tighter holds: a safety filter must not guess high."""
    described = urdf.limits(joints) if urdf else dict.fromkeys(joints, JointLimits())
    planned = read_moveit_limits(moveit_file, joints) if moveit_file else {}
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
