from dataclasses import replace

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ptb_cbf_ros.bringup._description import simulation_nodes
from ptb_cbf_ros.bringup._scenario import plan_scenario
from ptb_cbf_ros.simulation._trace import Judge, Trace

from support import ARM, EFFORT_MAX


def test_an_outside_planner_is_held_at_the_limit(lab, arm_model_file, tmp_path):
    scenario = plan_scenario("two_link", str(arm_model_file))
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
    assert len(trace.tick_time) == 1500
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
