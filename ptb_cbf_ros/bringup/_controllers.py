"""Writing the ros2_control file for the controllers that take the filter's torques to the drive."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, for_each_joint

CONTROLLER, LIMITER = "safe_controller", "torque_limiter"
_NO_INTEGRAL = {"antiwindup_strategy": "none"}  # the default warns that it is deprecated
_HEAD = """\
# The controller that takes the safety filter's torques, and stops the arm if the filter dies.
# `ptb-cbf controllers` wrote this. Run it again when the model or the parameters change: the filter
# counts on these gains when it takes the arm back after a stall.
"""


def write_controllers(
    safety: SafetyFilter, output: Path, *, limiter: bool = False, effort_scale: Sequence[float] = ()
) -> None:
    """A file that serves a controller manager, or the spawner of one that is running.

    With a `limiter`, the torques pass through that too. `effort_scale` is then as for learning.
    """
    rate = safety.parameters.rate
    if rate != round(rate):
        raise PtbCbfError(
            f"rate is {rate:g} Hz, but a controller manager runs at a whole number. "
            "Set rate to its update_rate."
        )
    controllers = {CONTROLLER: _trajectory_controller(safety)}
    if limiter:
        controllers[CONTROLLER]["command_joints"] = [f"{LIMITER}/{x}" for x in safety.joint_names]
        controllers[LIMITER] = _limiter(safety, effort_scale)
    elif effort_scale:
        raise PtbCbfError("only the limiter reads the effort. Add --limiter, or drop the scale.")
    manager = {
        "update_rate": round(rate),
        "joint_state_broadcaster": {"type": "joint_state_broadcaster/JointStateBroadcaster"},
        **{name: {"type": each["type"]} for name, each in controllers.items()},
    }
    nodes = {"controller_manager": manager, **controllers}
    values = {f"/**/{name}": {"ros__parameters": each} for name, each in nodes.items()}
    text = yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None)
    with atomic_write(output) as file:
        file.write((_HEAD + text).encode())


def _trajectory_controller(safety: SafetyFilter) -> dict[str, Any]:
    gains = zip(safety.joint_names, *safety.controller_gains(), strict=True)
    return {
        "type": "joint_trajectory_controller/JointTrajectoryController",  # for the spawner
        "joints": list(safety.joint_names),
        "command_interfaces": ["effort"],
        "state_interfaces": ["position", "velocity"],
        "gains": {
            joint: {"p": round(float(p), 4), "d": round(float(d), 4), **_NO_INTEGRAL}
            for joint, p, d in gains
        },
    }


def _limiter(safety: SafetyFilter, effort_scale: Sequence[float]) -> dict[str, Any]:
    joints, limits, logged = safety.joint_names, safety.parameters.limits, safety.model.joint_names
    scales = for_each_joint("--effort-scale", effort_scale or (1.0,), logged)
    if safety.parameters.driver_compensates_gravity:  # then no command at all holds the arm
        scales = 0 * scales
    return {
        "type": "ptb_cbf_limiter/TorqueLimiter",
        "joints": list(joints),
        "effort_max": list(limits.effort_max),
        "effort_rate_max": list(limits.effort_rate_max or [math.inf] * len(joints)),
        "effort_scale": [float(scales[logged.index(joint)]) for joint in joints],
    }
