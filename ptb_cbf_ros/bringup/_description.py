"""Which nodes run, with which parameters and topics. It needs no ROS, so it can be tested."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.parameters import read_parameter_file

if TYPE_CHECKING:  # a real robot's launch has no use for the learner and the simulator
    from ptb_cbf_ros.bringup._scenario import Scenario

_NOMINAL = "safety_filter/nominal_commands"
# Keeps discovery on this machine. The second name is Humble's. Later releases ignore it, except
# Jazzy, where every node would warn that it is deprecated.
LOCAL_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    **({} if os.environ.get("ROS_DISTRO") == "jazzy" else {"ROS_LOCALHOST_ONLY": "1"}),
    # These would reach other machines whatever the range.
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}
# The name, the default and the description of each.
ROBOT_ARGUMENTS = (
    ("params", None, "The filter's parameter file"),
    ("model", "", "The model file, if not the one that the parameter file names"),
    ("namespace", "", "The node's namespace"),
    ("joint_states", "joint_states", "The topic of the robot's states"),
    ("nominal_commands", "~/nominal_commands", "The topic of the planner's torques"),
    ("controller", "", "The trajectory controller that plays each command and its stop"),
    ("commands", "~/commands", "Or the topic of a forward controller's commands"),
    ("position_commands", "~/position_commands", "The same of a KUKA's position controller"),
    ("use_sim_time", "", "Whether to follow /clock, if not as the parameter file says"),
    ("tracker", "false", "Whether to start the tracker, which follows plans such as MoveIt's"),
    ("rqt", "false", "Whether to open rqt on the sliders, the diagnostics and the barriers"),
)


@dataclass(frozen=True)
class NodeSpec:
    """One process. The node takes the executable's name."""

    executable: str
    parameters: Mapping[str, Any]
    remappings: Mapping[str, str] = field(default_factory=dict)
    lifecycle: bool = False
    script: Path | None = None  # what to run, for a node that is not one of the installed ones

    def ros_parameters(self) -> dict[str, Any]:
        """The parameters as ROS takes them: lists for tuples, and none that is empty."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in self.parameters.items()
            if value not in ((), [])
        }


def filter_node(parameters: Mapping[str, Any], remappings: Mapping[str, str]) -> NodeSpec:
    """The filter, which brings itself up to active unless the parameters say otherwise."""
    return NodeSpec("safety_filter", {"autostart": True, **parameters}, remappings, lifecycle=True)


def tracker_node(parameters: Mapping[str, Any], states: str, nominal: str) -> NodeSpec:
    """The tracker, with the filter's parameters and the names of its two inputs."""
    return NodeSpec("tracker", parameters, {"joint_states": states, _NOMINAL: nominal})


def simulation_nodes(
    scenario: "Scenario",
    model: Path | None,
    *,
    filtered: bool = True,
    tracker: bool = False,
    real_time: bool = False,
    clock: str = "/clock",
    **options: Any,
) -> list[NodeSpec]:
    """The simulator with the given options. The filter and the tracker need a model."""
    parameters = {
        "system": scenario.system.name,
        "joints": scenario.parameters.joints,
        "driver_compensates_gravity": scenario.parameters.driver_compensates_gravity,
        **vars(scenario.conditions),
        "real_time": real_time,
        **options,
    }
    topics = {
        "~/nominal_commands": _NOMINAL,
        "~/commands": "safety_filter/commands" if model and filtered else _NOMINAL,
        "~/trajectory_commands": "safety_filter/trajectory_commands",
        "~/obstacles": "safety_filter/obstacles",
        "~/held": "safety_filter/held",
        "~/barriers": "safety_filter/barriers",
        "~/joint_trajectory": "tracker/joint_trajectory",
    }
    nodes = [NodeSpec("simulator", parameters, topics)]
    values = {**scenario.values, "model": str(model), "use_sim_time": not real_time}
    if model and filtered:
        nodes.append(filter_node({**values, "autostart": True}, {}))
    if model and tracker:
        nodes.append(tracker_node(values, "joint_states", _NOMINAL))
    return [replace(node, remappings={**node.remappings, "/clock": clock}) for node in nodes]


def robot_nodes(arguments: Mapping[str, str]) -> list[NodeSpec]:
    """The filter, and then any tracker, for a value of each of `ROBOT_ARGUMENTS`."""
    values = read_parameter_file(Path(arguments["params"]).expanduser())
    if arguments["model"]:
        values["model"] = str(locate(arguments["model"]))
    if arguments["use_sim_time"]:
        values["use_sim_time"] = flag(arguments, "use_sim_time")
    private = ("nominal_commands", "commands", "position_commands")
    topics = {f"~/{name}": arguments[name] for name in private}
    if controller := arguments.get("controller", "").rstrip("/"):
        if arguments["commands"] != "~/commands":
            raise PtbCbfError("both controller and commands are given. Leave out one of them.")
        topics["~/trajectory_commands"] = f"{controller}/joint_trajectory"
    nodes = [filter_node(values, {"joint_states": arguments["joint_states"], **topics})]
    if flag(arguments, "tracker"):
        nominal = arguments["nominal_commands"].replace("~", "safety_filter")
        nodes.append(tracker_node(values, arguments["joint_states"], nominal))
    return nodes


def flag(arguments: Mapping[str, str], name: str) -> bool:
    """A launch argument that is true or false."""
    value = arguments[name].lower()
    if value not in ("true", "false"):
        raise PtbCbfError(f"{name} is {arguments[name]!r}. Give true or false.")
    return value == "true"
