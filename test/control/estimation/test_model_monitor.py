import numpy as np
import pytest

from ptb_cbf_ros import Status
from ptb_cbf_ros.simulation._closed_loop import run_closed_loop
from ptb_cbf_ros.simulation._planners import track
from ptb_cbf_ros.simulation._rig import Conditions, Rig

from support import ARM, ONLY_EFFORT, make_filter


def swing(amplitude):
    rates = np.array([1.3, 2.1])
    return lambda t, q, v: track(
        ARM, q, v, amplitude * np.sin(rates * t), amplitude * rates * np.cos(rates * t)
    )


def with_a_load(safety, factor, amplitude=0.5, time=3.0):
    def load(rig):
        if round(rig.time * 500) == round(time * 500):
            rig.scale_last_link(factor)

    return run_closed_loop(ARM.body, swing(amplitude), safety, time + 2, Conditions(), event=load)


@pytest.mark.parametrize("factor", [1.2, 0.8])
def test_a_load_is_reported_within_a_second_and_changes_nothing(arm_model, factor):
    trace = with_a_load(make_filter(arm_model), factor)
    alarms = trace.tick_time[trace.statuses == "MODEL_MISMATCH"]
    assert 3.0 < alarms[0] < 4.0
    assert (trace.effort == trace.nominal)[trace.statuses == "MODEL_MISMATCH"].any()


def test_a_load_that_does_almost_no_work_shows_in_a_joints_effort(arm_model):
    trace = with_a_load(make_filter(arm_model), 0.8, amplitude=0.2, time=1.92)
    assert 1.92 < trace.tick_time[trace.statuses == "MODEL_MISMATCH"][0] < 2.92


def test_a_steady_push_is_measured_and_put_down_to_its_joint(arm_model):
    safety = make_filter(arm_model, ONLY_EFFORT)
    with Rig(ARM.body, Conditions()) as rig:
        for _ in range(600):
            result = safety.step(*rig.measure(), swing(0.5)(rig.time, rig.position, rig.velocity))
            rig.tick(result.effort + np.array([0, 1.0]))
    assert safety._tick._monitor.twice.surplus[:2] == pytest.approx([0, 1.0], abs=0.1)
    assert result.detail.startswith("elbow's effort is off by +")


def test_a_brake_is_no_mismatch_while_it_holds_or_once_it_opens(arm_model):
    safety, push = make_filter(arm_model), np.array([5.0, 2.0])
    statuses = {safety.step([0, 0], [0, 0], push).status.name for _ in range(1000)}
    trace = run_closed_loop(ARM.body, lambda *_: push, safety, 1.0, Conditions(), holding=push)
    assert statuses | set(trace.statuses) <= {"PASSED", "FILTERED"}


def test_on_request_a_load_brings_the_arm_to_rest_until_reset(arm_model):
    safety = make_filter(arm_model, {"stop_on_untrusted_model": True})
    trace = with_a_load(safety, 1.2)
    assert trace.statuses[-1] == "MODEL_MISMATCH"
    assert np.abs(trace.velocity[-200:]).max() < 0.01
    safety.reset()
    assert safety.step([0, 0], [0, 0], [1, 1]).status is Status.PASSED


@pytest.mark.parametrize(("q", "v"), [([0, 2.5], [0, 0]), ([0, 0], [0, 9])])
def test_leaving_the_domain_is_reported_but_yields_to_a_fault(arm_model, q, v):
    safety = make_filter(arm_model, ONLY_EFFORT)
    result = safety.step(q, v, [1, 1])
    assert (result.status, result.effort.tolist()) == (Status.OUT_OF_DOMAIN, [1, 1])
    assert result.detail.startswith("elbow")
    assert safety.step(q, v, [np.nan, 1]).status is Status.INVALID_INPUT
    assert safety.step_without_command(q, v).status is Status.STALE_COMMAND
    assert make_filter(arm_model).step(q, v, [1, 1]).status in (Status.OUTSIDE, Status.INFEASIBLE)
