"""Faults in closed loop, on a clock of the test's own, judged on the plant's true state."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import Status
from ptb_cbf_ros.filtering._stream import StateStream
from ptb_cbf_ros.filtering._supervisor import Supervisor
from ptb_cbf_ros.simulation import Judge, Trace, TracedTick, run_closed_loop
from ptb_cbf_ros.simulation._planners import aim, reckless_planner
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.trials import Supervised

from support import ARM, EFFORT_MAX, ONLY_EFFORT, make_filter

REST = [0.0, 0.0]


def push(t, q, v):
    return EFFORT_MAX


def gentle(t, q, v):
    return aim(ARM, q, v, np.array([0.6, -0.3]) * np.sin(t))


def run(model, planner, duration, states=None, commands=None, changes=None, event=None):
    """`states` and `commands` are the times between which those stop."""
    safety, ticks = make_filter(model, changes), []
    system = ARM.driven(safety.parameters.driver_compensates_gravity)
    supervisor, effort = Supervisor(safety, 0.0), np.zeros(2)
    with Rig(system.body, Conditions()) as rig:
        while (now := rig.time) < duration:
            nominal = planner(now, rig.position, rig.velocity)
            if event:
                event(now, safety)
            if not (commands and commands[0] <= now < commands[1]):
                supervisor.command(nominal, now)
            if states and states[0] <= now < states[1]:
                result = supervisor.silence(now) if now - states[0] >= supervisor.patience else None
            else:
                result = supervisor.state(*rig.measure(), now)
            effort, status = (result.effort, result.status.name) if result else (effort, "")
            ticks.append(TracedTick(rig.tick(effort), nominal, effort, np.empty(0), status))
    trace = Trace.from_ticks(ticks, 500)
    judge = Judge(ARM.truth, model.joint_names, safety.parameters.limits, model.reference)
    assert (np.abs(trace.effort) <= EFFORT_MAX).all()
    return trace, judge.verdict(trace)


def largest_step(trace, start, end):
    within = (trace.tick_time >= start) & (trace.tick_time <= end)
    return np.abs(np.diff(trace.effort[within], axis=0) / EFFORT_MAX).max()


@pytest.mark.parametrize("start", [0.06, 0.12, 0.4, 0.9, 1.5])
@pytest.mark.parametrize("length", [0.04, 0.3])
def test_a_gap_in_the_states_breaks_no_limit_under_full_torque(arm_model, start, length):
    trace, verdict = run(arm_model, push, 2.2, states=(start, start + length))
    assert verdict.violations == 0
    assert "STALE_STATE" in trace.statuses or length < 0.05  # a safe command may stand that long


def test_gaps_that_are_each_too_short_to_be_answered_do_not_stall_the_stop(arm_model, monkeypatch):
    changes = {"barrier": "directional", "actuation_delay": 0.006, "state_timeout": 0.1}
    changes["limits.effort_rate_max"] = [200.0, 200.0]

    def sensors(time, q, v):
        return (q, v) if round(500 * time) % 8 < 2 else None

    def farthest():
        supervised = Supervised(make_filter(arm_model, changes), sensors)
        trace = run_closed_loop(ARM.body, push, supervised, 2.5, Conditions(actuation_delay=0.006))
        return np.abs(trace.position).max()

    assert 0.9 < farthest() < 1
    monkeypatch.setattr(StateStream, "loses_states", lambda *_: False)
    assert farthest() > 1


@pytest.mark.parametrize(
    ("ticks", "is_losing"),
    [([0, 1, 3], True), ([0, 1, *range(3, 40)], False), ([0, 1, 2], False), ([0, 2, 4, 6], False)],
    ids=["just lost", "lost long ago", "none lost", "merely slow"],
)
def test_only_a_stream_that_is_losing_states_gets_no_patience(arm_model, ticks, is_losing):
    supervisor = Supervisor(make_filter(arm_model), 0.0)
    for tick in ticks:
        supervisor.admit(1 + tick / 500, tick / 500, is_forwarded=True)
        supervisor.state(REST, REST, tick / 500)
    assert (supervisor.patience < 2 / 500) == is_losing


def test_a_short_gap_in_safe_motion_changes_nothing(arm_model):
    trace, _ = run(arm_model, gentle, 1.2, states=(1.0, 1.04))
    assert set(trace.statuses) == {"PASSED", ""}


@pytest.mark.parametrize("fallback", ["hold", "zero"])
def test_after_riding_out_comes_the_fallback(arm_model, fallback):
    changes = {"ride_out": 0.4, "fallback": fallback}
    trace, _ = run(arm_model, gentle, 1.6, states=(1.0, 9), changes=changes)
    at = np.searchsorted(trace.step_time, 1.39)
    assert np.abs(trace.velocity[at]).max() < 0.05
    last = ARM.truth.gravity(trace.position[at]) if fallback == "hold" else REST
    assert trace.effort[-1] == pytest.approx(last, abs=0.3)
    assert np.ptp(trace.effort[trace.tick_time > 1.0 + 0.05 + 0.4], axis=0).max() == 0


@pytest.mark.parametrize("what", ["states", "commands"])
def test_when_an_input_returns_the_command_fades_in(arm_model, what):
    def planner(t, q, v):
        return aim(ARM, q, v, np.array([0.0 if t < 0.5 else 0.3, 0.0]))

    sudden, _ = run(arm_model, planner, 1.5, changes={"recovery_time": 0}, **{what: (0.2, 1.0)})
    smooth, _ = run(arm_model, planner, 1.5, **{what: (0.2, 1.0)})
    assert largest_step(sudden, 0.99, 1.2) > 0.5
    assert largest_step(smooth, 0.99, 1.2) < 0.1
    assert smooth.statuses[-1] == "PASSED"


def test_tightening_the_budgets_in_motion_returns_smoothly(arm_model):
    def tighten(now, safety):
        if round(now * 500) == 200:
            safety.tune(eta_ptb=1e-6, eta_dr=1e-6)

    changes = {"eta_ptb": 0.5, "eta_dr": 0.5, "energy_margin": 0}
    changes["limits.position_min"] = changes["limits.position_max"] = []
    # With T known ten times less well, so that the band's growth exceeds the margin for noise.
    scales = np.ones(arm_model.basis.size)
    scales[arm_model.basis.inertia] = 10
    model = replace(arm_model, covariance=arm_model.covariance * np.outer(scales, scales))
    trace, verdict = run(model, push, 0.9, changes=changes | {"alpha": 30}, event=tighten)
    assert "OUTSIDE" in trace.statuses[200:210]
    assert "FILTERED" in trace.statuses[250:]
    assert largest_step(trace, 0.39, 0.9) < 0.2
    assert verdict.violations == 0


def test_a_driver_that_adds_gravity(arm_model):
    changes, planner = {"driver_compensates_gravity": True}, reckless_planner(ARM.driven(True))
    trace, verdict = run(arm_model, planner, 6.0, commands=(1.5, 2.0), changes=changes)
    assert verdict.violations == 0
    assert trace.position[:, 0].max() > 0.95
    assert np.abs(trace.effort[950:1000].mean(axis=0)).max() < 0.5  # held, with 25 Nm of weight


@pytest.mark.parametrize(
    ("jump", "status"), [(-0.01, "STALE_COMMAND"), (-1e6, "STALE_COMMAND"), (1e6, "STALE_STATE")]
)
def test_a_jump_of_the_clock_is_a_fault_that_passes(arm_model, jump, status):
    supervisor, nominal = Supervisor(make_filter(arm_model, {"fallback": "zero"}), 0.0), [9.0, 2.0]

    def tick(now):
        supervisor.command(nominal, now)
        return supervisor.state([0.4, -0.2], REST, now)

    assert tick(0.5).status is Status.PASSED
    result = supervisor.silence(0.5 + jump) or tick(0.5 + jump)
    assert result.status.name == status
    assert result.effort == pytest.approx(ARM.truth.gravity(np.array([0.4, -0.2])), abs=3)
    assert [tick(0.5 + jump + k / 500) for k in range(1, 20)][-1].effort.tolist() == nominal


@pytest.mark.parametrize("barrier", ["directional", "energy"])
@pytest.mark.parametrize("states_go_on", [True, False])
def test_parting_brings_a_moving_arm_to_rest_first(arm_model, barrier, states_go_on):
    changes = {"barrier": barrier, "limits.effort_rate_max": [400.0, 200.0]}
    supervisor = Supervisor(make_filter(arm_model, changes), 0.0)
    with Rig(ARM.body, Conditions()) as rig:
        while rig.velocity[0] < 0.8:
            supervisor.command(EFFORT_MAX, rig.time)
            rig.tick(supervisor.state(*rig.measure(), rig.time).effort)
        supervisor.come_to_rest(began := rig.time)
        while not supervisor.may_part:
            supervisor.command(EFFORT_MAX, now := rig.time)
            answer = (
                supervisor.state(*rig.measure(), now) if states_go_on else supervisor.silence(now)
            )
            rig.tick(answer.effort)
        assert rig.time - began < 0.6
        for command in supervisor.parting_commands():
            rig.tick(command)
        for _ in range(250):
            assert np.abs(rig.tick(command)[:, 1]).max() < 0.05


def test_a_longer_delay_than_it_was_told_is_measured_and_planned_with(arm_model):
    changes = {**ONLY_EFFORT, "barrier": "directional", "actuation_delay": 0.009}
    changes["limits.velocity_max"] = [2.0, 2.0]
    dither = np.random.default_rng(0).choice([-3, 3], (100, 2)).repeat(20, axis=0)

    def pushed(spare_time):
        supervisor, efforts = Supervisor(make_filter(arm_model, changes), 0.0), []
        with Rig(ARM.body, Conditions(actuation_delay=0.04)) as rig:
            for tick, push in enumerate(dither):
                q, v = rig.position, rig.velocity
                sway = ARM.truth.mass_matrix(q) @ (push - 16 * q - 6 * v) + ARM.truth.gravity(q)
                supervisor.command(sway if tick < 1600 else EFFORT_MAX, rig.time)
                efforts.append(supervisor.state(*rig.measure(), rig.time).effort)
                spare_time(supervisor)
                assert np.abs(rig.tick(efforts[-1])[:, 1]).max() < 2
        return np.abs(np.diff(efforts[-200:], axis=0)).sum(), supervisor.measured_delay

    ringing, measured = pushed(Supervisor.use_spare_time)
    assert measured == pytest.approx(0.04, abs=0.003)
    assert ringing < pushed(lambda supervisor: None)[0] / 3
