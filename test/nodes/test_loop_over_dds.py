from dataclasses import replace

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ptb_cbf_ros.bringup._description import simulation_nodes
from ptb_cbf_ros.bringup._scenario import plan_scenario
from ptb_cbf_ros.parameters import write_parameter_file
from ptb_cbf_ros.simulation import Conditions, Judge, Rig, Trace

from driver import Driver, launch
from plans import JOINTS
from support import ARM, EFFORT_MAX

FEW_TICKS = {"rate": 125.0, "actuation_delay": 0.008}  # each costs the lab a millisecond or more


def test_an_outside_planner_is_held_at_the_limit(lab, arm_model_file, tmp_path):
    write_parameter_file(FEW_TICKS, tmp_path / "params.yaml")
    scenario = plan_scenario("two_link", str(arm_model_file), tmp_path / "params.yaml")
    path = tmp_path / "trace.npz"
    simulator, safety = simulation_nodes(scenario, arm_model_file, duration=3.0, trace=str(path))
    process = lab.start(simulator)
    lab.start(replace(safety, parameters={**safety.parameters, "autostart": False}))
    states = lab.listen(JointState, "joint_states")
    lab.wait(lambda: len(states) > 3)
    assert states[-1].header.stamp == states[0].header.stamp  # time waits for the filter

    assert lab.transition("configure")
    assert lab.transition("activate")
    push = Float64MultiArray(data=EFFORT_MAX.tolist())
    lab.wait(lambda: process.poll() is not None, lambda: lab.nominal.publish(push))

    trace = Trace.load(path)
    judge = Judge(ARM.truth, ARM.body.joint_names, scenario.parameters.limits, np.zeros(2))
    assert len(trace.tick_time) == 375
    assert judge.verdict(trace).violations == 0
    assert trace.position.max() > 0.95
    assert any(status.message.startswith("FILTERED") for status in lab.statuses)


def test_in_real_time_the_plant_does_not_wait(lab):
    (simulator,) = simulation_nodes(plan_scenario("two_link"), None, real_time=True)
    lab.start(simulator)
    states = lab.listen(JointState, "joint_states")
    lab.wait(lambda: len(states) > 50)
    assert states[-1].header.stamp != states[0].header.stamp
    push = Float64MultiArray(data=[20.0, 5.0])
    lab.wait(lambda: states[-1].position[0] > 0.5, lambda: lab.nominal.publish(push))
    assert list(states[-1].name) == ["shoulder", "elbow"]


def test_two_robots_follow_their_own_plans_side_by_side(lab, other_lab, arm_model_file, tmp_path):
    robots = []
    for each, compensates, goal in ((lab, False, 1.5), (other_lab, True, -0.5)):
        params = tmp_path / f"{compensates}.yaml"
        write_parameter_file({**FEW_TICKS, "driver_compensates_gravity": compensates}, params)
        scenario = plan_scenario("two_link", str(arm_model_file), params)
        for node in simulation_nodes(scenario, arm_model_file, tracker=True, clock="clock"):
            each.start(node)
        plans = each.node.create_publisher(JointTrajectory, "tracker/joint_trajectory", 10)
        robots.append((each, goal, plans, each.listen(JointState, "joint_states", 1)))

    for each, goal, plans, _ in robots:
        partial = JointTrajectory(joint_names=["elbow"], points=[JointTrajectoryPoint()])
        each.wait(
            lambda x=each: "Name each" in x.log("tracker"), lambda x=plans, y=partial: x.publish(y)
        )
        point = JointTrajectoryPoint(positions=[0.0, goal])
        point.time_from_start.sec = 2
        plans.publish(JointTrajectory(joint_names=["elbow", "shoulder"], points=[point]))
    for (each, _, _, states), end in zip(robots, (0.99, -0.5), strict=True):
        each.wait(
            lambda x=states, y=end: (
                len(x) > 20 and max(abs(s.position[0] - y) for s in x[-20:]) < 0.005
            )
        )
        assert max(state.position[0] for state in states) < 1
    assert np.abs(other_lab.commands[-1].data).max() < 8  # the driver carries 14 Nm

    _, _, plans, states = robots[1]
    point = JointTrajectoryPoint(positions=[0.0, 0.9])
    point.time_from_start.sec = 5
    plans.publish(JointTrajectory(joint_names=["elbow", "shoulder"], points=[point]))
    other_lab.wait(lambda: states[-1].velocity[0] > 0.1)
    plans.publish(JointTrajectory())  # which stops it
    other_lab.wait(lambda: max(abs(s.velocity[0]) for s in states[-20:]) < 0.02)
    assert states[-1].position[0] < 0.8


def test_a_wrong_actuation_delay_is_measured_and_warned_of(lab, arm_model_file, tmp_path):
    values = {"model": str(arm_model_file), "limits.effort_max": EFFORT_MAX.tolist(), "rate": 200.0}
    write_parameter_file(values, tmp_path / "arm.yaml")
    launch(lab, {}, params=str(tmp_path / "arm.yaml"), use_sim_time="true")
    controllers = {"safety_filter": {"interface_name": "effort", "joints": JOINTS}}
    with Rig(ARM.body, Conditions(200, 0.015)) as rig:
        driver = Driver(lab, rig, JOINTS, "joint_states", controllers)
        driver.connect(lab.nominal.get_subscription_count)
        while rig.time < 2:
            steps = np.array([12, 6]) * np.sign(np.sin(np.array([53, 61]) * rig.time))
            lab.nominal.publish(Float64MultiArray(data=(steps - rig.velocity).tolist()))
            driver.tick()
    lab.diagnostics.clear()
    lab.wait(lambda: len(lab.diagnosed("actuation_delay")) > 1)
    found = lab.diagnosed("actuation_delay")[-1]
    assert float(found.values[0].value) == pytest.approx(0.015, abs=0.002)
    assert "but actuation_delay is 0.002 s" in found.message
    assert "but actuation_delay is 0.002 s" in lab.log()
