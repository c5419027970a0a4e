"""These need a sourced workspace in which the package has been built."""

import shutil
import signal
import subprocess
from contextlib import contextmanager

import pytest
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from support import ROOT

pytest.importorskip("launch_ros")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="no ros2 command")


@contextmanager
def launched(file, **arguments):
    command = ["ros2", "launch", "ptb_cbf_ros", file, *(f"{k}:={x}" for k, x in arguments.items())]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    try:
        yield
    finally:
        process.send_signal(signal.SIGINT)
        status = process.wait(60)
    assert status == 0


def test_the_simulation_comes_up_active_and_filters(lab):
    with launched("simulation.launch.py", namespace=lab.node.get_namespace()):
        assert lab.state() == "active"
        lab.wait(lambda: sum(each.message.startswith("FILTERED") for each in lab.statuses) > 200)


def test_the_filter_comes_up_active_on_the_given_topics(lab, arm_model_file, tmp_path):
    model = shutil.copy(arm_model_file, tmp_path / "it's: #1.npz")
    efforts = lab.listen(lab.nominal.msg_type, "efforts")
    states = lab.node.create_publisher(lab.states.msg_type, "robot/states", 10)
    nominal = lab.node.create_publisher(lab.nominal.msg_type, "plan", 10)
    lab.states, lab.nominal = states, nominal
    with launched(
        "filter.launch.py",
        params=ROOT / "config" / "two_link.yaml",
        model=model,
        namespace=lab.node.get_namespace(),
        joint_states="robot/states",
        nominal_commands="plan",
        commands="efforts",
    ):
        assert lab.state() == "active"
        lab.wait(
            lambda: efforts and list(efforts[-1].data) == [1.0, 0.5],
            lambda: lab.send((0, 0), nominal=(1.0, 0.5)),
        )
    assert not lab.commands


def test_the_tracker_is_wired_to_the_filter(lab, arm_model_file):
    plans = lab.node.create_publisher(JointTrajectory, "tracker/joint_trajectory", 10)
    point = JointTrajectoryPoint(positions=[0.0, 0.01])
    point.time_from_start.nanosec = 5_000_000
    plan = JointTrajectory(joint_names=["shoulder", "elbow"], points=[point])
    with launched(
        "filter.launch.py",
        params=ROOT / "config" / "two_link.yaml",
        model=arm_model_file,
        namespace=lab.node.get_namespace(),
        tracker="true",
    ):
        lab.wait(plans.get_subscription_count)
        plans.publish(plan)
        lab.wait(lambda: lab.commands and lab.commands[-1].data[1] > 1, lambda: lab.send((0, 0)))
