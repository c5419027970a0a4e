"""A PyBullet robot behind the active filter. Discovery stays on this machine."""

import atexit
import shutil
import tempfile
from pathlib import Path

from launch import Action, Event, LaunchContext, LaunchDescription
from launch.actions import Shutdown

from ptb_cbf_ros.bringup import LOCAL_ONLY, flag, plan_scenario, simulation_nodes
from ptb_cbf_ros.bringup.launching import as_action, checked_filter, describe, rqt_actions
from ptb_cbf_ros.paper import save_model

_ARGUMENTS = (
    ("system", "two_link", "The simulated system"),
    ("model", "", "The model file; with none, one is learned first"),
    ("learner", "", "What learns it: robot, which is the default, or ms-phs"),
    ("params", "", "A parameter file that overrides the system's own limits and tuning"),
    ("namespace", "", "The nodes' namespace"),
    ("planner", "true", "Whether to send the demo's reckless commands"),
    ("tracker", "false", "Whether to follow tracker/joint_trajectory, in the planner's place"),
    ("clock", "/clock", "The topic of simulated time; give `clock` to keep it in the namespace"),
    ("rqt", "false", "Whether to open rqt on the sliders, the diagnostics and the barriers"),
    ("real_time", "false", "Whether to run on the wall clock, and not in lock-step"),
    ("gui", "false", "Whether to show PyBullet's window"),
)


def generate_launch_description() -> LaunchDescription:
    """What `ros2 launch` calls."""
    return describe(_ARGUMENTS, _nodes)


def _nodes(context: LaunchContext) -> list[Action]:
    arguments = context.launch_configurations
    options = {name: flag(arguments, name) for name in ("planner", "tracker", "real_time", "gui")}
    options["planner"] &= not options["tracker"]
    params = Path(arguments["params"]).expanduser() if arguments["params"] else None
    scenario = plan_scenario(arguments["system"], arguments["model"], params, arguments["learner"])
    model, path = scenario.model, Path(scenario.parameters.model)
    if model is None:
        model, path = scenario.learn(), Path(tempfile.mkdtemp()) / "model.npz"
        atexit.register(shutil.rmtree, path.parent)
        save_model(model, path)
    safety = checked_filter(scenario.parameters, model)
    namespace, barriers = arguments["namespace"], len(safety.barrier_names)
    actions = [
        as_action(node, namespace, additional_env=LOCAL_ONLY, on_exit=_end_all)
        for node in simulation_nodes(scenario, path, clock=arguments["clock"], **options)
    ]
    if flag(arguments, "rqt"):
        actions += rqt_actions(namespace, barriers, additional_env=LOCAL_ONLY)
    return actions


def _end_all(_: Event, context: LaunchContext) -> Action | None:
    return None if context.is_shutdown else Shutdown()  # launch_ros fails on a second shutdown
