"""Targets by topic, and the incidents that the node saves."""

from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from ptb_cbf_ros.bringup import plan_scenario, simulation_nodes
from ptb_cbf_ros.incidents import account, read_incident
from ptb_cbf_ros.parameters import write_parameter_file

from plans import trajectory
from support import IIWA


def test_the_tracker_follows_a_pose_a_posture_and_a_chunk(lab, iiwa_model_file, tmp_path):
    values = {"barrier": "directional", "rate": 250.0, "actuation_delay": 0.004}
    write_parameter_file(values, tmp_path / "params.yaml")
    scenario = plan_scenario("iiwa", str(iiwa_model_file), tmp_path / "params.yaml", drive="ideal")
    for node in simulation_nodes(scenario, iiwa_model_file, tracker=True, clock="clock"):
        lab.start(node)
    states, frame = lab.listen(JointState, "joint_states", 1), scenario.parameters.limits.frame
    names, home = list(IIWA.body.joint_names), IIWA.home

    def send(topic, message, until):
        publisher = lab.node.create_publisher(type(message), f"tracker/{topic}", 10)
        lab.wait(
            lambda: states and until(np.array(states[-1].position)),
            lambda: publisher.publish(message),
        )

    pose, place = PoseStamped(), IIWA.truth.link_origin(frame, home + 0.1)
    (point := pose.pose.position).x, point.y, point.z = place
    pose.pose.orientation.w = 0.0
    send(
        "pose_target",
        pose,
        lambda q: np.abs(IIWA.truth.link_origin(frame, q) - place).max() < 0.003,
    )
    target = JointState(name=names[::-1], position=(home - 0.05)[::-1].tolist())
    send("joint_target", target, lambda q: np.abs(q - home + 0.05).max() < 0.003)
    target.position[0] = np.nan
    send("joint_target", target, lambda q: "refused a target" in lab.log("tracker"))
    assert list(states[-1].position) == pytest.approx(home - 0.05, abs=0.005)
    chunk = trajectory([0.1, 0.2], [home, home], names=names)
    send("joint_targets", chunk, lambda q: np.abs(q - home).max() < 0.003)


def test_the_node_saves_a_grave_status_and_what_a_trigger_asks_for(lab, tmp_path):
    folder = tmp_path / "incidents"
    lab.start_active_filter({"incident_folder": str(folder)})
    named = lab.listen(JointState, "safety_filter/named_barriers")
    lab.settle_on("FILTERED", (0.97, 0.0), nominal=(55.0, 5.0))
    assert "shoulder/position_max acts, and changes a torque by" in lab.log()
    assert lab.log().count("shoulder/position_max acts") == 1
    stamp = float({x.key: x.value for x in lab.statuses[-1].values}["stamp"])
    assert named[-1].header.stamp.sec == pytest.approx(stamp, abs=10)
    assert list(named[-1].position) == list(lab.barriers[-1].data)

    lab.settle_on("INVALID_INPUT", (0.97, 0.0), nominal=(np.nan, 0.0))
    assert lab.transition("deactivate")
    answer = lab.call(Trigger, "save_incident", Trigger.Request())
    assert answer.success
    lab.wait(lambda: lab.log().count("saved an incident") >= 2 and Path(answer.message).exists())
    assert list(folder.glob("*_invalid_input"))
    incident = read_incident(Path(answer.message), [])
    assert incident.time[-1] == pytest.approx(stamp, abs=60)
    assert incident.position[np.isnan(incident.nominal[:, 0]) & (incident.nominal[:, 1] == 0)][
        0
    ].tolist() == [0.97, 0.0]
    assert "INVALID_INPUT" in account(incident)


def test_with_no_folder_the_trigger_says_what_to_set(lab):
    lab.start_active_filter()
    answer = lab.call(Trigger, "save_incident", Trigger.Request())
    assert not answer.success
    assert "Set incident_folder" in answer.message
