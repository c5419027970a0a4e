"""Which nodes run, with which parameters and topics."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # a real robot's launch has no use for the learner and the simulator
    from ptb_cbf_ros.bringup._scenario import Scenario

_NOMINAL = "safety_filter/nominal_commands"
# Keeps discovery on this machine. The second name is Humble's.
LOCAL_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_LOCALHOST_ONLY": "1",
    # These would reach other machines whatever the range.
    "ROS_STATIC_PEERS": "",
    "ROS_DISCOVERY_SERVER": "",
}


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
