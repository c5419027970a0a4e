"""The tracker and the filter against PyBullet, with goals shaped as the action's."""

import math
from collections import deque
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from rclpy.duration import Duration
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ptb_cbf_ros import SafetyFilter
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation import REALISTIC, Conditions, Rig
from ptb_cbf_ros.tracking import (
    PlanResult,
    Rejection,
    ResultCode,
    SplineTrajectory,
    Tracker,
    read_goal,
    read_trajectory,
)

from plans import JOINTS, moveit_plan, on_its_own_clock, trajectory
from support import ARM, EFFORT_MAX, drive

REST, RATE = np.zeros(2), 250
QUIET = Conditions(RATE, 1 / RATE, position_noise=0, velocity_noise=0)
DIRECTIONAL = {"barrier": "directional"}
NEAR_LIMIT = {"limits.position_max": [0.2, 1.0], **DIRECTIONAL}


def goal(plan, path=(), end=(), goal_time=0.0):
    def tolerances(entries):
        return [SimpleNamespace(name=x, position=q, velocity=v) for x, q, v in entries]

    return SimpleNamespace(
        trajectory=plan,
        multi_dof_trajectory=MultiDOFJointTrajectory(),
        path_tolerance=tolerances(path),
        goal_tolerance=tolerances(end),
        goal_time_tolerance=Duration(seconds=goal_time).to_msg(),
    )


class Bench:
    def __init__(self, model, rig, changes):
        timing = {"rate": RATE, "actuation_delay": 1 / RATE, "tracker_timeout": 0.4}
        self._usual = {**ARM.parameters, **timing}
        parameters = parse_parameters(self._usual | changes)
        self.tracker, self.safety = Tracker(model, parameters), SafetyFilter(parameters, model)
        self.model, self.rig, self.outcomes = model, rig, []

    def lift_limits(self):
        self.safety = SafetyFilter(parse_parameters(self._usual | DIRECTIONAL), self.model)

    def send(self, request):
        plan = read_goal(request, JOINTS, self.outcomes.append, 0.01)
        self.tracker.follow(plan, self.rig.time)

    def publish(self, message):
        self.tracker.follow(read_trajectory(message, JOINTS, self.outcomes.append), self.rig.time)

    def run(self, duration, each=lambda tick: None):
        """Returns the true positions and velocities."""
        rig, states, end = self.rig, [], self.rig.time + duration
        while rig.time < end - 1e-9:
            each(len(states))
            q, v = rig.measure()
            self.nominal = self.tracker.step(q, v, rig.time)
            result = self.safety.step(q, v, self.nominal)
            self.tracker.hear(result.status.name, result.limit, rig.time)
            rig.tick(result.effort)
            states.append((rig.position, rig.velocity))
        return np.array(states).swapaxes(0, 1)


@pytest.fixture
def bench(arm_model):
    rigs = []

    def make(changes=None, conditions=QUIET):
        rigs.append(Rig(ARM.body, conditions))
        return Bench(arm_model, rigs[-1], changes or {})

    yield make
    for rig in rigs:
        rig.close()


def off_line(q, end):
    return np.abs(q @ [end[1], -end[0]]).max() / math.hypot(*end)


def test_a_safe_goal_is_reached_on_time_behind_a_realistic_drive(bench):
    arm = bench({"rate": 1000, "actuation_delay": 0.009, "velocity_noise": 0.003}, REALISTIC)
    arm.send(goal(moveit_plan(REST, (0.2, -0.1), 0.8)))
    arm.run(0.4)
    time, desired, actual = arm.tracker.feedback()
    assert time == pytest.approx(0.4, abs=0.002)
    np.testing.assert_allclose([desired[0], actual[0]], [[0.1, -0.05]] * 2, atol=0.003)
    arm.run(0.41)
    assert arm.outcomes == [(ResultCode.SUCCESSFUL, "reached the goal")]


def test_an_arm_that_is_held_back_arrives_late_and_cuts_no_corner(bench):
    """The plan moves the shoulder and then the elbow. Its clock alone would not wait."""
    message = trajectory([0.5, 1.0], [(0.3, 0), (0.3, 0.3)], [REST, REST])
    changes = {"limits.kinetic_energy_max": 0.4}
    arm = bench(changes)
    arm.send(goal(message))
    first, _ = arm.run(1.1)
    assert not arm.outcomes
    second, _ = arm.run(0.7)
    assert arm.outcomes[0].code == ResultCode.SUCCESSFUL

    def cut(q):
        return np.abs(q - (0.3, 0)).min(axis=1).max()

    path = SplineTrajectory(read_trajectory(message, JOINTS, print).waypoints, 0.0, REST, REST)
    trace, _ = drive(arm.model, on_its_own_clock(arm.model, path), 1.0, changes)
    assert cut(np.vstack([first, second])) < 0.01 < 0.04 < cut(trace.position)


def test_a_blocked_plan_is_aborted_on_its_path_with_the_limits_name(bench):
    arm, end = bench({"limits.position_max": [0.3, 1.0]}), (0.6, -0.5)
    arm.send(goal(moveit_plan(REST, end, 1.2)))
    q, v = arm.run(2.0)
    ((code, reason),) = arm.outcomes
    assert code == ResultCode.PATH_TOLERANCE_VIOLATED
    assert "held back by shoulder/position_max" in reason
    assert 0.28 < q[-1, 0] <= q[:, 0].max() < 0.3
    assert off_line(q, end) < 0.02
    assert np.abs(v[-1]).max() < 0.01


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({}, ResultCode.GOAL_TOLERANCE_VIOLATED, "by elbow/position_max: at the goal"),
        ({"end": [("elbow", 0.02, 0.01)]}, ResultCode.SUCCESSFUL, "reached"),
        ({"end": [("elbow", -1, 0)]}, ResultCode.SUCCESSFUL, "reached"),
        ({"path": [("elbow", 0.003, 0)]}, ResultCode.PATH_TOLERANCE_VIOLATED, "position of"),
        ({"path": [("elbow", 0, 1e-6)]}, ResultCode.PATH_TOLERANCE_VIOLATED, "velocity of 'elbow'"),
    ],
)
def test_tolerances_decide_on_a_goal_just_beyond_a_limit(bench, options, code, words):
    arm = bench({"limits.position_max": [1.0, 0.1], "alpha": 40})
    arm.send(goal(moveit_plan(REST, (0, 0.103), 0.5), goal_time=0.2, **options))
    arm.run(1.0)
    assert [outcome.code for outcome in arm.outcomes] == [code]
    assert words in arm.outcomes[0].reason


def test_a_cancel_stops_on_the_path_and_a_new_goal_takes_over(bench):
    arm, end = bench(), (0.8, -0.4)
    arm.send(goal(moveit_plan(REST, end, 1.5)))
    arm.run(0.6)
    arm.tracker.cancel()
    q, v = arm.run(0.5)
    assert off_line(q, end) < 0.003
    assert q[-1, 0] < 0.45
    assert np.abs(v[-1]).max() < 0.01

    arm.send(goal(moveit_plan(q[-1], end, 1.0)))
    arm.run(0.2)
    arm.send(goal(trajectory([0.6], [(0.3, 0.0)])))
    q, _ = arm.run(0.7)
    assert [reason for _, reason in arm.outcomes] == [
        "cancelled",
        "replaced by a newer plan",
        "reached the goal",
    ]
    assert q[-1] == pytest.approx((0.3, 0), abs=0.002)


@pytest.mark.parametrize(("ahead", "duration"), [(2.0, 2.6), (30.0, 0.8)])
def test_a_plan_that_is_stamped_ahead_keeps_a_moving_arm_within_its_points(bench, ahead, duration):
    arm = bench()
    arm.publish(trajectory([1], [(0.4, 0)]))
    arm.run(0.5)
    arm.publish(trajectory([0, 0.5], [(0.4, 0), (0.3, 0)], stamp=0.5 + ahead))
    q, _ = arm.run(duration)
    assert 0.2 < q[:, 0].min() < q[:, 0].max() < 0.401
    if ahead < duration:
        assert q[[round(ahead * RATE), -1], 0] == pytest.approx((0.4, 0.3), abs=0.002)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (goal(trajectory([1], [(0,)], names=["elbow"])), ResultCode.INVALID_JOINTS),
        (goal(trajectory([1], [REST]), path=[("wrist", 1, 1)]), ResultCode.INVALID_JOINTS),
        (goal(trajectory([1], [REST]), end=[("elbow", math.nan, 0)]), ResultCode.INVALID_GOAL),
        (goal(trajectory([], [])), ResultCode.INVALID_GOAL),
        (goal(trajectory([1], [(0, math.inf)])), ResultCode.INVALID_GOAL),
        (goal(trajectory([1], [REST], stamp=3.0)), ResultCode.OLD_HEADER_TIMESTAMP),
        (goal(trajectory([1], [REST], stamp=1.7e9)), ResultCode.INVALID_GOAL),
    ],
)
def test_a_bad_goal_gets_its_code_and_the_old_one_goes_on(arm_model, request_, code):
    tracker, outcomes = Tracker(arm_model, parse_parameters(ARM.parameters)), []
    tracker.follow(read_goal(goal(trajectory([1], [REST])), JOINTS, outcomes.append, 0.01), 5.0)
    with pytest.raises(Rejection) as rejection:
        tracker.follow(read_goal(request_, JOINTS, outcomes.append, 0.01), 5.0)
    assert rejection.value.outcome.code == code
    tracker.step(REST, REST, 5.0)
    assert tracker.is_following
    assert not outcomes


@pytest.mark.parametrize("cause", ["no usable joint state", "clock jumped back", "No limit acted"])
def test_a_goal_ends_when_states_stop_the_clock_jumps_or_the_arm_does_not_move(arm_model, cause):
    values = {"limits.effort_max": [1e4, 1e4], "tracker_timeout": 0.3}
    tracker, outcomes = Tracker(arm_model, parse_parameters(values)), []
    tracker.follow(read_goal(goal(trajectory([1], [(1, 1)])), JOINTS, outcomes.append, 0.01), 5.0)
    tracker.step(REST, REST, 5.0)
    if "state" in cause:
        tracker.watch(5.5)
    for now in {"clock jumped back": [1.0], "No limit acted": np.arange(5, 7, 0.02)}.get(cause, []):
        tracker.step(REST, REST, now)
    ((code, reason),) = outcomes
    assert code == ResultCode.PATH_TOLERANCE_VIOLATED
    assert cause in reason


def swing(time):
    return np.array([0.2, 0.3]) * (1 - math.cos(3 * time)), np.array([0.6, 0.9]) * math.sin(
        3 * time
    )


@pytest.mark.parametrize(
    ("ticks", "ahead", "velocities", "lag"),
    [
        (2, [0.008], True, 0.01),
        (2, [0.008], False, 0.08),
        (1, [0.0], False, 0.08),
        (2, np.arange(-0.096, 0.1, 0.008), True, 0.01),  # a rolling window, as from Jazzy on
    ],
)
def test_a_stream_is_followed_as_smoothly_as_it_moves(bench, ticks, ahead, velocities, lag):
    arm = bench()

    def send(tick):
        if tick % ticks == 0:
            q, v = zip(*(swing(max(arm.rig.time + x, 0)) for x in ahead), strict=True)
            early = min(ahead[0], 0)
            message = trajectory(np.array(ahead) - early, q, v if velocities else None)
            plan = read_trajectory(message, JOINTS, arm.outcomes.append)
            plan = replace(plan, start=arm.rig.time + early if early else None)
            arm.tracker.follow(plan, arm.rig.time)

    q, v = arm.run(1.3, send)
    assert np.abs(q - [swing((tick + 1) / RATE)[0] for tick in range(len(q))]).max() < lag
    jerk = np.diff(v[RATE // 3 :], 2, axis=0) * RATE**2
    assert np.abs(jerk).max() < 2 * 0.3 * 3**3
    q, v = arm.run(0.5)  # it ends at speed, as when its sender dies
    assert q[-1] == pytest.approx(swing(1.3 + ahead[-1])[0], abs=0.01)
    assert np.abs(v[-1]).max() < 0.02


@pytest.mark.parametrize("velocities", [True, False])
def test_a_stream_that_starts_each_point_from_the_arm_does_not_run_away(bench, velocities):
    """As Humble's Servo does."""
    arm, jog = bench(), np.array([0.3, -0.3])

    def send(tick):
        if tick % 2 == 0:
            point = arm.rig.position + 0.008 * jog
            arm.publish(trajectory([0.008], [point], [jog] if velocities else None))

    _, v = arm.run(1.0, send)
    assert (v[-1] / jog > (0.9 if velocities else 0.05)).all()
    assert np.abs(v).max() < 0.35


def servo(arm, jog):
    """As from Jazzy on: a window of points, each of which follows from the one before."""
    window, jog = deque(maxlen=17), np.array(jog)

    def send(tick):
        if tick % 3 == 0:
            point = (window[-1][1] if window else arm.rig.position) + 3 / RATE * jog
            window.append((arm.rig.time + 0.1, point, jog))
            times, q, v = zip(*window, strict=True)
            arm.publish(trajectory(np.array(times) - times[0], q, v, stamp=times[0]))

    return send


def push(arm):
    return np.abs(arm.nominal - arm.rig.weight()).max()


@pytest.mark.parametrize("barrier", ["energy", "directional"])
def test_a_jog_into_a_limit_winds_nothing_up(bench, barrier):
    arm = bench(NEAR_LIMIT | {"barrier": barrier})
    q, _ = arm.run(2.0, servo(arm, (0.5, 0)))
    assert np.abs(q[:, 1]).max() < 0.12
    assert q[-1, 0] > 0.18
    assert push(arm) < EFFORT_MAX[0] / 2
    arm.run(0.8)
    assert push(arm) < 0.5
    arm.lift_limits()
    _, v = arm.run(0.2)
    assert np.abs(v).max() < 0.01


@pytest.mark.parametrize("along", [0.2, -0.2])
def test_a_jog_slides_along_a_limit_and_catches_up_calmly_when_it_goes(bench, along):
    arm = bench(NEAR_LIMIT)
    send = servo(arm, (0.4, along))
    _, v = arm.run(1.5, send)
    assert v[-1] == pytest.approx((0, along), abs=0.02)
    arm.lift_limits()
    _, v = arm.run(0.4, send)
    assert 0.4 < v[-1, 0] <= np.abs(v).max() < 1.1


def test_a_jog_that_outruns_a_speed_limit_ends_when_it_is_let_go(bench):
    arm = bench({"limits.velocity_max": [0.2, 0.2], **DIRECTIONAL})
    arm.run(1.0, servo(arm, (0.6, 0)))
    _, v = arm.run(0.7)
    assert v[0, 0] > 0.17
    assert np.abs(v[-1]).max() < 0.01


def test_a_stream_that_runs_on_beyond_a_limit_sends_no_continuous_joint_round(bench):
    limits = {"limits.position_min": [-7.0, -1.0], "continuous_joints": ["shoulder"]}
    arm = bench(NEAR_LIMIT | limits)
    q, _ = arm.run(1.5, servo(arm, (0.5, 0)))
    assert q[-1, 0] > 0.18


@pytest.mark.parametrize(("changes", "end"), [({"limits.velocity_max": [0.4, 9]}, 0.4), ({}, 0.19)])
def test_a_lone_short_plan_arrives_late_or_is_given_up_at_a_limit(bench, changes, end):
    arm = bench(changes | DIRECTIONAL if changes else NEAR_LIMIT)
    arm.publish(trajectory([0.2], [(0.4, 0)]))
    q, _ = arm.run(1.6)
    assert q[-1, 0] == pytest.approx(end, abs=0.004)
    assert push(arm) < 0.5


def test_a_stop_that_is_asked_for_again_and_again_lets_no_load_pull_the_arm_away(arm_model):
    tracker, outcomes = Tracker(arm_model, parse_parameters(ARM.parameters)), []
    tracker.follow(read_goal(goal(trajectory([9], [(1, 1)])), JOINTS, outcomes.append, 0.01), 0.0)
    tracker.step(REST, REST, 0.0)
    stopped, sagged = PlanResult(ResultCode.INVALID_GOAL, "stopped"), np.array([-0.02, 0.0])
    for tick in range(1, 50):
        tracker.cancel(stopped)
        tracker.hear("FILTERED", "elbow/position_max", tick / RATE)
        effort = tracker.step(sagged, REST, tick / RATE)
    assert outcomes == [stopped]
    assert effort[0] > arm_model.dynamics(sagged, REST).gravity[0] + 30
