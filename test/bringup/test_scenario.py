import os

import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.bringup import ROBOT_ARGUMENTS, robot_nodes
from ptb_cbf_ros.bringup._processes import private_domain
from ptb_cbf_ros.bringup._scenario import plan_scenario
from ptb_cbf_ros.parameters._parameter_file import write_parameter_file


def plan(tmp_path, values):
    write_parameter_file(values, tmp_path / "params.yaml")
    return plan_scenario("two_link", params=tmp_path / "params.yaml")


def test_a_file_of_tuning_keeps_the_systems_limits_and_sets_the_plant(tmp_path):
    scenario = plan(tmp_path, {"actuation_delay": 0.006, "velocity_noise": 0.01})
    assert scenario.parameters.limits.kinetic_energy_max == 3
    assert (scenario.conditions.actuation_delay, scenario.conditions.velocity_noise) == (
        0.006,
        0.01,
    )


def test_a_files_limits_replace_the_systems_and_follow_its_joint_order(tmp_path):
    values = {"joints": ["elbow", "shoulder"], "limits.position_max": [0.5, 0.9]}
    parameters = plan(tmp_path, values).parameters
    assert parameters.joints == ("shoulder", "elbow")
    assert (parameters.limits.position_max, parameters.limits.position_min) == ((0.9, 0.5), ())
    assert parameters.limits.effort_max == (60, 30)


def test_a_model_of_another_system_is_refused(arm_model_file):
    with pytest.raises(PtbCbfError, match="Give a model of that system"):
        plan_scenario("mass_spring", str(arm_model_file))


def test_each_run_gets_a_local_domain_of_its_own():
    with private_domain() as first, private_domain() as second:
        domains = {each["ROS_DOMAIN_ID"] for each in (first, second, os.environ)}
    assert len(domains) == 3
    assert first["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


@pytest.mark.parametrize(
    ("system", "model", "learner", "message"),
    [
        ("mass_spring", "", "gp", "Choose one of robot, ms-phs"),
        ("mass_spring", "spring.npz", "ms-phs", "nothing is learned"),
        ("two_link", "", "ms-phs", "one joint only"),
    ],
)
def test_a_learner_that_cannot_be_used_is_refused(system, model, learner, message):
    with pytest.raises(PtbCbfError, match=message):
        plan_scenario(system, model, None, learner)


def test_a_controller_gets_the_trajectories_and_cannot_be_given_beside_bare_commands(tmp_path):
    (params := tmp_path / "arm.yaml").write_text("/**: {ros__parameters: {rate: 500.0}}")
    arguments = {name: default for name, default, _ in ROBOT_ARGUMENTS}
    arguments |= {"params": str(params), "controller": "safe_controller"}
    remappings = robot_nodes(arguments)[0].remappings
    assert remappings["~/trajectory_commands"] == "safe_controller/joint_trajectory"
    with pytest.raises(PtbCbfError, match="Leave out one"):
        robot_nodes(arguments | {"commands": "effort_controller/commands"})
