import numpy as np
import pytest

from ptb_cbf_ros import PostureLimit, PtbCbfError, SafetyFilter, Status
from ptb_cbf_ros.limits import workspace_shapes
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.parameters._parameter_file import write_parameter_file
from ptb_cbf_ros.simulation._planners import aim, posture_at
from ptb_cbf_ros.simulation._random_arms import hostile_planners

from support import ARM, EFFORT_MAX, IIWA, drive, make_filter

LIMITS = parse_parameters(IIWA.parameters).limits
HAND = IIWA.truth.link_origin(LIMITS.frame, IIWA.home)
NO_BOX = {"limits.frame_min": [], "limits.frame_max": []}


@pytest.mark.parametrize("wall", workspace_shapes(LIMITS), ids=lambda wall: wall.name)
def test_the_hand_is_held_close_to_a_wall_that_it_is_pushed_at(iiwa_model, wall):
    def planner(time, q, v):
        return IIWA.truth.gravity(q) - 100 * wall.vector @ IIWA.truth.link_jacobian(LIMITS.frame, q)

    trace, verdict = drive(iiwa_model, planner, 1.5, system=IIWA)
    assert verdict.violations == 0
    assert verdict.worst_margin[f"{LIMITS.frame}/{wall.name}"] < 0.05
    assert np.diff(trace.effort[:, -1]).std() < 0.05  # Nm, on the light wrist


@pytest.mark.parametrize("kind", ["steady", "switching", "pumping energy in", "slack"])
def test_hostile_commands_break_none_of_twenty_limits(iiwa_model, kind):
    planners = hostile_planners(np.random.default_rng(1), np.array(LIMITS.effort_max), IIWA.home)
    trace, verdict = drive(iiwa_model, planners[kind], 2.0, system=IIWA)
    assert len(verdict.worst_margin) == 20
    assert verdict.violations == 0
    assert "FILTERED" in trace.statuses
    if kind != "switching":  # which turns round before it gets to a limit
        assert min(verdict.worst_margin.values()) < 0.05


def test_the_hand_stays_out_of_a_sphere_that_it_is_aimed_into(iiwa_model):
    centre = np.add(HAND, [0, 0.2, 0])
    goal = posture_at(IIWA, LIMITS.frame, centre)
    changes = {**NO_BOX, "limits.spheres": [*centre, 0.08]}
    _, verdict = drive(iiwa_model, lambda t, q, v: aim(IIWA, q, v, goal), 2.0, changes, IIWA)
    assert 0 < verdict.worst_margin[f"{LIMITS.frame}/sphere_1"] < 0.02


def test_a_users_limit_holds(arm_model):
    circle = PostureLimit("circle", lambda q: 0.6 - np.hypot(*q))
    trace, _ = drive(arm_model, lambda t, q, v: EFFORT_MAX, 2.0, limits=[circle])
    assert 0.55 < np.linalg.norm(trace.position, axis=1).max() < 0.6


def test_a_users_limit_takes_joints_in_the_users_order(arm_model_file, tmp_path):
    values = {"model": str(arm_model_file), "joints": ["elbow", "shoulder"]}
    write_parameter_file({**values, "limits.effort_max": [30.0, 60.0]}, tmp_path / "arm.yaml")
    elbow = PostureLimit("mine", lambda q: 0.5 - q[0], lambda q: [-1, 0])
    safety = SafetyFilter.from_yaml(tmp_path / "arm.yaml", limits=[elbow])
    result = safety.step([0.485, 0.0], [0, 0], [30, 0])
    assert (result.limit, result.barriers) == ("mine", pytest.approx([0.15]))
    assert result.effort[0] < 30


@pytest.mark.parametrize("failure", [lambda: np.nan, lambda: 1 / 0, lambda: "far"])
def test_a_users_limit_that_fails_in_a_tick_brakes(arm_model, failure):
    answers = [lambda: 1.0]
    safety = make_filter(arm_model, limits=[PostureLimit("mine", lambda q: answers[-1]())])
    answers.append(failure)
    result = safety.step([0, 0], [0.5, 0], [5, 5])
    assert result.status is Status.INFEASIBLE
    assert "'mine' fails" in result.detail
    assert result.effort[0] < 0


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ([PostureLimit("a", lambda q: q)], "distance has shape"),
        ([PostureLimit("a", lambda q: q[0], lambda q: [0, 1])], "has the gradient"),
        ([PostureLimit("kinetic_energy_max", lambda q: 1.0)], "two limits are named"),
        ([lambda q: 1.0], "list of PostureLimit"),
    ],
)
def test_a_bad_limit_of_a_users_is_refused(arm_model, limits, message):
    with pytest.raises(PtbCbfError, match=message):
        make_filter(arm_model, limits=limits)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits.frame": "hand"}, "Choose one of lbr_iiwa_link_1"),
        ({"limits.frame": ""}, "set limits.frame"),
        ({"limits.frame_min": [0, 0]}, r"Give \[x, y, z\]"),
        ({"limits.frame_min": [0, 1, 0]}, "not below .* in y"),
        ({"limits.planes": [0, 0, 1]}, "four finite numbers"),
        ({"limits.planes": [[0, 0, 1, 0]]}, "one flat list"),
        ({"limits.planes": [0, 0, 0, 1]}, "no normal"),
        ({"limits.spheres": [0, 0, 1, 0]}, "no radius"),
    ],
)
def test_bad_workspace_limits_are_refused(iiwa_model, changes, message):
    with pytest.raises(PtbCbfError, match=message):
        make_filter(iiwa_model, changes, IIWA)


def test_a_model_with_no_urdf_cannot_limit_a_link(arm_model):
    with pytest.raises(PtbCbfError, match="--urdf"):
        make_filter(arm_model, {"limits.frame": "tip", "limits.frame_min": [0, 0, 0]}, ARM)


def test_design_counts_the_force_that_a_wall_takes(iiwa_model):
    free = {"limits.position_min": [], "limits.position_max": []}
    assert make_filter(iiwa_model, system=IIWA).is_feasible()
    assert "lbr_iiwa_link_7/" in make_filter(iiwa_model, free | {"gamma": 200}, IIWA).cautions()[0]
