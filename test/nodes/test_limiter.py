"""The file of `ptb-cbf controllers --limiter` under a real controller manager, if there is one."""

import os
import signal
import subprocess

import numpy as np
import pytest
from ament_index_python import get_packages_with_prefixes
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ptb_cbf_ros.bringup import write_controllers
from ptb_cbf_ros.nodes._joint_states import efforts_by_name, stamp_of

from support import EFFORT_MAX, ONLY_EFFORT, make_filter

pytest.importorskip("controller_manager")
pytestmark = pytest.mark.skipif(
    "ptb_cbf_limiter" not in get_packages_with_prefixes(), reason="the limiter is not built"
)

JOINTS, RATE, SLEW, HELD = ["shoulder", "elbow"], 50, np.array([100.0, 50.0]), 7.0
# ros2_control's own stand-in for a drive, which reports the torque that it was last sent.
INTERFACES = "".join(
    f'<joint name="{joint}"><command_interface name="effort"/><state_interface name="position"/>'
    '<state_interface name="velocity"/><state_interface name="effort">'
    f'<param name="initial_value">{HELD}</param></state_interface></joint>'
    for joint in JOINTS
)
LINKS = "".join(
    f'<link name="after_{joint}"/><joint name="{joint}" type="continuous">'
    f'<parent link="base"/><child link="after_{joint}"/></joint>'
    for joint in JOINTS
)
ROBOT = (
    f'<robot name="arm"><link name="base"/>{LINKS}<ros2_control name="drive" type="system">'
    f"<hardware><plugin>mock_components/GenericSystem</plugin></hardware>{INTERFACES}"
    "</ros2_control></robot>"
)


@pytest.fixture
def spawn(lab, arm_model, tmp_path):
    values = {**ONLY_EFFORT, "rate": float(RATE), "limits.effort_rate_max": SLEW.tolist()}
    write_controllers(make_filter(arm_model, values), file := tmp_path / "all.yaml", limiter=True)
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    lab.node.create_publisher(String, "robot_description", latched).publish(String(data=ROBOT))
    run, where = ["ros2", "run", "controller_manager"], f"__ns:={lab.node.get_namespace()}"
    manager = subprocess.Popen(
        [*run, "ros2_control_node", "--ros-args", "-r", where, "--params-file", file],
        start_new_session=True,
    )
    yield lambda *names: subprocess.run(
        [*run, "spawner", *names, "--param-file", file, "--ros-args", "-r", where], check=True
    )
    os.killpg(manager.pid, signal.SIGINT)
    manager.wait()


def test_no_torque_passes_its_size_or_its_slew_rate_from_the_switch_on(lab, spawn):
    states = lab.listen(JointState, "joint_states")
    plans = lab.node.create_publisher(JointTrajectory, "safe_controller/joint_trajectory", 1)

    def ask_and_reach(asked, reached):
        point = JointTrajectoryPoint(positions=[0.0, 0.0], effort=asked)
        lab.wait(
            lambda: efforts_by_name(states[-1], JOINTS) == list(reached),
            lambda: plans.publish(JointTrajectory(joint_names=JOINTS, points=[point])),
        )

    spawn("joint_state_broadcaster")
    lab.wait(lambda: states)
    spawn("torque_limiter", "safe_controller", "--activate-as-group")
    ask_and_reach([1e3, -1e3], EFFORT_MAX * [1, -1])
    ask_and_reach([-3.25, -21.5], [-3.25, -21.5])

    efforts = np.array([efforts_by_name(each, JOINTS) for each in states])
    ticks = np.round(RATE * np.diff([stamp_of(each) for each in states])).clip(1)
    assert efforts[0].tolist() == [HELD, HELD]
    assert (np.abs(efforts) <= EFFORT_MAX).all()
    steps = np.abs(np.diff(efforts, axis=0)) / ticks[:, None]
    np.testing.assert_allclose((steps * RATE / SLEW).max(), 1.0)
    # From one corner of the torques to the next, every step keeps to the straight line.
    way_back = efforts[np.flatnonzero((efforts == EFFORT_MAX * [1, -1]).all(axis=1))[-1] :]
    shares = (way_back - way_back[0]) / (way_back[-1] - way_back[0])
    np.testing.assert_allclose(shares[:, 0], shares[:, 1], atol=1e-9)
