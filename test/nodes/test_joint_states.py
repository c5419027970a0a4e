import numpy as np
from sensor_msgs.msg import JointState

from ptb_cbf_ros.nodes._joint_states import JointStateReader


def message(**positions):
    values = list(positions.values())
    return JointState(name=list(positions), position=values, velocity=[-x for x in values])


def test_a_state_that_is_split_over_messages_is_answered_once():
    reader = JointStateReader(("a", "b"))
    for _ in range(2):
        assert reader.read(message(b=2.0)) is None
        assert reader.read(message(finger=9.0)) is None
        assert reader.read(message(a=1.0)) == ([1, 2], [-1, -2])
        assert reader.read(message(finger=9.0)) is None
        assert not reader.complaint


def test_a_joint_that_never_comes_is_not_made_up():
    reader = JointStateReader(("a", "b"))
    reader.read(message(a=1.0, b=2.0))
    reader.read(message(a=1.0))
    position, _ = reader.read(message(a=3.0))
    np.testing.assert_array_equal(position, [3, np.nan])
    assert "lacks ['b']" in reader.complaint


def test_names_that_never_match_are_named():
    reader = JointStateReader(("a",))
    assert reader.read(message(joint1=1.0)) is None
    assert "it names ['joint1']" in reader.complaint
