"""Writing a first parameter file, with comments that say where each figure came from."""

import math
import os
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ptb_cbf_ros._model_file import load_robot
from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, check_input
from ptb_cbf_ros.kinematics import PACKAGE_SCHEME, Urdf, locate
from ptb_cbf_ros.parameters import LIMITS, SPECS, parse_parameters
from ptb_cbf_ros.starter._values import COMMON_SLEW, RISE_TIME, Starter, plan_starter

_WIDTH = 100  # characters in a line of comment
_MEASURED = "Measured in the logs."
_DRIVER = {  # each with its origin, where `init` has a figure for it
    "rate": _MEASURED,
    "velocity_noise": _MEASURED,
    "actuation_delay": (
        "A first guess, not measured on your robot. The node measures it. With too little, the "
        "filter brakes too late."
    ),
    "longest_pause": "",
    "driver_compensates_gravity": "As `learn` was told.",
    "driver_friction_compensation": "",
}
_HEAD = """\
# Parameters of the safety filter. docs/parameters.md describes them all.
#
# BEFORE YOU RUN A ROBOT, check this file against your robot and its driver, and run
# `ptb-cbf design` on it.
/**:
  ros__parameters:
"""
_STATED = "As the robot's files state it."
_PLACEHOLDER = (
    "A PLACEHOLDER{which}: a model does not know what your motors can do. It is an estimate of "
    "what carries the weight and stops the logged motion. Put in what each motor and its driver "
    "really deliver, or run `ptb-cbf init` with --urdf. With too much, the filter counts on "
    "braking that it will not get. With too little, it cannot hold the robot up."
)
_LOGGED = "A little inside the logged range{which}, beyond which the model is not known to hold."
_CAUTIOUS = (
    f"A cautious guess, not measured on your robot: effort_max in {RISE_TIME:g} s, and at most the "
    f"{COMMON_SLEW:g} at which a Franka's driver clips. It is higher only where a joint needs that "
    "to follow its weight at full speed. Raise it to what your driver is known to deliver, and "
    "review it when you change effort_max. With too much, the filter counts on braking that comes "
    "too late. With too little, the robot is slower than it need be."
)
_ENVELOPE = (
    "A Franka stops with a reflex beyond this. It differs between versions of the arm's system, so "
    "check it against the URDF that your own arm gives."
)
_TOOL_SPEED = (
    "A Franka stops with a reflex beyond this. To avoid its other reflexes, you must add the table "
    "as `planes`, and a self_collision_buffer to the body's file: see docs/drivers.md."
)
_AS_LOGGED = "This is typical of the logs."
_OPTIONAL = "Remove the '#' to use it."
_EXAMPLE_PLANE, _EXAMPLE_FORCE = [0.0, 0.0, 1.0, 0.0], 50.0


def write_starter(
    model_path: str | os.PathLike[str],
    output: Path,
    urdf: Urdf | None = None,
    joint_limits: Path | None = None,
    body: str = "",
) -> Starter:
    """Write a parameter file for this model, unless `output` exists."""
    starter = plan_starter(load_robot(os.fspath(model_path)), urdf, joint_limits)
    values = {**starter.values, "model": _for_a_node(os.fspath(model_path))}
    values["incident_folder"] = str(output.absolute().with_name("incidents"))
    if body:
        check_input(locate(body))
        values |= {"body": _for_a_node(body), "limits.self_collision": True}
    parse_parameters(values)
    text = _HEAD + "".join(_settings(starter, values))
    with atomic_write(output, overwrite=False) as file:
        file.write(text.encode())
    return starter


def _for_a_node(address: str) -> str:
    """A node does not know the folder of its parameter file, so a path must be absolute."""
    return address if address.startswith(PACKAGE_SCHEME) else str(locate(address))


def _settings(starter: Starter, values: dict[str, Any]) -> Iterator[str]:
    """Names and paths go only into quoted values, never into a comment."""
    joints = values["joints"]

    def setting(name: str, remark: str = "") -> str:
        return _entry(name, values[name], remark) if name in values else ""

    def suggestion(name: str, remark: str = _AS_LOGGED, example: Any = None) -> str:
        value = starter.suggestions.get(name, example)
        return _entry(name, value, f"{remark} {_OPTIONAL}", mark="# ")

    def origin(remark: str, unstated: tuple[str, ...]) -> str:
        places = ", ".join(str(joints.index(joint) + 1) for joint in unstated)
        which = f" in entry {places}" if len(unstated) < len(joints) else ""
        return remark.format(which=which) if unstated else _STATED

    yield from map(setting, ("model", "body", "joints", "continuous_joints", "barrier"))
    yield "\n    limits:\n"
    yield setting("limits.effort_max", origin(_PLACEHOLDER, starter.estimated_efforts))
    yield setting("limits.position_min", origin(_LOGGED, starter.logged_ranges))
    yield setting("limits.position_max", "Narrow both to your cell.")
    yield setting("limits.velocity_max", _STATED) or suggestion("limits.velocity_max")
    yield setting("limits.speed_envelope", _ENVELOPE)
    yield setting("limits.frame", "It is the farthest link. Change it if your tool is another.")
    yield setting("limits.frame_speed_max", _TOOL_SPEED)
    yield setting("limits.effort_rate_max", _CAUTIOUS)
    yield suggestion("limits.kinetic_energy_max")
    if "body" in values:
        yield setting("limits.self_collision")
        yield suggestion("limits.planes", "This is a table; d is its height.", _EXAMPLE_PLANE)
        yield suggestion("limits.force_max", "`design` says how little will do.", _EXAMPLE_FORCE)
    yield "\n"
    yield setting("position_margin")
    yield setting("gamma", "This is gentle: raise it with effort_max.")
    yield setting("incident_folder", "`ptb-cbf explain` reads them.")
    yield "\n"
    for name, remark in _DRIVER.items():
        default = _entry(name, SPECS[name].default, "A default, not measured on your robot.")
        yield setting(name, remark) or default


def _entry(name: str, value: Any, remark: str, mark: str = "") -> str:
    indent = " " * (6 if name.startswith(LIMITS) else 4)
    comment = f"{SPECS[name].description}. {remark}"
    lines = [f"# {line}" for line in textwrap.wrap(comment, _WIDTH - len(f"{indent}# "))]
    lines.append(f"{mark}{name.removeprefix(LIMITS)}: {_spelt(value)}")
    return "".join(f"{indent}{line}\n" for line in lines)


def _spelt(value: Any) -> str:
    """A number has a point and no exponent, since ROS refuses an integer for a double."""
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, bool):
        return str(value).lower()
    return np.format_float_positional(value, trim="0").replace("inf", ".inf")


def _quoted(text: str) -> str:
    """In double quotes, where ROS too reads `1` and `true` as text. Escapes keep it one line."""
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise PtbCbfError(f"{text!a} is not Unicode, which YAML needs. Rename it.") from error
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=math.inf).strip()
