"""Node descriptions as launch_ros actions. Only the launch files import this."""

import shlex
import sys
from collections.abc import Callable, Sequence
from typing import Any

from ament_index_python import has_resource
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import LifecycleNode, Node
from launch_ros.parameter_descriptions import ParameterValue

from ptb_cbf_ros.bringup._description import NodeSpec
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.numerics import COLD_CACHE, compile_stages, is_compiled
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior


def describe(
    arguments: Sequence[tuple[str, str | None, str]], nodes: Callable[[LaunchContext], list[Action]]
) -> LaunchDescription:
    """Declare arguments (name, default, description), and start the nodes that follow from them."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])


def checked_filter(parameters: Parameters, model: Posterior | None = None) -> SafetyFilter:
    """Ends the launch on what `configure` would refuse, and says so if it must compile first."""
    if not is_compiled():
        get_logger("ptb_cbf_ros").warning(COLD_CACHE)
        compile_stages()
    return SafetyFilter(parameters, model)


def as_action(node: NodeSpec, namespace: str, **options: Any) -> Node:
    """The action that starts a node. `options` go to launch_ros."""
    return (LifecycleNode if node.lifecycle else Node)(
        package="ptb_cbf_ros",
        executable=node.executable,
        name=node.executable,
        namespace=namespace,
        # Wrapped, so that launch_ros does not read a name or a path as YAML.
        parameters=[{name: ParameterValue(x) for name, x in node.ros_parameters().items()}],
        remappings=list(node.remappings.items()),
        output="screen",
        **options,
    )


def rqt_actions(namespace: str, barriers: int, **options: Any) -> list[Action]:
    """Windows for the filter's sliders, its diagnostics and its barriers."""
    node = "/".join(["", *filter(None, namespace.split("/")), "safety_filter"])
    windows = {
        "rqt_reconfigure": [node],
        "rqt_runtime_monitor": [],
        "rqt_plot": [f"{node}/barriers/data[{index}]" for index in range(barriers)],
    }
    if missing := [package for package in windows if not has_resource("packages", package)]:
        raise PtbCbfError(f"rqt:=true needs {', '.join(missing)}. Install that, or leave it out.")
    options["prefix"] = shlex.join([sys.executable, "-m", "ptb_cbf_ros.nodes._once_found", node])
    return [
        Node(package=package, executable=package, exec_name=package, arguments=arguments, **options)
        for package, arguments in windows.items()
    ]
