from collections import Counter

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

from ptb_cbf_ros.nodes._diagnostics import judge_delay, judge_pauses, judge_publishers, judge_rate
from ptb_cbf_ros.nodes._joint_state_bytes import JointStateDecoder
from ptb_cbf_ros.nodes._joint_states import JointStateReader, StampCheck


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


RIVALS = {
    "no velocities": JointState(name=["a", "b"], position=[0.0, 0.0]),
    "other joints or fields": message(a=1.0, b=2.0, finger=0.0),
    "positions far from the robot's": message(a=0.0, b=0.0),
}


@pytest.mark.parametrize("mark", RIVALS)
def test_a_second_publisher_is_ignored_even_if_it_came_first(mark):
    reader = JointStateReader(("a", "b"), timeout=0.05)
    reader.review(publishers=2)
    answers = []
    for tick in range(500):
        if tick % 50 == 0:
            answers.append(reader.read(RIVALS[mark], tick / 500))
        answers.append(reader.read(message(a=1.0, b=2.0), tick / 500))
    assert [x for x in answers[3:] if x] == [([1, 2], [-1, -2])] * 498
    assert reader.review(publishers=2)[mark] >= 9
    assert not reader.review(publishers=2)


def test_a_slow_rival_is_not_believed_when_the_driver_stops():
    reader = JointStateReader(("a", "b"), timeout=0.05)
    reader.review(publishers=2)
    reader.read(message(a=1.0, b=2.0))
    assert not any(reader.read(message(a=0.0, b=0.0), tick / 30) for tick in range(30))


def test_a_driver_that_loses_its_velocities_is_a_fault_and_no_rival():
    reader = JointStateReader(("a", "b"), timeout=0.05)
    reader.read(message(a=1.0, b=2.0))
    answers = [reader.read(RIVALS["no velocities"], tick / 10) for tick in range(5)]
    assert all(np.isnan(velocity).all() for _, velocity in answers[2:])


def test_a_wrap_is_no_rival_and_one_part_of_a_split_state_may_jump():
    reader = JointStateReader(("a", "b"), timeout=0.05)
    reader.review(publishers=2)
    assert all(reader.read(message(a=a, b=0.0)) for a in (3.14, -3.14, 3.14))
    answers = [reader.read(message(**part)) for part in [{"a": 1.0}, {"b": 0.0}] * 4]
    assert [answer for answer in answers if answer][-1][0] == [1, 0]


def test_findings_warn_of_slow_states_a_rival_and_a_wrong_delay():
    assert not judge_rate(990, 1000).warns
    assert "Set rate" in judge_rate(500, 1000).message
    for expected in (30, 1000):
        assert judge_rate(30, expected).warns
        assert "too slow" in judge_rate(30, expected).message
    assert not judge_publishers(["/arm", "/gripper"], Counter()).warns
    assert judge_publishers(["/arm", "/other"], Counter(["no velocities"])).warns
    delays = None, 0.0005, 0.003, 0.007
    assert [judge_delay(x, 0.002).warns for x in delays] == [False, False, False, True]
    assert judge_delay(0.002, 0.007).warns


def test_the_decoder_reads_what_rclpy_does_and_asks_it_once_for_each_kind(monkeypatch):
    random, decoder, asked = np.random.default_rng(0), JointStateDecoder(), []
    monkeypatch.setattr(
        "ptb_cbf_ros.nodes._joint_state_bytes.deserialize_message",
        lambda data, kind: asked.append(data) or deserialize_message(data, kind),
    )
    kinds = [
        (frame, names, counts)
        for frame in ("", "base", "base_link")
        for names in ([], ["a"], ["b"], ["épaule", "abc"], ["abc", "épaule"])
        for counts in ((0, 0, 0), (2, 2, 0), (2, 0, 2), (0, 2, 2), (1, 2, 3))
    ]
    for frame, names, counts in kinds:
        for _ in range(3):
            position, velocity, effort = (random.normal(size=x).tolist() for x in counts)
            sent = JointState(name=names, position=position, velocity=velocity, effort=effort)
            sent.header.frame_id = frame
            sent.header.stamp.sec, sent.header.stamp.nanosec = random.integers(
                10**9, size=2
            ).tolist()
            assert decoder.decode(serialize_message(sent)) == sent
    assert len(asked) == len(kinds)


def test_a_pause_is_shown_and_warns_only_beyond_one_that_was_stated():
    assert [judge_pauses(0.031, stated).warns for stated in (0, 0.02, 0.04)] == [False, True, False]
    assert "31 ms, but longest_pause is 0 s" in judge_pauses(0.031, 0.0).message
