"""What `filter.launch.py` starts, worked out with no ROS so that it can be tested anywhere."""

from collections.abc import Mapping
from pathlib import Path

from ptb_cbf_ros.bringup._description import NodeSpec, filter_node, tracker_node
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.parameters import read_parameter_file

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
