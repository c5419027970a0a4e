"""The stop that follows each command, and the check on it, judged on the plants' true states."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ptb_cbf_ros import PostureLimit, PtbCbfError, Status
from ptb_cbf_ros.control import braking_curve
from ptb_cbf_ros.control._stop import easing_distance, scale_step
from ptb_cbf_ros.control.check._rollout import EASED_OFF
from ptb_cbf_ros.simulation import Conditions, Judge, Rig, run_closed_loop

from support import ARM, EFFORT_MAX, ONLY_EFFORT, make_filter

SLEW = np.array([400.0, 200.0])
FREE = {**ONLY_EFFORT, "barrier": "directional", "limits.effort_rate_max": SLEW.tolist()}
JOINTS = {"limits.position_min": [-1.0, -1.0], "limits.position_max": [1.0, 1.0]}
Q, V = np.array([-0.4, 0.3]), np.array([1.5, -2.0])


def without_rows(safety, checked=True):
    """The rows pass whatever is asked for, so only the check can hold a limit."""
    tick, decide = safety._tick, safety._tick._decide
    effort, request = tick.decision.reachable.effort, tick._request

    def pass_everything():
        row = decide()
        effort[:] = request.effort.clip(request.lower, request.upper)
        scale_step(effort, request.last_effort, tick._drive.largest_step, 1.0)
        return row

    tick._decide, tick._checks_stop = pass_everything, checked
    return safety


def pumping(most):
    return lambda time, q, v: most * np.tanh(10 * v + 0.3)


def widened(model, factor):
    return replace(model, covariance=model.covariance * factor**2)


@pytest.mark.parametrize(
    "limits",
    [
        JOINTS,
        {"limits.velocity_max": [1.0, 1.5]},
        {"limits.kinetic_energy_max": 1.5},
        {"limits.total_energy_max": 4.0},
        {"limits.potential_energy_max": 3.0},
    ],
    ids=["joints", "speeds", "kinetic", "total", "potential"],
)
def test_the_check_alone_holds_a_limit_on_two_joints(arm_model, limits):
    def violations(checked):
        safety = without_rows(make_filter(arm_model, FREE | limits), checked)
        trace = run_closed_loop(ARM.body, pumping(EFFORT_MAX), safety, 1.2, Conditions())
        judge = Judge(
            ARM.truth, ARM.body.joint_names, safety.parameters.limits, arm_model.reference
        )
        return judge.verdict(trace).violations

    assert violations(checked=True) == 0 < violations(checked=False)


@pytest.mark.parametrize("kind", ["plane", "speed", "users", "body"])
def test_the_check_alone_holds_a_limit_on_a_point(odd_model, odd_robot, odd_body_file, kind):
    most, truth = np.array(odd_robot.parameters["limits.effort_max"]), odd_robot.truth
    floor = truth.link_origin("tip", odd_robot.home)[2] - 0.25
    values = {
        "plane": {"limits.frame": "tip", "limits.planes": [0, 0, 1, floor]},
        "speed": {"limits.frame": "tip", "limits.frame_speed_max": 0.5},
        "users": {},
        "body": {"body": str(odd_body_file), "limits.planes": [0, 0, 1, floor]},
    }[kind] | {"barrier": "directional", "limits.effort_max": most.tolist()}
    system = replace(odd_robot, parameters={**values, "limits.effort_rate_max": [500.0] * 4})
    own = [PostureLimit("floor", lambda q: truth.link_origin("tip", q)[2] - floor)]

    def dive(time, q, v):
        return truth.gravity(q) - 25 * truth.link_jacobian("tip", q)[2]

    def clearance(checked):
        safety = make_filter(odd_model, None, system, limits=own * (kind == "users"))
        safety, holding = without_rows(safety, checked), truth.gravity(system.home)
        trace = run_closed_loop(system.body, dive, safety, 0.6, Conditions(), holding=holding)
        if kind != "speed":
            return truth.link_origin("tip", trace.position)[:, 2].min() - floor
        tip = np.einsum("sij,sj->si", truth.link_jacobian("tip", trace.position), trace.velocity)
        return 0.5 - np.linalg.norm(tip, axis=1).max()

    assert clearance(checked=False) < 0 < clearance(checked=True) < 0.1


@pytest.mark.parametrize("budget", ["eta_ptb", "eta_dr"])
def test_a_smaller_budget_makes_the_check_refuse_further_from_a_limit(arm_model, budget):
    def first_refused(eta):
        safety = without_rows(make_filter(widened(arm_model, 10), FREE | JOINTS | {budget: eta}))
        for q in np.linspace([0.6, 0.0], [1.0, 0.0], 400):
            safety.reset()
            weight = arm_model.gravity(q)
            if safety.step(q, [1.5, 0.0], weight).effort[0] < weight[0] - 0.1:
                return q[0]

    assert first_refused(1e-6) < first_refused(0.5) < 0.95


def test_the_stops_error_bound_holds_for_models_drawn_from_the_bands(arm_model):
    """Each drawn arm is stopped by a filter that has only the mean model."""
    model, random, period = widened(arm_model, 10), np.random.default_rng(0), 1 / 500
    safety = make_filter(model, FREE | {"actuation_delay": 0.0})
    safety.step(Q, V, model.gravity(Q))
    path = safety._tick._stop.path()
    last = path.progress.last
    ends = path.positions[last].copy(), path.position_errors[last].copy()

    def rests_at(arm):
        q, v = Q.copy(), V.copy()
        safety.reset()
        for _ in range(250):
            dynamics, effort = arm.dynamics(q, v), safety.step_without_command(q, v).effort
            net = effort - dynamics.coriolis - dynamics.gravity - dynamics.friction
            gain = period * dynamics.inverse_mass @ net
            q, v = q + period * (v + gain / 2), v + gain
        return q

    mean = rests_at(model)
    draws = random.multivariate_normal(model.mean, model.covariance, 8, method="eigh")
    errors = np.abs([rests_at(replace(model, mean=each)) - mean for each in draws])
    assert (errors.max(axis=0) < ends[1]).all()
    assert (errors.max(axis=0) > ends[1] / 30).all()
    assert (np.abs(mean - Q) < np.abs(ends[0] - Q)).all()  # it counts on less than the motors have


@pytest.mark.parametrize("jerk", [3.0, 100.0, 1e6])
def test_the_easing_distance_is_the_integral_of_the_curve(jerk):
    def slowing(time, state):
        return state[1], -braking_curve(state[1], 40.0, jerk)[0]

    distance = solve_ivp(slowing, (0, 3), [0.0, 1.0], rtol=1e-8, atol=1e-10).y[0, -1]
    assert easing_distance(braking_curve(1.0, 40.0, jerk)[0], 40.0) == pytest.approx(distance)


def test_the_checks_last_sample_stands_for_the_rest_of_the_planned_stop(arm_model):
    safety, random = make_filter(widened(arm_model, 10), FREE), np.random.default_rng(0)
    check, shortened = safety._tick._stop, 0
    for q, v in random.uniform(-1, 1, (60, 2, 2)) * [[0.9], [2.0]]:
        safety.reset()
        safety.step(q, v, arm_model.gravity(q))
        path = check.path()
        end, error = (x[path.progress.last].copy() for x in (path.positions, path.position_errors))
        shortened += check._roll_out(check._begin, to_the_end=True)[0] == EASED_OFF
        np.testing.assert_allclose(path.positions[path.progress.last], end, atol=0.003)
        assert (path.position_errors[path.progress.last] > error - 0.001).all()
    assert shortened > 50


@pytest.mark.parametrize("barrier", ["directional", "energy"])
@pytest.mark.parametrize("adds_gravity", [False, True])
def test_the_planned_efforts_take_the_true_arm_along_the_planned_stop(
    arm_model, barrier, adds_gravity
):
    changes = {"barrier": barrier, "driver_compensates_gravity": adds_gravity}
    safety, truth = make_filter(arm_model, FREE | changes), ARM.truth
    result = safety.step(Q, V, truth.gravity(Q) * (not adds_gravity) + 0.3)
    stop = safety.planned_stop()

    def motion(time, state):
        q, v = state.reshape(2, 2)
        effort = np.array([np.interp(time, stop.times, each) for each in stop.efforts.T])
        slopes = [
            (truth.mass_matrix(q + x) - truth.mass_matrix(q - x)) / 2e-6 for x in 1e-6 * np.eye(2)
        ]
        coriolis = np.tensordot(v, slopes, 1) @ v - np.array([v @ x @ v for x in slopes]) / 2
        net = effort - coriolis - ARM.body.friction(v) - truth.gravity(q) * (not adds_gravity)
        return np.append(v, np.linalg.solve(truth.mass_matrix(q), net))

    true = solve_ivp(motion, stop.times[[0, -1]], np.append(Q, V), t_eval=stop.times, max_step=2e-3)
    np.testing.assert_allclose(true.y[:2].T, stop.positions, atol=0.02)
    np.testing.assert_allclose(true.y[2:].T, stop.velocities, atol=0.15)
    assert (stop.times[0], *stop.positions[0], *stop.velocities[0]) == (0, *Q, *V)
    assert stop.efforts[0].tolist() == result.effort.tolist()
    assert not stop.velocities[-1].any()
    assert (np.abs(stop.efforts) <= EFFORT_MAX).all()
    assert (np.abs(np.diff(stop.efforts, axis=0)) <= np.outer(np.diff(stop.times), SLEW)).all()


def test_asking_for_the_stop_changes_no_step_and_keeps_the_users_order(arm_model):
    order = {"joints": ["elbow", "shoulder"], "limits.effort_max": [30, 60]}
    asked, plain = make_filter(arm_model, FREE), make_filter(arm_model, FREE)
    swapped = make_filter(arm_model, FREE | order | {"limits.effort_rate_max": [200, 400]})
    with pytest.raises(PtbCbfError, match="Call `step` first"):
        asked.planned_stop()
    for tick in range(5):
        inputs = np.array([Q + tick * V / 500, V, EFFORT_MAX])
        assert asked.step(*inputs).effort.tolist() == plain.step(*inputs).effort.tolist()
        swapped.step(*inputs[:, ::-1])
        stop, other = asked.planned_stop(), swapped.planned_stop()
        np.testing.assert_allclose(other.efforts[:, ::-1], stop.efforts)
        np.testing.assert_allclose(other.positions[:, ::-1], stop.positions)


@pytest.mark.parametrize("barrier", ["directional", "energy"])
def test_a_fault_stops_the_arm_on_its_line_with_no_joint_turning_back(arm_model, barrier):
    safety, states = make_filter(arm_model, FREE | {"barrier": barrier}), []
    with Rig(ARM.body, Conditions()) as rig:
        rig.reset(Q, V)
        rig.hold(ARM.truth.gravity(Q))
        for _ in range(300):
            states += [*rig.tick(safety.step_without_command(*rig.measure()).effort)]
    positions, velocities = np.swapaxes(states, 0, 1)
    assert (velocities / V).min() > -0.02
    assert np.abs(velocities[-1]).max() < 0.01
    assert (positions[-1] - Q) / V == pytest.approx(np.mean((positions[-1] - Q) / V), rel=0.2)


@pytest.mark.parametrize("lever", [0.05, 0.19, 0.21, 1.0])
def test_a_joint_past_a_limit_is_braked_however_short_its_lever(arm_model, lever):
    limit = PostureLimit("wall", lambda q: lever * (0.5 - q[0]))
    safety = make_filter(arm_model, {**ONLY_EFFORT, "barrier": "directional"}, limits=[limit])
    result = safety.step([0.501, 0.0], [2.0, 0.0], EFFORT_MAX)
    assert result.status is Status.OUTSIDE
    assert result.effort[0] < -55


def test_no_good_status_is_given_once_no_stop_can_keep_a_limit(arm_model):
    """With the slew s, the shoulder of inertia m needs at least (2/3) v √(2vm/s) to stop."""
    safety, statuses = make_filter(arm_model, FREE | JOINTS), set()
    inertia = 1 / np.linalg.inv(ARM.truth.mass_matrix(np.zeros(2)))[0, 0]
    for gap, speed in np.random.default_rng(0).uniform([0.02, 0.2], [0.3, 2.5], (60, 2)):
        safety.reset()
        q = np.array([1 - gap, 0.0])
        result = safety.step(q, [speed, 0.0], ARM.truth.gravity(q))
        if gap < 2 / 3 * speed * np.sqrt(2 * speed * inertia / (2 * SLEW[0])):
            assert result.findings == (Status.INFEASIBLE,)
            assert result.limit == "shoulder/position_max"
        statuses.add(result.status)
    assert statuses == {Status.PASSED, Status.FILTERED, Status.INFEASIBLE}


@pytest.mark.parametrize("barrier", ["directional", "energy"])
def test_the_gravest_finding_is_the_status_and_hides_no_other(arm_model, barrier):
    safety = make_filter(arm_model, {"barrier": barrier, "stop_on_untrusted_model": True})
    result = safety.step_without_command([70.0, 0.0], [0.0, 0.0])
    assert result.status is result.findings[0] in (Status.OUTSIDE, Status.INFEASIBLE)
    assert {Status.OUTSIDE, Status.OUT_OF_DOMAIN, Status.STALE_COMMAND} <= {*result.findings}
    safety = make_filter(arm_model, {"barrier": barrier})
    assert safety.step([0, 0], [0, 0], [0, 0]).findings == (Status.PASSED,)


def test_an_arm_that_starts_outside_comes_back_while_a_planner_pulls_at_it(arm_model):
    safety, start = make_filter(arm_model, FREE | JOINTS), np.array([[0.0, 1.05], [0.0, 0.0]])
    holding = ARM.truth.gravity(start[0])
    trace = run_closed_loop(
        ARM.body, lambda *_: EFFORT_MAX, safety, 1.5, Conditions(), start, holding
    )
    assert trace.position[:, 1].max() < 1.051
    assert trace.position[-1] == pytest.approx([0.99, 0.99], abs=0.005)


def test_the_way_back_from_a_broken_limit_breaks_no_other(arm_model):
    out_of_reach = PostureLimit("far", lambda q: 0.5 * (q[1] - 1.2), lambda q: [0.0, 0.5])
    safety, start = (
        make_filter(arm_model, FREE | JOINTS, limits=[out_of_reach]),
        np.array([0.0, 0.9]),
    )

    def weight(time, q, v):
        return ARM.truth.gravity(q)

    trace = run_closed_loop(
        ARM.body, weight, safety, 1.5, Conditions(), (start, 0 * start), weight(0, start, 0)
    )
    assert 0.98 < trace.position[:, 1].max() < 0.997
    assert trace.statuses[-1] == "OUTSIDE"


def test_the_check_alone_leaves_room_for_the_torque_to_stand_for_a_stated_pause(arm_model):
    """With no rows the shoulder speeds up as hard as it may. Any torque of that run could stand."""
    pause, top = 0.05, 1.0

    def fastest_after_a_pause(stated):
        values = {**FREE, "limits.velocity_max": [top, 3.0], "longest_pause": stated}
        safety = without_rows(make_filter(arm_model, values))
        trace = run_closed_loop(
            ARM.body, lambda *_: EFFORT_MAX * [1, 0.4], safety, 0.5, Conditions()
        )
        assert "INFEASIBLE" not in trace.statuses
        speeds = np.interp(
            np.arange(len(trace.effort)) / 500, trace.step_time, trace.velocity[:, 0]
        )
        return (speeds[:-1] + pause * 500 * np.diff(speeds)).max()

    assert 0.5 * top < fastest_after_a_pause(pause) < top < fastest_after_a_pause(0.0)


def test_a_stated_pause_is_no_part_of_the_stop_that_is_sent(arm_model):
    safety = make_filter(arm_model, {**FREE, "longest_pause": 0.1})
    safety.step(Q, V, ARM.truth.gravity(Q))
    stop = safety.planned_stop()
    assert np.abs(stop.efforts[stop.times < 0.05] - stop.efforts[0]).max() > 1.0
