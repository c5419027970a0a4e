"""The controller's reports. Without control_msgs, another library writes their bytes."""

import struct
import time

import numpy as np
import pytest
from rclpy.duration import Duration
from rclpy.time import Time
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.nodes._playback import place_of_time_played

HEAD = "std_msgs/Header header\nstring[] joint_names\n" + "".join(
    f"trajectory_msgs/JointTrajectoryPoint {x}\n" for x in ("reference", "feedback", "error")
)


@pytest.mark.parametrize("seed", range(20))
def test_the_time_played_is_found_whatever_the_names_and_the_lists(seed):
    store, random, name = get_typestore(Stores.ROS2_JAZZY), np.random.default_rng(seed), "a/msg/B"
    store.register(get_types_from_msg(HEAD, name))
    joints, types = ["j" * random.integers(9) for _ in range(random.integers(1, 8))], store.types

    def point(*span):
        lists = (random.normal(size=len(joints) * random.integers(2)) for _ in range(4))
        duration = types["builtin_interfaces/msg/Duration"](*span)
        return types["trajectory_msgs/msg/JointTrajectoryPoint"](*lists, duration)

    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](1, 2), "f" * seed)
    message = types[name](header, joints, point(3, 4), point(5, 6), point(7, 8))
    data = bytes(store.serialize_cdr(message, name, little_endian=bool(seed % 2)))
    assert struct.unpack_from("><"[seed % 2] + "iI", data, place_of_time_played(data)) == (5, 6)


def test_the_node_holds_back_and_says_why_while_the_controller_plays_an_old_stop(lab):
    kind = pytest.importorskip("control_msgs.msg").JointTrajectoryControllerState
    reports = lab.node.create_publisher(kind, "safety_filter/controller_state", 1)
    lab.node.destroy_subscription(next(iter(lab.node.subscriptions)))  # that of the bare commands
    stops = lab.listen(JointTrajectory, "safety_filter/trajectory_commands")
    lab.start_active_filter({"barrier": "directional", "state_timeout": 0.5})

    def tick(playing):
        report, now = kind(joint_names=["shoulder", "elbow"]), time.time()
        report.header.stamp = Time(seconds=now).to_msg()
        report.feedback.time_from_start = Duration(seconds=playing).to_msg()
        reports.publish(report)
        lab.send([0.0, 0.0], nominal=[20.0, 5.0], stamp=now)

    def says(words):
        return lab.statuses and words in lab.statuses[-1].message

    lab.wait(lambda: stops, lambda: tick(0.002))
    lab.wait(lambda: says("commands reach the controller"), lambda: tick(0.1))
    assert stops[-1].points[0].time_from_start.sec < 0  # the old stop, under a new stamp
    lab.diagnostics.clear()
    lab.wait(lambda: len(lab.diagnosed("joint_states")) > 1, lambda: tick(0.1))
    assert "joint_states arrive at" in lab.diagnosed("joint_states")[-1].message
    lab.wait(lambda: says("FILTERED") or says("PASSED"), lambda: tick(0.002))
