import math

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from rclpy.serialization import serialize_message
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray, UVCoordinate

from ptb_cbf_ros.bringup import NodeSpec
from ptb_cbf_ros.nodes._marker_bytes import _from_message, _parse, sightings
from ptb_cbf_ros.nodes._obstacles import ObstacleTracker
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.parameters import read_body

import odd


def marker(x=0.0, stamp=0.0, frame="world", **fields):
    made = Marker(**{"ns": "ball", "type": Marker.SPHERE, **fields})
    made.header.frame_id, made.pose.position.x = frame, x
    moment = Duration(seconds=stamp).to_msg()
    made.header.stamp.sec, made.header.stamp.nanosec = moment.sec, moment.nanosec
    made.scale.x = made.scale.y = made.scale.z = 0.1
    return made


def send(tracker, now, *markers):
    tracker.receive(serialize_message(MarkerArray(markers=markers)), now)
    assert tracker.work(math.inf)
    return tracker.latest(now)


@pytest.fixture
def tracker():
    return ObstacleTracker(["world"], 0.5)


def test_markers_are_read_from_their_bytes_as_rclpy_reads_them():
    random, markers = np.random.default_rng(0), []
    for number in range(30):
        a, b, c, d, e = random.integers(0, 4, 5).tolist()
        looks = {"points": [Point()] * a, "colors": [ColorRGBA()] * b, "text": "é" * c}
        each = marker(random.random(), 3.25, "f" * d, ns="n" * e, id=-number, **looks)
        each.uv_coordinates, each.texture.data = [UVCoordinate()] * d, bytes(e)
        each.mesh_resource, each.mesh_file.data = "m" * b, bytes(a)
        markers.append(each)
    data = serialize_message(MarkerArray(markers=markers))
    assert list(_parse(data)) == list(sightings(data)) == list(map(_from_message, markers))


@pytest.mark.parametrize("offset", [None, -0.01, 5000.0], ids=["unstamped", "late", "other clock"])
def test_a_velocity_comes_from_successive_markers_through_noise_and_deleteall(tracker, offset):
    noise = np.random.default_rng(0).normal(0, 0.001, 12)
    for now, error in zip(10 + np.arange(12) / 30, noise, strict=True):
        seen = marker(0.5 * now + error, 0.0 if offset is None else now + offset)
        obstacles, ages = send(tracker, now, Marker(action=Marker.DELETEALL), seen)
    assert obstacles["ball/0"].velocity == pytest.approx([0.5, 0, 0], abs=0.03)
    assert ages == pytest.approx([0.01 if offset == -0.01 else 0.0], abs=1e-6)


def test_a_marker_that_is_put_in_a_new_place_has_no_velocity(tracker):
    send(tracker, 1.0, marker(0.0))
    assert not send(tracker, 1.02, marker(1.0))[0]["ball/0"].moves


def test_a_marker_stays_and_ages_until_it_is_deleted(tracker):
    send(tracker, 1.0, marker(id=1, lifetime=Duration(seconds=0.1).to_msg()), marker(id=2))
    obstacles, ages = send(tracker, 3.0, marker(id=2))
    assert (list(obstacles), ages) == (["ball/1", "ball/2"], [2.0, 0.0])
    assert list(send(tracker, 3.0, marker(id=1, action=Marker.DELETE))[0]) == ["ball/2"]


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        ({"frame": "camera"}, "frame is 'camera'"),
        ({"type": Marker.MESH_RESOURCE}, "type is 10"),
        ({"x": math.nan}, "nan"),
        ({"action": 7}, "action is 7"),
    ],
)
def test_a_faulty_marker_is_reported_and_its_last_good_place_is_kept(tracker, faulty, words):
    send(tracker, 1.0, marker(0.3))
    obstacles, ages = send(tracker, 1.25, marker(**faulty))
    assert (obstacles["ball/0"].center, ages) == ((0.3, 0, 0), [0.25])
    for _ in range(2):
        assert (finding := tracker.finding()).warns
        assert "ball/0 is refused" in finding.message
        assert words in finding.message
    send(tracker, 1.3, marker(0.3))
    assert not tracker.finding().warns


def test_a_long_message_is_read_bit_by_bit_and_counts_as_a_whole(tracker):
    tracker.receive(serialize_message(MarkerArray(markers=[marker(id=i) for i in range(20)])), 1.0)
    for _ in range(20):
        assert not tracker.work(0.0)
        assert not tracker.latest(1.0)[0]
    assert tracker.work(0.0)
    assert len(tracker.latest(1.0)[0]) == 20


def test_the_node_guards_against_markers_shows_them_and_reports_faulty_ones(
    lab, odd_model, odd_robot, odd_body_file, tmp_path
):
    save_model(odd_model, tmp_path / "odd.npz")
    values = {"model": str(tmp_path / "odd.npz"), "body": str(odd_body_file), "autostart": True}
    values |= {"limits.effort_max": [80.0] * 4, "barrier": "directional", "obstacle_timeout": 0.2}
    lab.start(NodeSpec("safety_filter", values), {"state_timeout": 60.0, "command_timeout": 60.0})
    shown = lab.listen(MarkerArray, "safety_filter/markers")
    publisher, rest = lab.node.create_publisher(MarkerArray, "safety_filter/obstacles", 10), [0] * 4
    ball, tip = marker(), odd_robot.truth.link_origin("tip", np.zeros(4)).tolist()
    ball.pose.position = Point(x=tip[0], y=tip[1], z=tip[2])

    def send(*markers, ticks=1):
        publisher.publish(MarkerArray(markers=markers))
        for _ in range(ticks):
            lab.send(rest, rest, rest, odd.JOINTS)

    def all_seen():
        refused = any("'camera'" in each.message for each in lab.diagnosed("obstacles"))
        acted = any(each.values[0].value.endswith("/ball/0") for each in lab.statuses)
        return refused and acted and shown and shown[-1].markers[-1].ns == "acting"

    lab.wait(all_seen, lambda: send(ball, marker(id=1, frame="camera")))
    *spheres, obstacle, _ = shown[-1].markers
    body = read_body(odd_body_file)
    assert sum(len(each.points) for each in spheres) == sum(
        len(body.guarding(x)) for x in body.spheres
    )
    assert (obstacle.header.frame_id, obstacle.pose.position) == ("world", ball.pose.position)
    lab.wait(lambda: lab.statuses[-1].message.startswith("STALE_OBSTACLES"), lambda: send(ticks=8))
    lab.wait(
        lambda: "STALE" not in lab.statuses[-1].message,
        lambda: send(Marker(action=Marker.DELETEALL)),
    )
