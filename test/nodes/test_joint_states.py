import numpy as np
from sensor_msgs.msg import JointState

from ptb_cbf_ros.nodes._joint_states import JointStateReader
from ptb_cbf_ros.nodes._stamps import StampCheck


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


def test_two_drivers_may_be_out_of_step_but_not_stale():
    reader = JointStateReader(("a", "b"), timeout=0.05)
    answers = [reader.read(message(**{name: 1.0})) for name in "abaabbbab"]
    assert [answer for answer in answers if answer] == [([1, 1], [-1, -1])] * 3
    assert reader.read(message(a=1.0), now=1.0) is None  # the b that waits is a second old


def test_stamps_may_repeat_or_start_again_but_not_run_backwards():
    check = StampCheck(timeout=0.05)
    stamps = [10, 10, 0, 9.99, 10.01, 1, 1.02, 1.04, 1.06, 1.08]
    refused = [stamp for stamp in stamps if check.objection("arm", stamp, now=1.7e9)]
    assert refused == [9.99, 1, 1.02, 1.04]
    assert not check.objection("gripper", 0.5, now=0.54)
    assert "0.1 s late" in check.objection("gripper", 0.6, now=0.7)


def test_stamps_follow_a_clock_that_is_set_back():
    check = StampCheck(0.05)
    assert [check.objection("arm", time, time) for time in (100.0, 5.0, 5.01)] == ["", "", ""]
