"""A simulated arm from any URDF that has masses."""

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.simulation._articulated import Articulated
from ptb_cbf_ros.simulation._excitation import TOP_SPEED
from ptb_cbf_ros.simulation._plant_urdf import Payload
from ptb_cbf_ros.simulation._system import Body, Ratings, System

PACE = 1.4  # rad/s, of an arm's recording
ALLOWED = 0.6  # of each joint's reach, which is where the demo's position limits lie
_REACH, _ROOM = 1.4, 0.85  # a joint swings by up to so many rad, and this share of its room
_BRISKEST = 2.0  # of a joint's swing, which is otherwise as brisk as its maker's speed allows


def arm_from_urdf(
    path: Path,
    tip: str,
    home: Sequence[float],
    *,
    rotors: float | tuple[float, ...] = 0.1,
    viscous: float | tuple[float, ...] = 0.3,
    coulomb: float | tuple[float, ...] = 0.3,
    tool_mass: float = 0.5,
    rated_load: float = 2.0,
    name: str = "",
) -> System:
    """The joints from the root to the link `tip` move, about `home`, within the file's limits.

    A URDF cannot state rotors (kg m²) or the rated load (kg). Its friction is not read, since
    few files have a true one. The tool is a ball at the tip, of which a learner is not told.
    """
    joints = _chain(path, tip)
    names, n = tuple(joint.attrib["name"] for joint in joints), len(joints)
    low, high, speed, effort = zip(*(_limits(path, joint) for joint in joints), strict=True)
    if len(home) != n or not (np.less(low, home) & np.less(home, high)).all():
        raise PtbCbfError(f"home is {list(home)}. Give a position within the limits of {names}.")
    inertias = tuple(np.broadcast_to(rotors, n).tolist())
    arm = Articulated(path, names, Payload(tip, tool_mass, (0.0, 0.0, 0.0), 0.03), inertias)
    matrix = tuple(map(tuple, np.diag(inertias).tolist()))
    body = Body(
        arm, names, viscous, coulomb, rotors=matrix, view=(1.6, 0.35), home=tuple(home), sticks=True
    )
    room = np.minimum(np.subtract(home, low), np.subtract(high, home))
    reach = np.minimum(_REACH, _ROOM * room)
    briskness = np.minimum(_BRISKEST, np.array(speed) / (TOP_SPEED * reach * PACE))
    parameters = {
        "rate": 1000.0,
        "limits.effort_max": list(effort),
        "limits.position_min": (home - ALLOWED * reach).round(3).tolist(),
        "limits.position_max": (home + ALLOWED * reach).round(3).tolist(),
    }
    return System(
        name=name or path.stem,
        body=body,
        truth=arm,
        units=("rad", "Nm"),
        reach=tuple(reach.tolist()),
        pace=PACE,
        duration=10.0,
        parameters=parameters,
        recording=60.0,
        briskness=tuple(briskness.tolist()),
        ratings=Ratings(tip, low, high, speed, effort, rated_load),
    )


def _chain(path: Path, tip: str) -> list[xml.Element]:
    """The moving joints that carry the tip, from the root on."""
    try:
        joints = xml.parse(path).getroot().findall("joint")
    except (OSError, xml.ParseError) as error:
        raise PtbCbfError(f"{path}: cannot be read ({error}). Give a plain URDF.") from error
    carriers = {child.get("link"): x for x in joints for child in x.findall("child")}
    links, chain = list(map(str, carriers)), []
    joint = carriers.pop(tip, None)
    while joint is not None:
        chain.append(joint)
        joint = next((carriers.pop(x.get("link"), None) for x in joint.findall("parent")), None)
    moving = [joint for joint in reversed(chain) if joint.get("type") != "fixed"]
    if not moving:
        raise PtbCbfError(f"{path}: no joint moves {tip!r}. Choose a tip of {', '.join(links)}.")
    return moving


def _limits(path: Path, joint: xml.Element) -> tuple[float, float, float, float]:
    """The lowest and highest position, the speed and the effort."""
    stated = {key: x for limit in joint.findall("limit") for key, x in limit.attrib.items()}
    if joint.get("type") == "continuous":
        stated |= {"lower": "-inf", "upper": "inf"}
    try:
        low, high, speed, effort = (
            float(stated[x]) for x in ("lower", "upper", "velocity", "effort")
        )
    except (KeyError, ValueError):
        low = high = speed = effort = math.nan
    if not (low < high and 0 < speed < math.inf and 0 < effort < math.inf):
        raise PtbCbfError(
            f"{path}: joint {joint.get('name')!r} has no usable <limit>. "
            "Give it lower, upper, and a positive velocity and effort."
        )
    return low, high, speed, effort
