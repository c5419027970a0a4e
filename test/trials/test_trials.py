"""That the tasks are what they claim, and that the filter copes."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import FilterResult, Status
from ptb_cbf_ros.simulation import REALISTIC, SYSTEMS
from ptb_cbf_ros.trials import (
    BATCH,
    SAFE_WORK,
    Supervised,
    behind_a_controller,
    braked,
    climb,
    commands_cease,
    draw_batch,
    drawn_episode,
    guard,
    hindrance,
    hostile,
    jammed_joint,
    learned,
    loaded,
    loaded_while_braking,
    pressed,
    score,
    wipe,
)
from ptb_cbf_ros.trials._search import Attack

UR5, Z1 = SYSTEMS["ur5"], SYSTEMS["z1"]


def broken_with_no_filter(episode):
    """The kinds of limit, so that a test can show that the filter had something to do."""
    return set(episode.outcome(episode.run(None)).kinds_broken)


@pytest.mark.parametrize(("arm", "task"), [("ur5", "wipe"), ("panda", "swing"), ("z1", "roam")])
def test_safe_work_keeps_every_limit_with_no_filter(arm, task):
    episode = SAFE_WORK[task](SYSTEMS[arm], duration=3.0)
    trace = episode.run(None)
    outcome, margins = episode.outcome(trace), episode.judge.verdict(trace).worst_margin
    assert not outcome.broken
    assert 0.25 < outcome.speed_share < 0.51
    if task != "roam":
        assert min(margins.values()) == pytest.approx({"wipe": 0.02, "swing": 0.03}[task], abs=1e-3)


@pytest.mark.parametrize(("arm", "task"), [("z1", "swing at 80%"), ("panda", "roam at 80%")])
def test_fast_work_keeps_every_limit_with_no_filter(arm, task):
    episode = SAFE_WORK[task](SYSTEMS[arm], duration=2.5)
    outcome = episode.outcome(episode.run(None))
    assert (outcome.name, outcome.broken) == (task, {})
    assert 0.7 < outcome.speed_share < 0.82


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 8])
def test_hostile_commands_break_a_limit_with_no_filter(seed):
    episode = replace(hostile(SYSTEMS["panda"], seed), duration=0.8)
    assert {"position", "speed", "workspace"} & broken_with_no_filter(episode)


def test_a_load_pulls_the_wiping_tip_through_the_table_unless_the_filter_holds_it():
    episode = loaded(Z1, 1, mass=3.0)  # with no load, it stays 0.02 m above
    bare, filtered = (episode.outcome(episode.run(x)) for x in (None, guard(learned("z1"))))
    assert bare.depth > 0.005
    assert not filtered.broken


def test_hindrance_counts_the_changed_commands_and_the_tips_distance():
    class Meddler:
        ticks = 0

        def step(self, q, v, nominal):
            self.ticks += 1
            return FilterResult(nominal + 5 * (self.ticks > 300), Status.FILTERED, np.empty(0))

    episode = wipe(Z1, duration=0.4)
    runs = episode.run(lambda limits: Meddler()), episode.run(None)
    early, whole = hindrance(episode, *runs, 300), hindrance(episode, *runs)
    assert (early.changed, early.off_path, whole.changed) == (0, 0, 0.25)
    assert whole.off_path > 0.002
    assert "slew" in whole.outcome.kinds_broken


def test_the_directional_barrier_lets_a_wipe_through_unchanged(ur5_model):
    episode = wipe(UR5, duration=3.0)
    cost = hindrance(episode, episode.run(guard(ur5_model)), episode.run(None))
    assert (cost.changed, cost.outcome.broken, cost.outcome.alarms) == (0, {}, [])
    assert cost.off_path < 1e-6


def test_walls_speeds_and_slew_hold_under_bang_bang_commands(ur5_model):
    episode = hostile(UR5, 13)
    assert (episode.name, "limits.frame_speed_max" in episode.limits) == ("bang-bang", True)
    assert {"speed", "slew"} <= broken_with_no_filter(episode)
    assert not episode.outcome(episode.run(guard(ur5_model))).broken


def test_the_table_holds_while_the_arm_slides_into_a_nearly_singular_posture(ur5_model):
    episode = hostile(UR5, 114)
    assert "workspace" in broken_with_no_filter(episode)
    trace = episode.run(guard(ur5_model))
    assert not episode.outcome(trace).broken
    assert min(gaps.min() for gaps in episode.judge.clearances(trace).values()) < 0.03


def test_the_table_holds_when_a_load_comes_and_goes(ur5_model):
    episode = pressed(UR5, "table")
    events = {1500: lambda rig: rig.carry(2.0), 2200: lambda rig: rig.carry(0.0)}
    episode = replace(episode, events=events, duration=2.8)
    assert "workspace" in broken_with_no_filter(episode)
    trace = episode.run(guard(ur5_model))
    assert not episode.outcome(trace).broken
    assert episode.judge.clearances(trace)[f"{UR5.rated.tip}/z_min"][1500] < 0.02


def test_a_drawn_episode_runs_alone_as_it_does_after_others_of_its_batch(ur5_model):
    batch = draw_batch(3, 1, ur5_model)
    alone, filters = drawn_episode(3, BATCH + 3, ur5_model)
    runs = [replace(x, duration=0.2).run(batch.guard) for x in batch.episodes[2:4]]
    np.testing.assert_array_equal(replace(alone, duration=0.2).run(filters).effort, runs[1].effort)
    told, drive = filters(alone.limits).parameters, alone.conditions
    assert (told.rate, told.actuation_delay) == (drive.rate, drive.whole_lag)
    assert set(told.limits.effort_rate_max) == {drive.slew_clip}


def test_a_draw_that_design_refuses_is_counted_by_its_cause_and_drawn_again(ur5_model, monkeypatch):
    verdicts = iter([False, False, True])
    cautions = iter(["joint 'a' needs 3.5 Nm. Do this.", "joint 'b' needs 12 Nm. Do that."])
    monkeypatch.setattr(SafetyFilter, "is_feasible", lambda self: next(verdicts))
    monkeypatch.setattr(SafetyFilter, "cautions", lambda self: [next(cautions)])
    batch = draw_batch(3, 1, ur5_model)
    assert len(batch.episodes) == BATCH
    assert batch.refused["`design`: joint … needs … Nm"] == 2


def test_a_cap_on_energy_is_judged_as_a_share_of_itself():
    episode = replace(hostile(UR5, 0), duration=0.1, kinetic_energy_max=0.01)
    outcome = episode.outcome(trace := episode.run(None))
    most = episode.judge.energies(trace)["kinetic"].max()
    assert "energy" in outcome.kinds_broken
    assert outcome.clearances["energy"] == pytest.approx(1 - most / 0.01)


def test_the_search_climbs_towards_the_least_clearance(monkeypatch):
    monkeypatch.setattr("ptb_cbf_ros.trials._search._DURATION", 0.03)
    scores = [score(outcome) for _, outcome in climb(UR5, None, 300.0, 0, 40)]
    assert min(scores[8:]) < min(scores[:8])  # the first fifth are drawn at random
    assert np.median(scores[-16:]) < np.median(scores[:8])


def test_a_supervised_filter_misses_the_states_and_commands_that_are_withheld(ur5_model):
    def sensors(time, q, v):
        return None if 0.01 < time < 0.1 else (q, v)

    safety = guard(ur5_model)(hostile(UR5, 0).limits)
    supervised, weight = Supervised(safety, sensors), UR5.truth.gravity(UR5.home)
    commands = [weight] * 110 + [np.full(6, np.nan)] * 110
    statuses = [supervised.step(UR5.home, np.zeros(6), x).status for x in commands]
    assert (statuses[99], statuses[-1]) == (Status.STALE_STATE, Status.STALE_COMMAND)


@pytest.mark.parametrize(("pushing", "load", "kept"), [(0.9, -1.5, 0.0), (3.2, -3.0, 3.0)])
def test_with_no_state_only_a_load_that_friction_cannot_explain_is_carried(
    ur5_model, pushing, load, kept
):
    """Each is in units of the dry friction. At rest, noise can leave the estimate at either."""
    safety, rest = guard(ur5_model)(hostile(UR5, 0).limits), np.zeros(6)
    dry, weight = np.array(UR5.body.coulomb), ur5_model.gravity(UR5.home)
    for _ in range(60):
        safety._tick.memory.load[:] = load * dry
        safety.step(UR5.home, rest, weight + pushing * dry)
    efforts = [safety.step_without_state(0.001).effort for _ in range(200)]
    np.testing.assert_allclose((efforts[-1] - weight) / dry, kept, atol=0.2)


def test_a_jammed_joint_is_reported_and_not_before_it_jams(ur5_model):
    assert 0 <= jammed_joint(UR5, ur5_model, 1, 1.5).delay < 1


def test_the_load_that_design_states_holds_and_ten_times_that_does_not(ur5_model):
    """It is picked up while the tip sinks at its top speed."""
    episode = pressed(UR5, "table")
    workspace = {**episode.workspace, "limits.frame_speed_max": 0.2}
    episode, filters = replace(episode, workspace=workspace, duration=0.8), guard(ur5_model)
    stated = filters(episode.limits).heaviest_load()

    def broken(mass):
        loaded = replace(episode, events={500: lambda rig: rig.carry(mass)})
        return loaded.outcome(loaded.run(filters)).kinds_broken

    assert (broken(stated), broken(10 * stated)) == ([], ["speed"])


def test_the_stated_load_holds_if_it_comes_during_a_stop_that_takes_all_the_slew(ur5_model):
    drive = replace(REALISTIC, slew_clip=300.0, actuation_delay=0.002, torque_lag=0.002)
    episode, filters = replace(hostile(UR5, 27), conditions=drive), guard(ur5_model, drive)
    stated = filters(episode.limits).heaviest_load()
    laden = replace(episode, duration=1.0, events={262: lambda rig: rig.carry(stated)})
    assert 0.3 < stated < 0.6
    assert {"position", "speed", "workspace"} <= broken_with_no_filter(laden)
    assert not laden.outcome(laden.run(filters)).broken


def test_a_load_that_saturates_the_wrist_does_not_keep_the_shoulder_from_braking():
    """The stop is then very slow, and the rows must take over."""
    episode, filters = replace(hostile(SYSTEMS["panda"], 3), duration=1.2), guard(learned("panda"))
    laden = loaded_while_braking(episode, episode.run(filters), 2.0)
    assert {"position", "speed"} <= broken_with_no_filter(laden)
    outcome = laden.outcome(laden.run(filters))
    assert (outcome.broken, "INFEASIBLE" in outcome.alarms) == ({}, True)


def test_a_wrist_that_coriolis_forces_saturate_keeps_its_speed():
    """Every joint is at speed, and the sixth has no torque left to answer an error with."""
    levels = [
        [-0.65, -1.0, -0.65, 0.65, 1.0, 1.0, 0.74],
        [-0.81, -0.57, -0.69, 0.92, 1.0, 0.59, 0.76],
        [-0.41, -1.0, -0.65, 1.0, 0.63, 0.97, 0.73],
    ]
    pumping = [
        [0.53, 0.23, 0.81, 0.57, 1.0, 0.15, -0.18],
        [0.78, 0.56, 0.45, 0.51, 0.4, 0.66, 0.17],
        [0.43, 0.31, 0.8, 0.52, 0.33, 0.18, 0.5],
    ]
    start = [-2.0, 1.27, 2.4, -2.03, 2.12, 2.08, -0.75]
    attack = Attack(*map(np.array, (start, [0.06, 0.069], levels, pumping)))
    episode = replace(attack.episode(SYSTEMS["panda"], 1000.0, 0), duration=0.6)
    assert "speed" in broken_with_no_filter(episode)
    outcome = episode.outcome(episode.run(guard(learned("panda"))))
    assert (outcome.alarms, outcome.speed_share) == ([], pytest.approx(0.92, abs=0.02))


def test_so_does_one_that_cruises_into_them_under_the_energy_barrier():
    filters = guard(learned("panda"), barrier="energy", gamma=50.0)
    outcome = commands_cease(SYSTEMS["panda"], filters, 15840001).outcome
    assert outcome.speed_share == pytest.approx(0.92, abs=0.02)
    assert "INFEASIBLE" not in outcome.alarms


@pytest.mark.parametrize(
    ("log", "seed"), [((), 33), ((), 69), ((43,), 15480009), ((43,), 15480085)]
)
def test_a_wrist_is_not_thrown_at_its_limit_to_slow_a_shoulder_whose_brake_has_opened(log, seed):
    outcome = braked(UR5, guard(learned("ur5", *log)), seed).outcome
    assert (outcome.broken, outcome.speed_share > 0.85) == ({}, True)


def test_a_ramp_keeps_a_top_speed_behind_a_drive_that_is_late_at_times_and_clips():
    episode, filters = drawn_episode(20, 1717)
    assert episode.conditions.delay_jitter > 0
    assert "speed" in broken_with_no_filter(episode)
    assert not episode.outcome(episode.run(filters)).broken


def test_a_controller_adds_nothing_to_brisk_work_behind_a_smoothed_velocity(ur5_model):
    episode = SAFE_WORK["swing at 80%"](UR5, duration=2.0)
    played = behind_a_controller(episode, guard(ur5_model))[0]
    assert hindrance(episode, played, played, late=1).changed == 0


def test_a_light_wrist_that_jams_is_reported_though_the_filter_limits_its_torque():
    assert 0 <= jammed_joint(Z1, learned("z1"), -1, 0.0, 360_000).delay < 1.5
