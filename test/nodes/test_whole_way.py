"""From a bag and a xacro to a goal that is reached, as a user would go."""

import math
import re
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros import Box
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.parameters import read_parameter_file, write_parameter_file
from ptb_cbf_ros.simulation import REALISTIC, SYSTEMS, MeshScene, Rig, arm_from_urdf, record

from bags import bag, messages_of
from driver import Driver, launch
from plans import moveit_plan

TABLE = 0.0  # m: the one figure that is typed
HOME = np.array([3.0, -1.4, 1.5, -1.67, -1.57, -3.0])  # the base and the wrist are near their wraps
GOAL = HOME + np.array([0.4, 0.1, 0.1, 0.0, 0.2, -0.4])
THROUGH_THE_TABLE = GOAL + np.array([0.0, 0.9, 0.0, 0.0, 0.0, 0.0])


def endless_ur5(folder):
    """Our UR5 with two continuous joints, and a xacro of it that takes the joints' prefix."""
    text = SYSTEMS["ur5"].description.read_text()
    for joint in ("shoulder_pan_joint", "wrist_3_joint"):
        pattern = rf'(name="{joint}" type=)"revolute"(.*?<limit) lower="\S+" upper="\S+"'
        text, count = re.subn(pattern, r'\1"continuous"\2', text, count=1, flags=re.S)
        assert count == 1
    (folder / "plant.urdf").write_text(text.replace('<joint name="', '<joint name="left_'))
    text = text.replace('<joint name="', '<joint name="$(arg prefix)')
    space = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
    (folder / "arm.xacro").write_text(text.replace("<robot ", f"<robot {space} "))
    body = SYSTEMS["ur5"].body
    gears = {
        "rotors": tuple(np.diag(body.rotors)),
        "viscous": body.viscous,
        "coulomb": body.coulomb,
    }
    return arm_from_urdf(folder / "plant.urdf", "tool0", HOME.tolist(), **gears)


def sender(lab):
    """A function that sends a plan, one that says if it may, and a list that gets the results."""
    if find_spec("control_msgs") is None:  # as on PyPI. The topic takes the same plan.
        plans = lab.node.create_publisher(JointTrajectory, "tracker/joint_trajectory", 10)
        return plans.publish, plans.get_subscription_count, None
    from control_msgs.action import FollowJointTrajectory

    client = ActionClient(lab.node, FollowJointTrajectory, "tracker/follow_joint_trajectory")
    results = []

    def send(plan):
        accepted = client.send_goal_async(FollowJointTrajectory.Goal(trajectory=plan))
        lab.wait(accepted.done)
        answered = accepted.result().get_result_async()
        answered.add_done_callback(lambda done: results.append(done.result().result.error_code))

    return send, client.server_is_ready, results


def test_a_bag_and_a_xacro_lead_to_the_goal_with_no_limit_broken(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arm = endless_ur5(tmp_path)
    assert arm.truth.link_origin("tool0", THROUGH_THE_TABLE)[2] < TABLE - 0.1
    log = record(arm, 12.0, REALISTIC)
    log = replace(log, position=(log.position + math.pi) % math.tau - math.pi)
    assert np.abs(np.diff(log.position, axis=0)).max(axis=0)[[0, 5]].min() > 6
    robot = ["arm.xacro", "--xacro-arg", "prefix:=left_"]
    assert (
        main(["learn", str(bag(tmp_path, messages_of(log))), "-o", "a.npz", "--urdf", *robot]) == 0
    )
    assert main(["body", *robot, "-o", "body.yaml"]) == 0
    assert main(["init", "a.npz", "-o", "a.yaml", "--body", "body.yaml", "--urdf", *robot]) == 0
    values = read_parameter_file(params := tmp_path / "a.yaml")
    write_parameter_file({**values, "limits.planes": [0.0, 0.0, 1.0, TABLE]}, params)

    launch(
        lab, {}, params=str(params), tracker="true", use_sim_time="true", commands="arm/commands"
    )
    joints, (send, ready, results) = arm.body.joint_names, sender(lab)
    nominals = lab.listen(lab.nominal.msg_type, "safety_filter/nominal_commands")
    states = []

    def follow(goal, duration, settling):
        start = rig.position - math.tau * np.rint(rig.position / math.tau)  # as MoveIt sees it
        send(moveit_plan(start, start + goal - rig.position, duration, joints))
        end = rig.time + duration + settling
        while rig.time < end:
            heard = len(nominals)
            driver.tick()
            # Time waits for the tracker too, or a busy machine would add to its delay.
            lab.wait(lambda heard=heard: not heard or len(nominals) > heard)
            states.append((rig.position, rig.velocity))

    with Rig(arm.body, REALISTIC) as rig:
        controllers = {"arm": {"interface_name": "effort", "joints": list(joints)}}
        driver = Driver(lab, rig, joints, "joint_states", controllers)
        driver.connect(lambda: ready() and lab.node.count_subscribers(driver.topic) == 2)
        follow(GOAL, 0.8, 0.2)
        assert rig.position == pytest.approx(GOAL, abs=0.01)
        assert results in (None, [0])
        follow(THROUGH_THE_TABLE, 0.8, 0.0)
    assert any("plane" in status.values[0].value for status in lab.statuses[-100:])

    (q, v), ratings = np.array(states).swapaxes(0, 1), arm.ratings
    assert ((ratings.position_min < q) & (q < ratings.position_max)).all()
    assert (np.abs(v) < ratings.velocity_max).all()
    scene = MeshScene(arm)
    scene.furnish({"table": Box(center=(0, 0, TABLE - 0.5), size=(3.0, 3.0, 1.0))})
    times = np.arange(len(q)) / REALISTIC.rate
    table, itself = (scene.nearest(times, q, itself).distance for itself in (False, True))
    scene.close()
    assert table > 0
    assert 0 < arm.truth.link_origin("tool0", q)[:, 2].min() - TABLE < 0.06
    assert itself > 0
