"""A simulated arm from any URDF that has masses."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import Urdf, read_description
from ptb_cbf_ros.simulation._articulated import Articulated
from ptb_cbf_ros.simulation._plant_urdf import ToolBall
from ptb_cbf_ros.simulation._recording import TOP_SPEED
from ptb_cbf_ros.simulation._system import PlantBody, Ratings, System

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
    names = _chain(path, tip)
    n = len(names)
    low, high, speed, effort = zip(*_limits(path, names), strict=True)
    if len(home) != n or not (np.less(low, home) & np.less(home, high)).all():
        raise PtbCbfError(f"home is {list(home)}. Give a position within the limits of {names}.")
    inertias = tuple(np.broadcast_to(rotors, n).tolist())
    arm = Articulated(path, names, ToolBall(tip, tool_mass, (0.0, 0.0, 0.0), 0.03), inertias)
    matrix = tuple(map(tuple, np.diag(inertias).tolist()))
    body = PlantBody(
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


def _chain(path: Path, tip: str) -> tuple[str, ...]:
    """The moving joints that carry the tip, from the root on."""
    joints = read_description(path).findall("joint")
    carriers = {child.get("link"): x for x in joints for child in x.findall("child")}
    links, chain = list(map(str, carriers)), []
    joint = carriers.pop(tip, None)
    while joint is not None:
        chain.append(joint)
        joint = next((carriers.pop(x.get("link"), None) for x in joint.findall("parent")), None)
    moving = tuple(x.get("name", "") for x in reversed(chain) if x.get("type") != "fixed")
    if not moving:
        raise PtbCbfError(f"{path}: no joint moves {tip!r}. Choose a tip of {', '.join(links)}.")
    return moving


def _limits(path: Path, names: Sequence[str]) -> Iterator[tuple[float, float, float, float]]:
    """Each joint's lowest and highest position, speed and effort."""
    stated = Urdf(path).limits(names)
    for name in names:
        limits = stated[name]
        if math.inf in (limits.velocity, limits.effort):
            raise PtbCbfError(
                f"{path}: joint {name!r} has no limit on velocity or on effort. Give it both."
            )
        yield limits.lower, limits.upper, limits.velocity, limits.effort
