"""The filter runs before its torques act. The true plant shows what happens when they do."""

import numpy as np
import pytest

from ptb_cbf_ros.filtering import Supervisor
from ptb_cbf_ros.simulation import Conditions, Rig
from ptb_cbf_ros.simulation._planners import aim

from support import ARM, make_filter

START, GOAL = np.array([0.4, -0.3]), np.array([-0.5, 0.4])
DIRECTIONAL = {"barrier": "directional"}
PAYLOAD = np.array([4.0, 2.0])  # Nm


class Bench:
    def __init__(self, rig, model, changes):
        self.rig, self.supervisor = rig, Supervisor(make_filter(model, changes), 0.0)
        rig.reset(START, np.zeros(2))
        rig.hold(ARM.truth.gravity(START))

    def run(self, seconds, own=None, load=0.0, nominal=None):
        """With `own`, that controller has the arm. Returns the positions and the results."""
        rig, began, positions, results = self.rig, self.rig.time, [], []
        while rig.time < began + seconds:
            if nominal is not None:
                self.supervisor.command(nominal, rig.time)
            results.append(self.supervisor.state(*rig.measure(), rig.time))
            effort = own(rig.time - began) if own else results[-1].effort
            rig.tick(effort - load)
            positions.append(rig.position)
        return np.array(positions), results

    def lead(self, way, lasts):
        """Another controller moves the arm so far, and then holds it for a second."""

        def own(time):
            along = (1 - np.cos(np.pi * min(time / lasts, 1))) / 2
            return aim(ARM, self.rig.position, self.rig.velocity, START + along * way)

        return self.run(lasts + 1.5, own)[1]


@pytest.fixture
def bench(arm_model, request):
    with Rig(ARM.body, Conditions()) as rig:
        yield Bench(rig, arm_model, getattr(request, "param", DIRECTIONAL))


@pytest.mark.parametrize("bench", [DIRECTIONAL, {}], indirect=True, ids=["directional", "energy"])
@pytest.mark.parametrize(("share", "lasts"), [(1.0, 2.0), (0.1, 0.2), (0.02, 1.5)])
def test_an_arm_that_was_moved_is_taken_over_where_it_stands(bench, share, lasts):
    results = bench.lead(share * (GOAL - START), lasts)
    there = bench.rig.position
    assert {result.status.name for result in results} == {"STALE_COMMAND"}
    assert not results[-1].load.any()
    positions, results = bench.run(1.0)
    np.testing.assert_allclose(results[0].effort, ARM.truth.gravity(there), atol=2.0)
    assert np.abs(positions - there).max() < 0.005


def test_an_arm_that_is_taken_back_and_moved_is_followed_too(bench):
    bench.run(0.2, nominal=ARM.truth.gravity(START))
    bench.run(0.5)
    bench.lead(GOAL - START, 2.0)
    there = bench.rig.position
    assert np.abs(bench.run(1.0)[0] - there).max() < 0.005


def test_an_idle_filter_still_says_that_an_arm_cannot_be_stopped_in_time(bench):
    bench.rig.reset(np.array([0.9, 0.0]), np.array([2.0, 0.0]))
    bench.rig.hold(ARM.truth.gravity(bench.rig.position))
    positions, results = bench.run(0.01)
    assert positions[-2, 0] > 0.91  # so the hold is being tried
    assert {result.status.name for result in results} == {"INFEASIBLE"}


def test_with_no_listener_no_load_is_ever_learned(bench):
    bench.supervisor.note_listeners(False)
    results = bench.lead(0.3 * (GOAL - START), 2.0)
    assert not np.any([result.load for result in results])


@pytest.mark.parametrize("bench", [DIRECTIONAL, {}], indirect=True, ids=["directional", "energy"])
def test_torques_that_do_act_hold_a_payload_that_nobody_announced(bench):
    positions, _ = bench.run(3.0, load=PAYLOAD / 2)
    assert np.abs(positions - START).max() < 0.02
    assert np.ptp(positions[-500:], axis=0).max() < 0.001


def test_a_restarted_filter_goes_on_from_the_effort_that_the_driver_reports(bench):
    held = ARM.truth.gravity(START) + PAYLOAD
    bench.rig.hold(held - PAYLOAD)
    bench.supervisor.report_effort(held)
    positions, results = bench.run(1.0, load=PAYLOAD)
    np.testing.assert_allclose(results[0].effort, held, atol=1.0)
    assert np.abs(positions - START).max() < 0.003


@pytest.mark.parametrize("scale", [0.0, 0.1, -1.0, 1000.0, np.nan])
def test_an_effort_that_cannot_be_a_torque_is_not_believed(bench, scale):
    weight = ARM.truth.gravity(START)
    bench.supervisor.report_effort(scale * weight)
    result = bench.supervisor.state(START, [0.0, 0.0], 0.0)
    np.testing.assert_allclose(result.effort, weight, atol=0.2)
