"""The filter alone, between a planner and a real robot, brought up to active."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription

from ptb_cbf_ros.bringup import filter_node, tracker_node
from ptb_cbf_ros.bringup.launching import as_action, describe, flag, rqt_actions
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.models import locate_model
from ptb_cbf_ros.parameters import parse_parameters, read_parameter_file

_ARGUMENTS = (
    ("params", None, "The filter's parameter file"),
    ("model", "", "The model file, if not the one that the parameter file names"),
    ("namespace", "", "The node's namespace"),
    ("joint_states", "joint_states", "The topic of the robot's states"),
    ("nominal_commands", "~/nominal_commands", "The topic of the planner's torques"),
    ("commands", "~/commands", "The topic of the effort controller's commands"),
    ("use_sim_time", "", "Whether to follow /clock, if not as the parameter file says"),
    ("tracker", "false", "Whether to follow trajectories on tracker/joint_trajectory"),
    ("rqt", "false", "Whether to open rqt on the sliders, the diagnostics and the barriers"),
)


def generate_launch_description() -> LaunchDescription:
    """What `ros2 launch` calls."""
    return describe(_ARGUMENTS, _nodes)


def _nodes(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    values = read_parameter_file(Path(arguments["params"]).expanduser())
    if arguments["model"]:
        values["model"] = str(locate_model(arguments["model"]))
    if arguments["use_sim_time"]:
        values["use_sim_time"] = flag(arguments, "use_sim_time")
    safety = SafetyFilter(parse_parameters(values))  # end on what `configure` would refuse
    topics = {
        "joint_states": arguments["joint_states"],
        "~/nominal_commands": arguments["nominal_commands"],
        "~/commands": arguments["commands"],
    }
    nodes, namespace = [filter_node(values, topics)], arguments["namespace"]
    if flag(arguments, "tracker"):
        nominal = arguments["nominal_commands"].replace("~", "safety_filter")
        nodes.append(tracker_node(values, arguments["joint_states"], nominal))
    windows = rqt_actions(namespace, len(safety.barrier_names)) if flag(arguments, "rqt") else []
    return [*(as_action(node, namespace) for node in nodes), *windows]
