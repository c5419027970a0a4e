import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, SafetyFilter, Status
from ptb_cbf_ros.parameters._parameter_file import write_parameter_file

from support import ARM, EFFORT_MAX, ONLY_EFFORT, make_filter

REST = [0.0, 0.0]


def test_a_safe_command_goes_through_unchanged(arm_model):
    result = make_filter(arm_model).step([0.1, -0.2], [0.1, 0.1], [1.1, -0.7])
    assert result.status is Status.PASSED
    assert result.effort.tolist() == [1.1, -0.7]


def test_barriers_are_the_papers_at_the_top_of_the_band(arm_model):
    safety, q, v = make_filter(arm_model, {"actuation_delay": 0}), [0.1, -0.2], [0.5, 0.1]
    high = arm_model.kinetic_energy_band(q, v, eta=0.05)[1]
    np.testing.assert_allclose(safety.step(q, v, REST).barriers, np.array([11, 9, 8, 12, 3]) - high)


@pytest.mark.parametrize(
    ("q", "v", "changes", "status", "limit"),
    [
        ([0.98, 0], REST, {}, Status.FILTERED, "shoulder/position_max"),
        ([1.2, 0], REST, {}, Status.OUTSIDE, "shoulder/position_max"),
        (REST, [2, 0], {}, Status.OUTSIDE, "kinetic_energy_max"),
        (
            [0.9, 0],
            [1.5, 0],
            {"gamma": 60, "limits.effort_max": [1, 1], "limits.kinetic_energy_max": 9},
            Status.INFEASIBLE,
            "shoulder/position_max",
        ),
    ],
)
def test_the_status_names_what_happened(arm_model, q, v, changes, status, limit):
    result = make_filter(arm_model, changes).step(q, v, [60.0, 20.0])
    assert (result.status, result.detail) == (status, limit)
    assert result.effort[0] < 60


def test_with_no_barrier_only_the_torque_limits_act(arm_model):
    result = make_filter(arm_model, ONLY_EFFORT).step(REST, REST, [1e308, -5.0])
    assert (result.status, result.detail) == (Status.FILTERED, "effort_max")
    assert result.effort.tolist() == [60, -5]


@pytest.mark.parametrize("bad", [[np.nan, 0], [np.inf, 0], [0], [0, 0, 0], None, "up", [[0, 0]]])
@pytest.mark.parametrize("place", range(3))
def test_invalid_input_brakes_and_never_passes_the_nominal(arm_model, place, bad):
    safety, inputs = make_filter(arm_model), [[0.3, 0.0], [0.5, 0.0], [11.0, 4.0]]
    assert safety.step(*inputs).status is Status.PASSED
    result = safety.step(*inputs[:place], bad, *inputs[place + 1 :])
    assert result.status is Status.INVALID_INPUT
    assert result.effort[0] < 0
    assert safety.step(*inputs).status is Status.PASSED


def test_before_any_state_the_effort_is_zero(arm_model):
    result = make_filter(arm_model).step_without_state(1.0)
    assert (result.status, result.effort.tolist()) == (Status.STALE_STATE, [0, 0])


@pytest.mark.parametrize("elapsed", [None, "soon", [1, 2], 1j, np.nan, 10**400], ids=type)
def test_an_elapsed_time_that_is_no_number_counts_as_one_tick(arm_model, elapsed):
    safety, results = make_filter(arm_model), []
    for given in (elapsed, 1 / safety.parameters.rate):
        safety.reset()
        safety.step(REST, [0.5, 0.0], REST)
        results.append(safety.step_without_state(given))
    assert results[0].status is Status.STALE_STATE
    np.testing.assert_array_equal(results[0].effort, results[1].effort)


@pytest.mark.parametrize("floor", [-np.inf, 1.0])
def test_any_input_gives_a_finite_effort_within_the_limits(arm_model, floor):
    safety = make_filter(arm_model, {"limits.total_energy_min": floor})
    random = np.random.default_rng(0)
    for _ in range(400):
        inputs = random.normal(size=(3, 2)) * 10.0 ** random.choice([-9, 0, 0, 1, 5, 200], (3, 1))
        for result in (safety.step(*inputs), safety.step_without_state(random.normal())):
            assert (np.abs(result.effort) <= EFFORT_MAX).all()
            assert np.isfinite(result.barriers).all()


@pytest.mark.parametrize("delay", [0.002, 0.03])
@pytest.mark.parametrize("wild", [30.0, 1e3, 1e5, 1e300])
@pytest.mark.parametrize("place", range(2))
def test_one_wild_measurement_is_soon_forgotten(arm_model, place, wild, delay):
    safety, inputs = make_filter(arm_model, {"actuation_delay": delay}), np.zeros((3, 2))
    safety.step(*inputs[:place], [wild, wild], *inputs[place + 1 :])
    statuses = [safety.step(*inputs).status for _ in range(60)]
    assert statuses[-1] is Status.PASSED


def test_the_solver_never_fails_at_states_that_the_arm_can_reach(arm_model):
    safety = make_filter(arm_model, {"limits.total_energy_min": 1, "limits.total_energy_max": 15})
    for q, v, nominal in np.random.default_rng(1).uniform(-1, 1, (1500, 3, 2)):
        safety.reset()
        assert "failed" not in safety.step(1.2 * q, 2 * v**3, EFFORT_MAX * nominal).detail


def test_the_result_does_not_alias_the_filters_memory(arm_model):
    spoiled, clean = make_filter(arm_model), make_filter(arm_model)
    nominal = np.array([1.0, 1.0])
    clean.step(REST, REST, nominal)
    spoiled.step(REST, REST, nominal).effort[:] = nominal[:] = np.nan
    np.testing.assert_array_equal(
        spoiled.step_without_state(0.01).effort, clean.step_without_state(0.01).effort
    )


def test_joints_may_come_in_any_order(arm_model):
    straight = make_filter(arm_model, {"limits.position_max": [1.0, 0.5]})
    changes = {"limits.position_max": [0.5, 1.0], "limits.effort_max": [30, 60]}
    swapped = make_filter(arm_model, {"joints": ["elbow", "shoulder"], **changes})
    inputs = np.array([[0.2, 0.45], [0.1, 0.3], [50.0, 28.0]])
    expected, result = straight.step(*inputs), swapped.step(*inputs[:, ::-1])
    assert result.detail == expected.detail == "elbow/position_max"
    np.testing.assert_allclose(result.effort[::-1], expected.effort)
    np.testing.assert_allclose(swapped.holding_effort()[::-1], straight.holding_effort())


def test_the_two_budgets_act_apart(arm_model):
    def step(**budget):
        safety = make_filter(arm_model)
        safety.tune(**budget)
        return safety.step(REST, [1.0, 0.0], [60.0, 24.0])

    base, energy, drift = step(), step(eta_ptb=1e-5), step(eta_dr=1e-5)
    assert (energy.barriers < base.barriers).all()
    assert (drift.barriers == base.barriers).all()
    assert max(energy.effort[0], drift.effort[0]) < base.effort[0]


def test_a_bad_value_changes_no_parameter(arm_model):
    safety = make_filter(arm_model)
    with pytest.raises(PtbCbfError, match=r"alpha is -1\. Give a number from"):
        safety.tune(gamma=5, alpha=-1)
    assert safety.step(REST, REST, REST).barriers[0] == 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"joints": ["shoulder", "wrist"]}, r"the model has \['shoulder', 'elbow'\]"),
        ({"limits.position_max": [1.0]}, "one value for each"),
    ],
)
def test_parameters_must_fit_the_model(arm_model, changes, message):
    with pytest.raises(PtbCbfError, match=message):
        make_filter(arm_model, changes)


@pytest.mark.parametrize(
    ("changes", "caution"),
    [({}, ""), ({"gamma": 50}, "Lower gamma"), ({"limits.position_max": [3, 1]}, "logged range")],
)
def test_from_yaml_warns_of_a_weak_guarantee(arm_model_file, tmp_path, caplog, changes, caution):
    values = {**ARM.parameters, "model": str(arm_model_file), **changes}
    write_parameter_file(values, tmp_path / "arm.yaml")
    assert SafetyFilter.from_yaml(tmp_path / "arm.yaml").joint_names == ("shoulder", "elbow")
    assert caution in caplog.text
    assert bool(caplog.text) == bool(caution)
