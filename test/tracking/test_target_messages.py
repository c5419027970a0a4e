import pytest
from geometry_msgs.msg import PoseStamped, Transform
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.tracking import (
    read_joint_target,
    read_joint_targets,
    read_pose_target,
    read_pose_targets,
)

from plans import JOINTS, trajectory


@pytest.mark.parametrize(
    ("names", "positions"),
    [(["finger", "elbow", "shoulder"], [9.0, 2.0, 1.0]), ([], [1.0, 2.0])],
)
def test_a_joint_target_goes_by_name_or_else_by_order(names, positions):
    message = JointState(name=names, position=positions)
    assert read_joint_target(message, JOINTS) == {"joints": [1.0, 2.0]}


@pytest.mark.parametrize(
    ("names", "count"), [(["elbow"], 1), (["elbow", "elbow", "shoulder"], 3), (JOINTS, 1), ([], 3)]
)
def test_a_joint_target_must_give_each_joint_once(names, count):
    with pytest.raises(PtbCbfError, match="Give one for each"):
        read_joint_target(JointState(name=list(names), position=[0.0] * count), JOINTS)


def test_a_stamped_chunk_loses_the_points_that_have_passed():
    chunk = trajectory([0.1, 0.2, 0.3], [(1, 1), (2, 2), (3, 3)], stamp=50.0)
    found = read_joint_targets(chunk, JOINTS, 50.15)
    assert (found["joints"], found["period"]) == ([[2, 2], [3, 3]], pytest.approx([0.05, 0.15]))
    with pytest.raises(PtbCbfError, match="no point that is still due"):
        read_joint_targets(chunk, JOINTS, 51.0)


def test_a_pose_is_in_the_roots_frame_and_a_zero_quaternion_leaves_it_free():
    pose = PoseStamped()
    pose.header.frame_id, pose.pose.position.y = "/base", 0.5
    assert read_pose_target(pose, ["base"]) == {
        "position": [0, 0.5, 0],
        "orientation": [0, 0, 0, 1],
    }
    pose.pose.orientation.w = 0.0
    assert read_pose_target(pose, ["base"])["orientation"] is None
    with pytest.raises(PtbCbfError, match="Give it in 'world'"):
        read_pose_target(pose, ["world"])


def test_a_chunk_of_poses_has_one_transform_in_each_point():
    due = Duration(seconds=0.5).to_msg()
    point = MultiDOFJointTrajectoryPoint(transforms=[Transform()], time_from_start=due)
    found = read_pose_targets(MultiDOFJointTrajectory(points=[point]), ["base"], 7.0)
    assert found == {"position": ([0, 0, 0],), "orientation": ([0, 0, 0, 1],), "period": [0.5]}
    with pytest.raises(PtbCbfError, match="Give each the one pose"):
        read_pose_targets(MultiDOFJointTrajectory(points=[MultiDOFJointTrajectoryPoint()]), [], 0)
