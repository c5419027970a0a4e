"""Which nodes run with which parameters, for `ros2 launch` and the demo alike."""

from ptb_cbf_ros.bringup._controllers import CONTROLLER, LIMITER, write_controllers
from ptb_cbf_ros.bringup._description import (
    LOCAL_ONLY,
    ROBOT_ARGUMENTS,
    NodeSpec,
    filter_node,
    flag,
    robot_nodes,
    simulation_nodes,
)
from ptb_cbf_ros.bringup._processes import private_domain, require_ros, running
from ptb_cbf_ros.bringup._scenario import Scenario, by_robot_learner, plan_scenario

__all__ = [
    "CONTROLLER",
    "LIMITER",
    "LOCAL_ONLY",
    "ROBOT_ARGUMENTS",
    "NodeSpec",
    "Scenario",
    "by_robot_learner",
    "filter_node",
    "flag",
    "plan_scenario",
    "private_domain",
    "require_ros",
    "robot_nodes",
    "running",
    "simulation_nodes",
    "write_controllers",
]
