import numpy as np
import pytest

from ptb_cbf_ros.simulation._planners import aim, track
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._systems import SYSTEMS

from support import ARM, EFFORT_MAX, ONLY_EFFORT, drive, make_filter


def shove(t, q, v):
    return EFFORT_MAX * (1 if t < 2 else -1)


def stop(t, q, v):
    return aim(ARM, q, v, np.zeros(2))


@pytest.mark.parametrize(
    ("name", "bound", "planner", "gamma"),
    [
        ("kinetic_energy_max", 0.05, shove, 10),
        ("potential_energy_max", 5.0, shove, 10),
        ("potential_energy_max", 5.0, shove, 60),
        ("total_energy_max", 5.0, shove, 10),
        ("total_energy_min", 1.0, stop, 10),
    ],
)
def test_each_energy_limit_is_held_and_nearly_reached(arm_model, name, bound, planner, gamma):
    changes = {**ONLY_EFFORT, f"limits.{name}": bound, "gamma": gamma}
    start = [[0, 0], [0.9, 0]] if planner is stop else None
    trace, verdict = drive(arm_model, planner, 3.0, changes, start=start)
    doubt = 0.0
    if name == "kinetic_energy_max":  # so small a cap also shows the drift's doubt, β σ / α
        nearest = ARM.truth.kinetic_energy(trace.position, trace.velocity).argmax()
        q, v = trace.position[nearest], trace.velocity[nearest]
        doubt = arm_model.drift_scale.beta(0.05) * arm_model.dynamics(q, v).drift_std(v, v) / 10
    assert 0 <= verdict.worst_margin[name] < 0.15 * bound + doubt


@pytest.mark.parametrize("planner", [shove, stop])
def test_every_limit_at_once(arm_model, planner):
    changes = {
        "limits.potential_energy_max": 12.0,
        "limits.total_energy_max": 13.0,
        "limits.total_energy_min": 1.0,
    }
    _, verdict = drive(arm_model, planner, 4.0, changes, start=[[0, 0], [0.9, 0]])
    assert len(verdict.worst_margin) == 8
    assert verdict.violations == 0


def test_an_oscillator_that_is_told_to_stop_keeps_its_least_energy(spring_model):
    _, verdict = drive(
        spring_model,
        lambda t, q, v: -5 * v - 2 * q,
        8.0,
        {"limits.total_energy_min": 0.05},
        SYSTEMS["mass_spring"],
        start=[[1], [0]],
    )
    assert verdict.violations == 0
    assert verdict.worst_margin["total_energy_min"] < 0.03


@pytest.mark.parametrize(
    "changes",
    [{"rate": 100, "actuation_delay": 0.03}, {"alpha": 50}, {"gamma": 25}, {"eta_ptb": 1e-6}],
    ids=str,
)
def test_other_tunings_hold_too(arm_model, changes):
    trace, verdict = drive(arm_model, shove, 3.0, changes)
    assert verdict.violations == 0
    assert np.abs(trace.position).max() > 0.95


def test_a_safe_plan_is_not_touched(arm_model):
    def planner(t, q, v):
        return track(ARM, q, v, np.full(2, 0.3 * np.sin(t)), np.full(2, 0.3 * np.cos(t)))

    trace, _ = drive(arm_model, planner, 3.0)
    np.testing.assert_array_equal(trace.effort, trace.nominal)


@pytest.mark.parametrize("start", [[[1.3, 0.98], [0, 0]], [[0, 0], [3, -3]]])
def test_from_outside_it_returns_and_breaks_no_other_limit(arm_model, start):
    trace, verdict = drive(arm_model, shove, 2.0, start=start)
    assert (trace.barriers[0] < 0).any()
    assert (trace.barriers[trace.tick_time > 1.5] >= 0).all()
    assert verdict.worst_margin["elbow/position_max"] > 0
    assert verdict.worst_margin["elbow/position_min"] > 0


@pytest.mark.parametrize("lost", ["command", "state"])
def test_the_arm_stops_within_its_limits_when_an_input_is_lost(arm_model, lost):
    safety = make_filter(arm_model)
    with Rig(ARM.body, Conditions()) as rig:
        for _ in range(300):
            rig.tick(safety.step(*rig.measure(), EFFORT_MAX).effort)
        assert np.abs(rig.velocity).max() > 0.5
        for _ in range(400):
            if lost == "command":
                rig.tick(safety.step_without_command(*rig.measure()).effort)
            else:
                rig.tick(safety.step_without_state(0.002).effort)
            assert np.abs(rig.position).max() < 1
        assert np.abs(rig.velocity).max() < 0.1


def test_a_driver_that_adds_gravity(arm_model):
    safety = make_filter(arm_model, {"driver_compensates_gravity": True})
    with Rig(ARM.body, Conditions()) as rig:
        for _ in range(1500):
            command = safety.step(*rig.measure(), [20.0, 10.0]).effort
            rig.tick(command + ARM.truth.gravity(rig.position))
            assert np.abs(rig.position).max() < 1
        assert np.abs(rig.position).max() > 0.95
    assert safety.holding_effort().tolist() == [0, 0]
