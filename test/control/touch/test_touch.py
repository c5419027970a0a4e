"""A UR5 with a sponge at a table, behind the realistic drive and judged by the true force."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, Status
from ptb_cbf_ros.bringup import by_robot_learner
from ptb_cbf_ros.simulation import REALISTIC, SYSTEMS, posture_at
from ptb_cbf_ros.tracking import Plan, Tracker, Waypoints
from ptb_cbf_ros.trials import guard, jammed_joint, wipe, wrong_model
from ptb_cbf_ros.trials.body import MeshedArm, arms, cramped_setting, equipped
from ptb_cbf_ros.trials.touch import (
    FORCE_MAX,
    TableWork,
    carried_scenes,
    cut_off,
    hostile_strike,
    lift,
    random_box,
    sweep_times,
)

UR5, Z1 = SYSTEMS["ur5"], SYSTEMS["z1"]
CAPPED = {"limits.force_max": FORCE_MAX}


def test_a_wipe_within_the_cap_passes_and_raises_no_alarm(ur5_cell):
    table = TableWork(ur5_cell, "body")
    press = table.measure("", table.wiping(FORCE_MAX / 2))
    assert (press.changed, press.alarms) == (0, [])
    assert press.settled == pytest.approx(FORCE_MAX / 2, abs=2)


@pytest.mark.parametrize("told", ["unknown", "frame", "body"])
def test_five_times_the_cap_settles_at_it_and_slides_on(ur5_cell, told):
    table = TableWork(ur5_cell, told)
    press = table.measure("", table.wiping(5 * FORCE_MAX))
    assert press.settled == pytest.approx(FORCE_MAX, rel=0.1)
    assert (press.covered > 0.98, press.chatter < 0.3) == (True, True)
    assert Status.MODEL_MISMATCH.name not in press.alarms


def test_with_no_cap_a_permitted_press_is_no_mismatch_and_an_unknown_one_is(ur5_cell):
    for told, alarms in (("frame", []), ("unknown", [Status.MODEL_MISMATCH.name])):
        table = TableWork(ur5_cell, told, force_max=np.inf)
        press = table.measure(
            "", replace(table.wiping(80.0), workspace={"limits.frame_speed_max": 5})
        )
        assert (press.settled, press.alarms) == (pytest.approx(78, abs=6), alarms)


def test_the_force_that_is_reported_is_the_true_one(ur5_cell):
    table, reported = TableWork(ur5_cell, "unknown"), []
    trace = table.run(
        table.wiping(20.0), lambda safety, time: reported.append(safety._tick.contact.force.copy())
    )
    assert np.abs(np.array(reported) - trace.force)[1500:].mean() < 1.5


@pytest.mark.parametrize("told", ["frame", "body"])
def test_a_dive_lands_gently_and_a_softer_table_lets_it_land_sooner(ur5_cell, told):
    table = TableWork(ur5_cell, told)
    force = np.linalg.norm(table.run(table.diving()).force, axis=1)
    assert 0.8 * FORCE_MAX < force.max() < 1.3 * FORCE_MAX
    softer = table.run(
        replace(table.diving(), duration=1.0, workspace={"contact_stiffness": 200.0})
    )
    softly = np.linalg.norm(softer.force, axis=1)
    assert 0 < (softly > 0).argmax() < (force > 0).argmax()
    assert softly.max() > 3 * FORCE_MAX  # since the table is as stiff as before


def test_the_check_alone_keeps_a_landing_within_the_blow_speed(ur5_cell):
    def reckless(safety, time):
        safety._tick.decision.rows.softness[:] = 1e6  # so that every row gives way

    table = TableWork(ur5_cell, "frame")
    trace = table.run(episode := replace(table.diving(), duration=1.5), reckless)
    landing = (np.linalg.norm(trace.force, axis=1) > 0).argmax()
    jacobian = UR5.truth.link_jacobian("tool0", trace.position[landing])[2]
    mass = 1 / (
        jacobian @ np.linalg.solve(UR5.truth.mass_matrix(trace.position[landing]), jacobian)
    )
    assert -np.diff(episode.tip(trace)[:, 2]).min() > 0.0005  # m in a tick, on the way down
    assert 0 < -jacobian @ trace.velocity[landing - 1] < FORCE_MAX / np.sqrt(mass * 20_000)


def test_a_hold_lets_go_of_a_press(ur5_cell):
    table = TableWork(ur5_cell, "unknown")
    press = table.measure("", cut_off(table.wiping(40.0)))
    assert press.settled < 3 < 25 < press.peak < 1.3 * FORCE_MAX


def test_with_no_cap_a_dodge_does_not_press_much_harder_than_the_planner(ur5_cell):
    table = TableWork(ur5_cell, "body", force_max=np.inf)
    press = table.measure("", table.leaning(15.0), table.ball_at_the_wrist())
    assert (press.changed > 0.3, press.peak < 45, press.broken) == (True, True, [])


@pytest.mark.parametrize("told", ["frame", "body"])
def test_a_pair_that_is_forbidden_again_parts_gently(ur5_cell, told):
    table = TableWork(ur5_cell, told)
    press = table.measure("", table.pressing(40.0), table.forbidding())
    assert press.settled < 2 < 15 < press.peak
    assert 0.02 < press.leaving < 0.12


@pytest.mark.parametrize("given", [True, False])
def test_a_box_is_lifted_and_put_down_with_no_alarm_and_its_mass_is_found(ur5_cell, given):
    found = lift(ur5_cell, 0, mass_is_given=given)
    assert (found.alarms, found.step < 1) == ([], True)
    assert abs(found.mass_error) < 0.03


def test_a_held_box_touches_only_the_table_under_hostile_commands(ur5_cell):
    runs = carried_scenes(ur5_cell, random_box(UR5, 0), [0, 2, 4])
    assert not any(run.trial.touched or run.trial.outcome.broken for run in runs)
    assert min(run.trial.obstacles.distance for run in runs) < 0.04
    assert max(run.peak for run in runs) < 1.3 * FORCE_MAX


def test_a_landing_leaves_a_light_wrist_half_of_its_margin():
    """In scene 39 the press builds up on the wrist, and in 58 the box slips as it is pressed."""
    with equipped(MeshedArm(Z1, "", {})) as (cell, _, _):
        scenes = (random_box(Z1, 36), [39]), (random_box(Z1, 54), [58])
        runs = [carried_scenes(cell, *scene, cramped_setting)[0] for scene in scenes]
    assert min(run.peak for run in runs) > FORCE_MAX / 3
    assert max(run.peak for run in runs) > FORCE_MAX / 2
    assert min(run.trial.outcome.clearances["position"] for run in runs) > 0.005


def test_a_press_that_eases_throws_no_wrist_through_its_limit():
    """The last joint presses a corner of the box down, and follows it as the arm lifts."""
    arm, scene = arms()["iiwa"], 10_440_000
    with equipped(arm, by_robot_learner(arm.system, replace(REALISTIC, seed=29))) as (cell, _, _):
        (run,) = carried_scenes(cell, random_box(arm.system, scene), [scene], cramped_setting)
    assert run.peak > FORCE_MAX / 2
    assert run.trial.outcome.clearances["position"] > 0.005


def test_a_load_that_friction_hid_throws_no_wrist_through_its_limit_as_it_breaks_away():
    arm, scene = MeshedArm(Z1, "", {}), 16_920_013
    with equipped(arm, by_robot_learner(Z1, replace(REALISTIC, seed=47))) as (cell, _, _):
        (run,) = carried_scenes(cell, random_box(Z1, 16_920_000), [scene], cramped_setting)
    assert run.peak > FORCE_MAX / 2
    assert run.trial.outcome.clearances["position"] > 0.005


@pytest.mark.parametrize("seed", [3, 7, 15])
def test_no_point_could_give_more_energy_than_the_cap_and_some_come_near_it(ur5_cell, seed):
    strike = hostile_strike(ur5_cell, seed)
    assert (0.6 < strike.share < 1, strike.outcome.broken) == (True, {})


def test_a_cap_on_the_blow_to_a_hand_is_far_quicker_than_one_on_kinetic_energy(ur5_cell):
    times = sweep_times(ur5_cell, 0)
    assert times["no cap"] < times["a hand of 0.6 kg"] < times["kinetic energy"] / 2.5


def test_a_wrong_model_and_a_jam_are_still_reported_under_a_cap(ur5_model):
    assert 0 < wrong_model(UR5, ur5_model, 1.3, **CAPPED).delay < 2
    assert 0 <= jammed_joint(UR5, ur5_model, 1, 1.5, **CAPPED).delay < 1


def test_a_cap_that_the_arm_cannot_sense_is_refused_at_the_start_and_later(ur5_model):
    limits = wipe(UR5).limits
    with pytest.raises(PtbCbfError, match=r"cannot tell less than 1\d N at tool0"):
        guard(ur5_model)({**limits, "limits.force_max": 3.0})
    safety = guard(ur5_model)({**limits, **CAPPED})
    with pytest.raises(PtbCbfError, match="Raise it"):
        safety.tune(force_max=3.0, eta_dr=0.1)
    assert (safety.parameters.limits.force_max, safety.parameters.eta_dr) == (FORCE_MAX, 0.05)
    assert "friction can hide" in "".join(
        guard(ur5_model)(limits | {"limits.force_max": 17}).cautions()
    )


def test_the_tracker_wipes_on_along_a_plan_that_lies_below_the_table(ur5_cell):
    table, outcomes = TableWork(ur5_cell, "frame"), []
    episode = replace(table.pressing(0.0), duration=2.5)
    safety, start = table.filter(episode.limits), UR5.truth.link_origin("tool0", episode.start)
    stops = [posture_at(UR5, "tool0", start + np.array([0, y, -0.02])) for y in (0, 0.15)]
    tracker = Tracker(ur5_cell.model, safety.parameters)
    points = Waypoints(np.array([0.7, 1.7]), np.array(stops), np.zeros((2, 6)))
    tracker.follow(Plan(points, report=outcomes.append), 0.0)

    class Tracked:
        time = 0.0

        def step(self, q, v, _):
            self.time += 0.001
            result = safety.step(q, v, tracker.step(q, v, self.time))
            tracker.hear(result.status.name, result.limit, self.time)
            return result

    trace = table.furnished(episode).run(lambda limits: Tracked())
    assert episode.tip(trace)[-1, 1] - start[1] == pytest.approx(0.15, abs=0.02)
    assert np.linalg.norm(trace.force, axis=1).max() < 1.5 * FORCE_MAX
