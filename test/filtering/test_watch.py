import numpy as np
import pytest

from ptb_cbf_ros import Status
from ptb_cbf_ros.simulation._closed_loop import run_closed_loop
from ptb_cbf_ros.simulation._planners import track
from ptb_cbf_ros.simulation._rig import Conditions

from support import ARM, ONLY_EFFORT, make_filter


def swing(t, q, v):
    rates = np.array([1.3, 2.1])
    return track(ARM, q, v, 0.5 * np.sin(rates * t), 0.5 * rates * np.cos(rates * t))


def with_a_load(safety, factor):
    def load(rig):
        if round(rig.time * 500) == 1500:
            rig.scale_last_link(factor)

    return run_closed_loop(ARM.body, swing, safety, 5.0, Conditions(), event=load)


@pytest.mark.parametrize(("factor", "compiled"), [(1.2, True), (0.8, True), (1.2, False)])
def test_a_load_is_reported_within_a_second_and_changes_nothing(arm_model, factor, compiled):
    trace = with_a_load(make_filter(arm_model, compiled=compiled), factor)
    alarms = trace.tick_time[trace.statuses == "MODEL_MISMATCH"]
    assert 3.0 < alarms[0] < 4.0
    assert (trace.effort == trace.nominal)[trace.statuses == "MODEL_MISMATCH"].any()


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
