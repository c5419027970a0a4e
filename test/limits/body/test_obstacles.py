import coal
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ptb_cbf_ros import Box, Capsule, PtbCbfError, Sphere
from ptb_cbf_ros.limits.body._distance import bend, distance_to, solid_at
from ptb_cbf_ros.limits.body._obstacles import Cylinder, Ellipsoid, HalfSpace

from support import slope

TURN = Rotation.from_rotvec([0.4, -0.9, 0.3])
PLACE, ALONG = np.array([0.1, -0.2, 0.3]), TURN.apply([0, 0, 1])
SHAPES = {
    "sphere": (Sphere(PLACE, 0.1), coal.Sphere(0.1)),
    "capsule": (Capsule(PLACE + 0.2 * ALONG, PLACE - 0.2 * ALONG, 0.05), coal.Capsule(0.05, 0.4)),
    "box": (Box(PLACE, [0.2, 0.3, 0.4], 3 * TURN.as_quat()), coal.Box(0.2, 0.3, 0.4)),
    "cylinder": (Cylinder(PLACE, [0.3, 0.2, 0.4], TURN.as_quat()), coal.Cylinder(0.15, 0.4)),
    "plane": (HalfSpace(-ALONG, -ALONG @ PLACE), coal.Halfspace(np.array([0, 0, -1.0]), 0)),
}


def solid(obstacle, age=0.0):
    return solid_at(np.frombuffer(obstacle.packed)[None], 0, age)


@pytest.mark.parametrize("name", SHAPES)
def test_distances_agree_with_coal_and_their_derivatives_with_differences(name):
    (ours, theirs), random = SHAPES[name], np.random.default_rng(1)
    frame = coal.Transform3s(TURN.as_matrix(), PLACE)

    def distance(x):
        return distance_to(solid(ours), tuple(x))[0]

    for x, v in zip(
        PLACE + random.normal(0, 0.15, (60, 3)), random.normal(size=(60, 3)), strict=True
    ):
        point = coal.Sphere(0.01), coal.Transform3s(np.eye(3), x)
        expected = coal.distance(
            *point, theirs, frame, coal.DistanceRequest(), coal.DistanceResult()
        )
        assert (distance(x) > 0.01) == (expected > 0)
        if expected > 0 or name != "cylinder":  # in which Coal may miss the shortest way out
            assert distance(x) == pytest.approx(expected + 0.01, abs=1e-6)
        assert distance_to(solid(ours), tuple(x))[1] == pytest.approx(slope(distance, x), abs=1e-5)
        if distance(x) > 0:
            second = (distance(x + 1e-4 * v) + distance(x - 1e-4 * v) - 2 * distance(x)) / 1e-8
            assert bend(solid(ours), tuple(x), tuple(v)) == pytest.approx(
                second, abs=1e-3, rel=1e-3
            )


def test_an_ellipsoid_is_contained():
    ways = np.random.default_rng(2).normal(size=(200, 3))
    surface = ways / np.linalg.norm(ways, axis=1, keepdims=True) * [0.1, 0.3, 0.2]
    oval = solid(Ellipsoid(PLACE, [0.2, 0.6, 0.4], TURN.as_quat()))
    assert max(distance_to(oval, tuple(x))[0] for x in PLACE + TURN.apply(surface)) <= 1e-12


def test_an_obstacle_keeps_its_own_numbers_and_moves_on():
    center = np.array([1.0, 0.0, 0.0])
    ball = Sphere(center=center, radius=0.1, velocity=[0, -0.5, 0])
    center[:] = np.nan
    assert ball.center == (1, 0, 0)
    assert solid(ball, 2.0).center == solid(ball.after(2.0)).center == (1, -1, 0)
    assert distance_to(solid(Capsule([0, 0, 1], [0, 0, 1], 0.1)), (0, 0, 0))[0] == 0.9


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Sphere([0, np.nan, 0], 0.1), "center"),
        (lambda: Sphere([0, 0], 0.1), "3 finite"),
        (lambda: Sphere("123", 0.1), "center"),
        (lambda: Sphere([0, 0, 0], 0), "radius is 0"),
        (lambda: Sphere([0, 0, 0], 0.1, [np.inf, 0, 0]), "velocity"),
        (lambda: Capsule([0, 0, 0], None, 0.1), "end"),
        (lambda: Box([0, 0, 0], [1, -1, 1]), "size"),
        (lambda: Box([0, 0, 0], [1, 1, 1], [0, 0, 0, 0]), "quaternion"),
    ],
)
def test_a_faulty_obstacle_is_refused_when_it_is_made(make, words):
    with pytest.raises(PtbCbfError, match=words):
        make()
