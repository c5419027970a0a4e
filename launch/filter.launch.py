"""The filter alone, between a planner and a real robot, brought up to active."""

from launch import Action, LaunchContext, LaunchDescription

from ptb_cbf_ros.bringup import ROBOT_ARGUMENTS, flag, robot_nodes
from ptb_cbf_ros.bringup.launching import as_action, checked_filter, describe, rqt_actions
from ptb_cbf_ros.parameters import parse_parameters


def generate_launch_description() -> LaunchDescription:
    """What `ros2 launch` calls."""
    return describe(ROBOT_ARGUMENTS, _nodes)


def _nodes(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    nodes, namespace = robot_nodes(arguments), arguments["namespace"]
    safety = checked_filter(parse_parameters(nodes[0].parameters))
    windows = rqt_actions(namespace, len(safety.barrier_names)) if flag(arguments, "rqt") else []
    return [*(as_action(node, namespace) for node in nodes), *windows]
