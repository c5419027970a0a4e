"""Held objects and permitted pairs on the odd robot, against Pinocchio's own inertia."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ptb_cbf_ros import Box, Capsule, PtbCbfError, SafetyFilter, Sphere, Status
from ptb_cbf_ros.limits.body import held_object
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation import Held, impact_energies

Q, V, REST = np.array([0.3, 0.4, 0.05, -0.5]), np.array([0.5, -0.8, 0.2, 1.0]), np.zeros(4)
TURNED = Rotation.from_euler("xyz", [0.4, -0.7, 1.1]).as_quat()
CRATE = Box([0.1, 0.02, 0.05], [0.1, 0.06, 0.2], TURNED)
TABLE = {"limits.planes": [0, 0, 1, -0.5]}


@pytest.fixture
def guarded(odd_model, odd_body_file):
    def make(**changes):
        values = {"limits.effort_max": [80.0, 80.0, 120.0, 30.0], "actuation_delay": 0.0}
        values |= {"body": str(odd_body_file), "barrier": "directional"}
        return SafetyFilter(parse_parameters({**values, **changes}), odd_model)

    return make


def model_terms(safety):
    safety.reset()
    safety.step(Q, REST, REST)
    return safety._limits.dynamics.mass.copy(), safety._limits.dynamics.gravity.copy()


@pytest.mark.parametrize("link", ["tip", "bracket", "d"])
@pytest.mark.parametrize("shape", [CRATE, Sphere([0.0, 0.1, 0.2], 0.07)])
def test_a_mass_adds_its_true_inertia_and_weight_until_it_is_detached(
    guarded, odd_robot, link, shape
):
    safety, bare = guarded(), odd_robot.truth
    laden, before = replace(bare, held=Held(link, shape, 1.5)), model_terms(safety)
    safety.attach("crate", link, shape, 1.5)
    mass, gravity = model_terms(safety)
    np.testing.assert_allclose(
        mass - before[0], laden.mass_matrix(Q) - bare.mass_matrix(Q), atol=1e-9
    )
    np.testing.assert_allclose(gravity - before[1], laden.gravity(Q) - bare.gravity(Q), atol=1e-9)
    safety.detach("crate")
    np.testing.assert_array_equal(model_terms(safety)[0], before[0])


def test_a_driver_that_adds_gravity_is_not_counted_on_for_a_held_weight(guarded, odd_robot):
    safety, bare = guarded(driver_compensates_gravity=True), odd_robot.truth
    safety.attach("crate", "tip", CRATE, 1.5)
    weight = replace(bare, held=Held("tip", CRATE, 1.5)).gravity(Q) - bare.gravity(Q)
    np.testing.assert_allclose(safety.step_without_command(Q, REST).effort, weight, atol=0.1)
    np.testing.assert_allclose(safety.holding_effort(), weight, atol=1e-6)
    np.testing.assert_allclose(safety.planned_stop().efforts[-1], weight, atol=0.1)


def test_the_torque_of_a_hold_does_not_jump_as_a_mass_comes_and_goes(guarded):
    safety, efforts = guarded(), []
    for tick in range(60):
        if tick == 20:
            safety.attach("crate", "tip", CRATE, 3.0)
        if tick == 40:
            safety.detach("crate")
        efforts.append(safety.step_without_command(Q, REST).effort)
    assert np.ptp(efforts, axis=0).max() < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_the_spheres_of_a_held_shape_contain_it_and_stick_out_little(guarded, seed):
    random, body = np.random.default_rng(seed), guarded().body.body
    size, signs = random.uniform(0.01, 0.2, 3), random.uniform(-1.2, 1.2, (500, 3)).clip(-1, 1)
    shape, points = Box([0.1, 0, 0], size, TURNED), signs * size / 2
    if seed % 2:
        shape = Capsule([0.1, 0, -size[0]], [0.1, 0, size[0]], size[1] / 4)
        around = signs / np.linalg.norm(signs, axis=1, keepdims=True) * size[1] / 4
        points = around + np.outer(signs[::-1, 0], [0, 0, size[0]])
    frame, held = body.frames["tip"][1], held_object(body, "tip", shape, None)
    points = (points @ shape.rotation.T + shape.place_at(0)) @ frame[:3, :3].T + frame[:3, 3]
    assert cdist(points, held.centers).min(axis=1).max() <= held.radius + 1e-12
    assert held.radius - shape.padding < (0.004 if seed % 2 else 0.045)


def test_only_the_pair_that_is_named_may_touch_and_only_while_it_is(guarded, odd_robot):
    safety = guarded()
    origin, turn, _ = odd_robot.truth.link_motion("tip", Q)
    safety.attach("crate", "tip", Sphere([0.3, 0, 0], 0.05), 0.0)
    ball = Sphere(origin + turn @ [0.38, 0, 0], 0.05)

    def outside(**obstacles):
        safety.reset()
        safety.set_obstacles(obstacles)
        result = safety.step_without_command(Q, REST)
        return Status.OUTSIDE in result.findings and result.limit

    assert outside(ball=ball) == "crate/ball"
    safety.allow_touch("pad", "ball")
    assert outside(ball=ball) == "crate/ball"
    safety.allow_touch("crate", "ball")
    assert not outside(far=Sphere([5, 5, 5], 0.1), ball=ball)
    assert outside(ball=ball, twin=ball) == "crate/twin"
    safety.detach("crate")
    safety.attach("tray", "tip", Sphere([0.3, 0, 0], 0.05), 0.0)
    assert outside(ball=ball) == "tray/ball"
    safety.detach("tray")
    safety.attach("crate", "tip", Sphere([0.3, 0, 0], 0.05), 0.0)
    assert not outside(ball=ball)
    safety.forbid_touch("crate", "ball")
    assert outside(ball=ball) == "crate/ball"


def test_a_held_object_is_kept_from_the_robots_own_links_unless_it_may_touch_them(
    guarded, odd_robot
):
    safety = guarded(**{"limits.self_collision": True})
    origin, turn, _ = odd_robot.truth.link_motion("tip", Q)
    tail, tail_turn, _ = odd_robot.truth.link_motion("d", Q)
    safety.attach("rod", "tip", Sphere((tail + tail_turn @ [0, 0, 0.2] - origin) @ turn, 0.02), 0)
    assert safety.step_without_command(Q, REST).limit == "rod/d"
    safety.allow_touch("rod", "d")
    assert Status.OUTSIDE not in safety.step_without_command(Q, REST).findings


@pytest.mark.parametrize("mass", [0.6, 5.0, np.inf])
def test_the_bound_on_impact_energy_holds_for_every_point_and_is_near_for_some(
    guarded, odd_robot, odd_model, mass
):
    safety = guarded(**{"limits.impact_energy_max": 2.0, "limits.impact_mass": mass})
    safety.attach("crate", "tip", CRATE, 1.0)
    arm = replace(odd_robot.truth, held=Held("tip", CRATE, 1.0))
    random, shares = np.random.default_rng(0), []
    corners = random.choice([-1, 1], (20, 3)) * CRATE.half_size @ CRATE.rotation.T + CRATE.center
    points = {"tip": corners, "d": np.array([[0.015, 0.015, 0.2]]), "b": np.array([[0.18, 0, 0]])}
    for q, v in random.normal(0, [0.5, 0.5, 0.1, 0.5], (20, 2, 4)):
        safety.reset()
        left = safety.step(q, v, REST).barriers[
            safety.barrier_names.index("body/impact_energy_max")
        ]
        shares.append(
            impact_energies(arm, points, q[None], v[None], mass)[0] / ((2 - left) ** 2 / 2)
        )
    assert 0.6 < max(shares) <= 1


def test_the_rows_on_impact_energy_change_as_finite_differences_say(guarded):
    safety = guarded(**{"limits.impact_energy_max": 2.0, "limits.impact_mass": 0.6})
    limits, step, acceleration = safety._limits, 1e-5, np.array([1.0, 2.0, -1.0, 0.5])

    def rows(time):
        safety.reset()
        safety.step(Q + time * V, V + time * acceleration, REST)
        return [each[limits.table.is_norm].copy() for each in limits.clearances[:4]]

    (before, *_), (_, gradient, _, curvature), (after, *_) = map(rows, (-step, 0, step))
    stated = gradient @ acceleration + curvature
    np.testing.assert_allclose(stated, (after - before) / (2 * step), rtol=0.03, atol=0.01)


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        ("allow_touch", ("hand", "plane_1"), "no link or held object .* base, a, b"),
        ("allow_touch", ("pad", "plane_2"), "no shape or obstacle .* plane_1"),
        ("allow_touch", ("pad", "a"), "no shape or obstacle"),
        ("forbid_touch", ("pad", "shelf"), "no shape or obstacle"),
        ("attach", ("crate", "hand", CRATE), "no link that the joints move. Choose one of a, b"),
        ("attach", ("crate", "base", CRATE), "no link that the joints move"),
        ("attach", ("pad", "tip", CRATE), "no link's name"),
        ("attach", ("", "tip", CRATE), "Give some text"),
        ("attach", ("crate", "tip", [0, 0, 0]), "Give a Sphere"),
        ("attach", ("crate", "tip", Sphere(REST[:3], 0.1, [1, 0, 0])), "no velocity"),
        *(("attach", ("crate", "tip", CRATE, x), "in kg") for x in (-1, np.nan, np.inf, "1", True)),
        ("detach", ("crate",), "holds no 'crate'"),
    ],
)
def test_a_call_that_makes_no_sense_names_the_remedy_and_changes_nothing(
    guarded, call, arguments, words
):
    safety = guarded(**TABLE)
    with pytest.raises(PtbCbfError, match=words):
        getattr(safety, call)(*arguments)
    assert (safety.parameters.limits.may_touch, safety.responder.tool.masses) == ((), {})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"limits.may_touch": ["hand/plane_1"]}, "no link or held object"),
        ({"limits.may_touch": ["crate/0/plane_2"]}, "no shape or obstacle"),
        ({"limits.may_touch": ["pad"]}, "no link or held object"),
        ({"limits.force_max": 30.0, "barrier": "energy"}, "Set barrier: directional"),
        ({"limits.force_max": 0.0}, "positive"),
        ({"limits.impact_mass": 1.0}, "impact_energy_max too"),
    ],
)
def test_parameters_that_make_no_sense_are_refused(guarded, changes, words):
    with pytest.raises(PtbCbfError, match=words):
        guarded(**TABLE, **changes)


def test_a_fifth_object_is_refused_but_one_of_the_four_can_be_replaced(guarded):
    safety = guarded(**{"limits.may_touch": ["crate/0/ball/3", ""]})
    for name in "wxyzw":
        safety.attach(name, "tip", CRATE, ord(name) / 100)
    with pytest.raises(PtbCbfError, match="the most is 4"):
        safety.attach("fifth", "tip", CRATE)
    assert safety.responder.tool.masses == {"w": 1.19, "x": 1.2, "y": 1.21, "z": 1.22}


def test_with_no_body_or_no_urdf_the_error_says_what_is_missing(guarded, arm_model):
    with pytest.raises(PtbCbfError, match="need a body"):
        guarded(body="").attach("crate", "tip", CRATE)
    values = {"limits.effort_max": [60, 30], "barrier": "directional"}
    for name in ("limits.force_max", "limits.impact_energy_max"):
        with pytest.raises(PtbCbfError, match="--urdf"):
            SafetyFilter(parse_parameters({**values, name: 30.0, "limits.frame": "tip"}), arm_model)
    plain = SafetyFilter(parse_parameters(values), arm_model)
    assert plain.step([0, 0], [0, 0], [0, 0]).force.tolist() == [0, 0, 0]
