"""The odd robot with shapes, in a closed loop with PyBullet, judged by its true shapes."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ptb_cbf_ros import Box, PtbCbfError, SafetyFilter, Sphere, Status
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.parameters import parse_parameters, write_parameter_file
from ptb_cbf_ros.simulation import Conditions, MeshScene, aim, run_closed_loop

import shaped

REST, RATE = np.zeros(4), Conditions.rate
EFFORT = {"limits.effort_max": [80.0, 80.0, 120.0, 30.0]}


@pytest.fixture(scope="module")
def robot(odd_robot, odd_body_file):
    arm = replace(odd_robot.truth, description=odd_body_file.with_name("robot.urdf"))
    return replace(odd_robot, body=replace(odd_robot.body, urdf=arm), truth=arm)


@pytest.fixture(scope="module")
def scene(robot):
    with closing(MeshScene(robot)) as scene:
        yield scene


@pytest.fixture
def guarded(odd_model, odd_body_file):
    def make(**changes):
        values = {**EFFORT, "body": str(odd_body_file), "barrier": "directional"}
        return SafetyFilter(parse_parameters({**values, **changes}), odd_model)

    return make


def run(robot, safety, goal, duration, before=lambda time: None):
    """Aim at a posture. Returns the trace, and each tick's result."""
    results = []

    class Listener:
        def step(self, q, v, nominal):
            before(len(results) / RATE)
            results.append(safety.step(q, v, nominal))
            return results[-1]

    def planner(time, q, v):
        return aim(robot, q, v, np.array(goal, float))

    return run_closed_loop(
        robot.body, planner, safety and Listener(), duration, Conditions()
    ), results


def nearest(scene, trace, things):
    scene.furnish(things)
    return scene.nearest(trace.step_time, trace.position, itself=not things).distance


@pytest.mark.parametrize("barrier", ["directional", "energy"])
@pytest.mark.parametrize("limit", ["box_1", "plane_1", "self_collision"])
def test_no_link_touches_what_it_is_driven_at(robot, scene, guarded, barrier, limit):
    goal = [0, 2.5, -0.1, 0] if limit == "self_collision" else [0, 1.2, 0, 0]
    elbow = robot.truth.link_origin("c", np.array(goal, float))
    things, values = {
        "box_1": ({"": Box(elbow, [0.05] * 3)}, {"limits.boxes": [*elbow, 0.05, 0.05, 0.05]}),
        "plane_1": ({"": Box([1.2, 0, 0], [2, 2, 0.5])}, {"limits.planes": [0, 0, 1, 0.25]}),
        "self_collision": ({}, {"limits.self_collision": True}),
    }[limit]
    assert nearest(scene, run(robot, None, goal, 0.8)[0], things) < 0
    trace, results = run(robot, guarded(barrier=barrier, **values), goal, 1.4)
    assert 0 < nearest(scene, trace, things) < 0.06
    link, other = results[-1].limit.split("/")
    assert link in shaped.SHAPES
    assert other == limit if things else other in shaped.SHAPES
    assert np.isfinite(trace.barriers).all()


def test_a_ball_that_is_set_once_moves_on_and_is_dodged(robot, scene, guarded):
    way = np.array([0.0, 0.1, -0.5])
    ball = {"ball": Sphere(robot.truth.link_origin("tip", REST) - 0.6 * way, 0.04, way)}
    safety = guarded(obstacle_timeout=5.0)
    safety.set_obstacles(ball)
    trace, results = run(robot, safety, REST, 1.0)
    assert nearest(scene, run(robot, None, REST, 1.0)[0], ball) < 0 < nearest(scene, trace, ball)
    assert any(result.limit.endswith("/ball") for result in results)


def test_the_arm_rests_while_an_obstacle_is_stale_and_then_goes_on(robot, guarded):
    safety, far = guarded(obstacle_timeout=0.1), {"cart": Box([3, 0, 0], [1, 1, 1])}
    updates = {0.0: far, 0.6: {}}
    trace, results = run(
        robot,
        safety,
        [1, 0, 0, 0],
        0.9,
        lambda t: t in updates and safety.set_obstacles(updates[t]),
    )
    stale = [tick for tick, result in enumerate(results) if result.status is Status.STALE_OBSTACLES]
    assert (stale[0] / RATE, stale[-1] / RATE) == pytest.approx((0.1, 0.6), abs=0.005)
    assert "'cart'" in results[stale[0]].detail
    speeds = abs(trace.velocity[trace.step_time.searchsorted([0.1, 0.6, 0.8]), 0])
    assert speeds[1] < 0.01 < 0.5 < min(speeds[0], speeds[2])


@pytest.mark.parametrize("barrier", ["directional", "energy"])
def test_an_obstacle_that_appears_inside_the_arm_causes_no_jump(robot, guarded, barrier):
    safety, ball = guarded(barrier=barrier), Sphere(robot.truth.link_origin("c", REST), 0.06)
    trace, results = run(
        robot, safety, REST, 0.8, lambda t: t > 0.2 and safety.set_obstacles({"ball": ball})
    )
    assert results[round(0.21 * RATE)].status in (Status.OUTSIDE, Status.INFEASIBLE)
    tip = robot.truth.link_origin("tip", trace.position[::20])
    assert np.linalg.norm(np.diff(tip, axis=0), axis=1).max() < 0.4 * trace.step_time[19]
    first = slice(round(0.2 * RATE) - 1, round(0.21 * RATE))
    assert abs(np.diff(trace.effort[first], axis=0)).max() < 2.0
    assert trace.barriers[-1].min() > trace.barriers[round(0.21 * RATE)].min()


def test_a_link_that_only_turns_above_a_plane_is_not_bound_by_it(robot, guarded):
    up = Rotation.from_euler("xyz", [0.4, -0.3, 0.2]).apply([0, 0, 1])  # the base is tilted
    through_the_column = [*up, up @ robot.truth.link_origin("a", REST) + 0.1]
    result = guarded(**{"limits.planes": through_the_column}).step(
        REST, REST, robot.truth.gravity(REST)
    )
    assert result.status is Status.PASSED


def test_with_no_body_a_box_binds_the_frame(odd_model, robot):
    tip = robot.truth.link_origin("tip", REST)
    values = {**EFFORT, "limits.frame": "tip", "limits.boxes": [*tip, 0.1, 0.1, 0.1]}
    safety = SafetyFilter(parse_parameters(values), odd_model)
    assert safety.step(REST, REST, REST).limit == "tip/box_1"
    with pytest.raises(PtbCbfError, match="need a body"):
        safety.set_obstacles({})


def test_links_whose_spheres_always_touch_are_left_out_by_name(odd_model, tmp_path):
    ball = "[{center: [0, 0, 0], radius: 0.3}]"
    (tmp_path / "body.yaml").write_text(f"collision_spheres: {{base: {ball}, b: {ball}}}")
    save_model(odd_model, tmp_path / "odd.npz")
    values = {**EFFORT, "model": "odd.npz", "body": "body.yaml", "limits.self_collision": True}
    write_parameter_file(values, tmp_path / "odd.yaml")
    cautions = SafetyFilter.from_yaml(tmp_path / "odd.yaml").cautions()
    assert any("does not hold base and b apart" in caution for caution in cautions)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"limits.self_collision": True}, "so set body"),
        ({"limits.boxes": [0, 0, 0, 1, 1, 1]}, "limits.frame .* or body"),
        ({"body": "a.yaml", "limits.boxes": [0, 0, 0, 1]}, "six finite numbers"),
        ({"body": "a.yaml", "limits.boxes": [0, 0, 0, 1, 0, 1]}, "no size"),
        ({"body": "a.yaml", "limits.frame_min": [0, 0, 0]}, "set limits.frame"),
    ],
)
def test_limits_with_nothing_to_bind_are_refused(values, words):
    with pytest.raises(PtbCbfError, match=words):
        parse_parameters({**EFFORT, **values})
