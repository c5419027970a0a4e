import math

import numpy as np
import pytest
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray, UVCoordinate

from ptb_cbf_ros.bringup import NodeSpec
from ptb_cbf_ros.kinematics.body import read_body
from ptb_cbf_ros.limits.body import MOST_OBSTACLES
from ptb_cbf_ros.nodes._marker_reading import _parse, fields_of, read_markers
from ptb_cbf_ros.nodes._obstacles import ObstacleTracker
from ptb_cbf_ros.paper import save_model

import odd


def marker(x=0.0, stamp=0.0, frame="world", **fields):
    made = Marker(**{"ns": "ball", "type": Marker.SPHERE, **fields})
    made.header.frame_id, made.pose.position.x = frame, x
    moment = Duration(seconds=stamp).to_msg()
    made.header.stamp.sec, made.header.stamp.nanosec = moment.sec, moment.nanosec
    made.scale.x = made.scale.y = made.scale.z = 0.1
    return made


def cloud(points, kind=Marker.SPHERE_LIST, **fields):
    points = [Point(x=x, y=y, z=z) for x, y, z in np.array(points, float).tolist()]
    return marker(type=kind, points=points, **fields)


def clear(ns=""):
    return Marker(action=Marker.DELETEALL, ns=ns)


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
        looks = {
            "points": [Point(y=random.random())] * a,
            "colors": [ColorRGBA()] * b,
            "text": "é" * c,
        }
        each = marker(random.random(), 3.25, "f" * d, ns="n" * e, id=-number, **looks)
        each.uv_coordinates, each.texture.data = [UVCoordinate()] * d, bytes(e)
        each.mesh_resource, each.mesh_file.data = "m" * b, bytes(a)
        markers.append(each)
    data = serialize_message(MarkerArray(markers=markers))
    assert list(_parse(data)) == list(read_markers(data)) == list(map(fields_of, markers))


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


def test_deleteall_clears_its_namespace_and_with_none_it_clears_all(tracker):
    spaces = "people", "cups", "", "marker", "cups/big"
    assert len(send(tracker, 1.0, *(marker(ns=x) for x in spaces))[0]) == 5
    left, _ = send(tracker, 1.0, marker(ns="cups", id=1), clear("cups"), clear("marker"))
    assert set(left) == {"people/0", "/0", "cups/big/0"}
    assert list(send(tracker, 1.0, clear(), marker())[0]) == ["ball/0"]
    assert not tracker.refusal()


@pytest.mark.parametrize(
    ("kind", "scale", "size"),
    [
        (Marker.CUBE_LIST, (0.1, 0.2, 0.3), (0.1, 0.2, 0.3)),
        (Marker.SPHERE_LIST, (0.1, 0.0, 0.0), (0.1,) * 3),
        (Marker.SPHERE_LIST, (0.1, 0.2, 0.1), (0.2,) * 3),
        (Marker.POINTS, (0.03, 0.04, 0.0), (0.05,) * 3),
    ],
)
def test_each_point_of_a_list_is_an_obstacle_in_the_markers_pose(tracker, kind, scale, size):
    points, quaternion = [(0.2, 0, 0), (0.1, -0.3, 0.5)], (0.2, -0.4, 0.6, 1.0)
    listed, turn = cloud(points, kind, x=0.7), Rotation.from_quat(quaternion)
    listed.scale.x, listed.scale.y, listed.scale.z = scale
    given = listed.pose.orientation
    given.x, given.y, given.z, given.w = quaternion
    obstacles, ages = send(tracker, 1.0, listed)
    assert (list(obstacles), ages) == (["ball/0[0]", "ball/0[1]"], [0, 0])
    for obstacle, point in zip(obstacles.values(), points, strict=True):
        assert type(obstacle).__name__ == ("Box" if kind == Marker.CUBE_LIST else "Ellipsoid")
        assert obstacle.center == pytest.approx(turn.apply(point) + np.array([0.7, 0, 0]))
        assert obstacle.size == pytest.approx(size)
        assert obstacle.rotation == pytest.approx(turn.as_matrix())
    assert list(send(tracker, 1.1, cloud(points[:1], kind))[0]) == ["ball/0[0]"]
    assert send(tracker, 1.2, cloud([], kind)) == ({}, [])
    assert not tracker.refusal()


def test_a_point_that_travels_has_a_velocity_and_cells_that_change_places_have_none(tracker):
    for frame in range(4):
        cells = np.roll([(0.1 * x, 0, 0) for x in range(3)], frame, axis=0)
        hand = cloud([(0, 0.02 * frame, 0)], ns="hand", x=0.04 * frame)
        obstacles, _ = send(tracker, 1 + frame / 25, cloud(cells, Marker.CUBE_LIST), hand)
    assert obstacles.pop("hand/0[0]").velocity == pytest.approx((1, 0.5, 0))
    assert [each.moves for each in obstacles.values()] == [False] * 3


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        ({"frame": "camera"}, "frame is 'camera'"),
        ({"type": Marker.MESH_RESOURCE}, "type is 10"),
        ({"x": math.nan}, "nan"),
        ({"action": 7}, "action is 7"),
        ({"stamp": 0.25}, "1 s late"),
        ({"type": Marker.POINTS, "points": [Point(), Point(z=math.inf)]}, "its point 1"),
        ({"type": Marker.POINTS, "points": [Point()] * (MOST_OBSTACLES + 1)}, "over 1000"),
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
        assert tracker.refusal() == finding.message
    send(tracker, 1.3, marker(0.3))
    assert not tracker.finding().warns
    assert not tracker.refusal()


@pytest.mark.parametrize("remedy", [marker(), marker(action=Marker.DELETE), clear("ball"), clear()])
def test_a_new_marker_stays_refused_until_it_is_replaced_or_deleted(tracker, remedy):
    send(tracker, 1.0, marker(frame="camera", lifetime=Duration(seconds=0.1).to_msg()))
    send(tracker, 9.0, marker(id=1), marker(id=2, action=Marker.DELETE), clear("cups"))
    tracker.review([], 9.0)
    tracker.receive(serialize_message(MarkerArray(markers=[remedy, marker(id=1)])), 9.0)
    while "ball/0 is refused" in tracker.refusal():  # and while the remedy is half read
        finished = tracker.work(0.0)
    assert finished
    assert not tracker.refusal()


def test_two_markers_of_one_name_in_one_message_are_refused_unless_they_agree(tracker):
    assert not send(tracker, 1.0, marker(0.1), marker(0.9))[0]
    assert "Give each an id" in tracker.refusal()
    for between in ([marker(0.9)], [marker(0.1), clear()], [marker(0.1), marker(action=2)]):
        assert send(tracker, 1.0, *between, marker(0.9))[0]["ball/0"].center == (0.9, 0, 0)
        assert not tracker.refusal()


def test_a_latency_is_kept_and_an_old_stamp_is_taken_if_it_repeats_or_is_ignored(tracker):
    assert send(tracker, 10.0, marker(stamp=9.6))[1] == pytest.approx([0.4])
    assert send(tracker, 20.0, marker(stamp=9.6))[1] == [0.0]
    assert send(ObstacleTracker(["world"], 0.5, True), 20.0, marker(stamp=9.6))[1] == [0.0]


def test_room_is_judged_when_a_message_is_through_and_no_refused_marker_is_forgotten(tracker):
    points = np.zeros((MOST_OBSTACLES, 3))
    send(tracker, 1.0, cloud(points))
    assert len(send(tracker, 1.0, cloud(points, id=1), marker(action=2))[0]) == MOST_OBSTACLES
    assert not tracker.refusal()
    many = range(2 * MOST_OBSTACLES + 9)
    assert len(send(tracker, 1.0, *(marker(ns="x", id=i) for i in many))[0]) == MOST_OBSTACLES
    send(tracker, 1.0, clear("x"))
    assert "DELETEALL with no namespace" in tracker.refusal()
    send(tracker, 1.0, clear())
    assert not tracker.refusal()


@pytest.mark.parametrize(("count", "end", "words"), [(40, None, "too fast"), (1, 90, "decoded")])
def test_a_lost_message_counts_until_all_in_it_would_have_come_again(tracker, count, end, words):
    for _ in range(count):
        tracker.receive(serialize_message(MarkerArray(markers=[marker()]))[:end], 1.0)
    tracker.work(math.inf)
    tracker.review([], 1.4)
    assert words in tracker.refusal()
    tracker.review([], 1.6)
    assert not tracker.refusal()


def test_a_long_message_is_read_bit_by_bit_and_counts_as_a_whole(tracker):
    tracker.receive(serialize_message(MarkerArray(markers=[marker(id=i) for i in range(20)])), 1.0)
    pauses = 0
    while not tracker.work(0.0):
        assert not tracker.latest(1.0)[0]
        pauses += 1
    assert pauses >= len(tracker.latest(1.0)[0]) == 20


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
    assert lab.statuses[-1].message.startswith("STALE_OBSTACLES: ball/1 is refused: its frame")
    stale = "STALE_OBSTACLES: no update of 'ball/0'"
    lab.wait(
        lambda: lab.statuses[-1].message.startswith(stale),
        lambda: send(marker(id=1, action=Marker.DELETE), ticks=8),
    )
    lab.wait(
        lambda: "STALE" not in lab.statuses[-1].message,
        lambda: send(Marker(action=Marker.DELETEALL)),
    )


def test_the_node_brakes_for_a_marker_or_a_publisher_that_it_cannot_use(lab):
    lab.start_active_filter()
    rest, push = (0, 0), (3, 1)
    assert lab.settle_on("PASSED", rest, rest, push) == [3, 1]
    publisher = lab.node.create_publisher(MarkerArray, "safety_filter/obstacles", 10)

    def until(words, *markers):
        def send():
            if markers:
                publisher.publish(MarkerArray(markers=markers))
            lab.send(rest, rest, push)

        lab.wait(lambda: words in lab.statuses[-1].message, send)

    until("STALE_OBSTACLES: ball/0 is refused: the filter has no body", marker())
    assert lab.settle_on("STALE_OBSTACLES", rest, rest, push) == pytest.approx([0, 0], abs=0.5)
    until("PASSED", clear("ball"))
    lab.node.destroy_publisher(publisher)
    lab.node.create_publisher(Marker, "safety_filter/obstacles", 10)
    until("STALE_OBSTACLES: a publisher is refused: it sends visualization_msgs/msg/Marker.")
