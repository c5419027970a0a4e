"""Which nodes run, with which parameters and topics."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # a real robot's launch has no use for the learner and the simulator
    from ptb_cbf_ros.bringup._scenario import Scenario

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


def simulation_nodes(
    scenario: "Scenario", model: Path | None, *, real_time: bool = False, **options: Any
) -> list[NodeSpec]:
    """The simulator with the given options, behind a filter if there is a model."""
    parameters = {
        "system": scenario.system.name,
        "joints": scenario.parameters.joints,
        **vars(scenario.conditions),
        "real_time": real_time,
        **options,
    }
    nominal = "safety_filter/nominal_commands"
    topics = {
        "~/nominal_commands": nominal,
        "~/commands": "safety_filter/commands" if model else nominal,
        "~/barriers": "safety_filter/barriers",
    }
    nodes = [NodeSpec("simulator", parameters, topics)]
    if model:
        overrides = {"model": str(model), "use_sim_time": not real_time, "autostart": True}
        nodes.append(filter_node({**scenario.values, **overrides}, {}))
    return nodes
