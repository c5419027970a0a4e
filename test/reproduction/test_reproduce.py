import json
import runpy

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.stats import beta

from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.reproduction import _monte_carlo, _oscillator, _safe_sets
from ptb_cbf_ros.reproduction._experiments import EXPERIMENTS, ExperimentSize, monte_carlo
from ptb_cbf_ros.reproduction._oscillator import EULER, START, UPPER_BOUND, Budget, nominal
from ptb_cbf_ros.reproduction._safe_sets import shares
from ptb_cbf_ros.simulation._canonical import CanonicalPlant
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.trials import _runner, run_experiments

from support import ARM, ROOT

TINY = ExperimentSize(trials=2, samples=(10, 20), trials_per_size=1, arm_runs=(2,), seeds=1)


def outcomes(violations, trials):
    flags = [np.full(50, float(trial < violations)) for trial in range(trials)]
    return [_monte_carlo.MonteCarloOutcome(*[each] * 7) for each in flags]


def test_every_figure_and_result_is_written_beside_earlier_results(tmp_path, monkeypatch):
    (tmp_path / "results.json").write_text('{"seconds": {}, "earlier": 1}')
    assert run_experiments(EXPERIMENTS, ["monte_carlo", "safe_set"], TINY, tmp_path)
    # Only the files of the others are checked, so they run briefly, and in this process.
    monkeypatch.setattr(_oscillator, "_DURATION", 1.0)
    monkeypatch.setattr(_oscillator, "_unfiltered_run", _oscillator._unfiltered_run.__wrapped__)
    monkeypatch.setattr(_runner._Workers, "answers", lambda _, name, jobs: [job() for job in jobs])
    assert run_experiments(EXPERIMENTS, ["phase_portraits", "data_efficiency"], TINY, tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["earlier"] == 1
    assert len(results["monte_carlo"]) == 25
    for cell in results["monte_carlo"]:
        assert {"eta_dr", "eta_ptb"} < set(cell)
        assert cell["trials"] == 2
        assert cell["ci_low"] <= cell["rate"] <= cell["ci_high"]
    assert 0.67 <= results["safe_set"]["ptb"] <= 1
    assert 0 < results["safe_set"]["unstructured"] <= 1
    figures = list(tmp_path.glob("*.png"))
    assert len(figures) == 7
    assert all(imread(figure).std() > 0.05 for figure in figures)


@pytest.mark.parametrize(("violations", "passed"), [(8, True), (9, False)])
def test_a_cell_significantly_above_its_bound_fails_the_run(violations, passed):
    report = monte_carlo(TINY).report([[each, each] for each in outcomes(violations, 200)])
    cell = report.results["monte_carlo"][0]
    assert (report.passed, cell["rate"]) == (passed, violations / 200)
    assert cell["ci_low"] == pytest.approx(beta.ppf(0.025, violations, 201 - violations))
    assert cell["started_outside"] == violations


def test_the_batched_closed_loop_is_the_librarys_filter():
    model = UPPER_BOUND.learn(UPPER_BOUND.observe(20, (0,)))
    budgets = [Budget(0.05, 0.01), Budget(0.1, 0.5, "pointwise")]
    filters = [UPPER_BOUND.safety_filter(model, budget) for budget in budgets]
    states = UPPER_BOUND.roll_out(filters, EULER).states[:150]
    for time, before, after in zip(0.04 * np.arange(149), states, states[1:], strict=False):
        for safety, (q, p), found in zip(filters, before, after, strict=True):
            (u,) = safety.step([q, p], nominal(time)).effort
            np.testing.assert_allclose(found, [q + 0.02 * p, p + 0.04 * (u - q / 2)], atol=1e-5)


def test_the_judge_sees_the_unfiltered_path_break_both_limits():
    assert (UPPER_BOUND.limits(UPPER_BOUND.unfiltered()).min(axis=0) < -1).all()
    np.testing.assert_allclose(UPPER_BOUND.true_barriers(np.array([0.0, 2.0])), [0.5, -0.25])


def test_the_training_motion_is_the_closed_form():
    run = UPPER_BOUND.plant.run(START, lambda t: np.array([np.cos(1.7 * t)]), 10.0, 0.004)
    forced = 0.5 / (0.25 - 1.7**2)
    expected = (1 - forced) * np.cos(0.5 * run.times) + forced * np.cos(1.7 * run.times)
    np.testing.assert_allclose(run.states[:, 0], expected, atol=1e-9)


def test_the_arms_canonical_equations_agree_with_pybullet():
    q, v, effort = np.array([0.8, -0.5]), np.array([1.0, 2.0]), np.array([3.0, -1.0])
    start = np.append(q, ARM.truth.mass_matrix(q) @ v)
    run = CanonicalPlant(ARM, np.ones(4)).run(start, lambda _: effort, 0.5, 0.002)
    with Plant(ARM.body, 0.5, False) as plant:
        plant.reset(q, v)
        plant.advance(effort)
        np.testing.assert_allclose(run.states[-1, :2], plant.position, atol=0.01)


def test_the_true_safe_band_does_not_vary_with_the_shoulders_angle():
    x = _safe_sets.slice_states()
    np.testing.assert_array_equal(_safe_sets.true_safe_set(), x[:, 2] ** 2 / 2 <= 3)


def test_area_that_is_truly_unsafe_does_not_count_as_kept():
    assert shares(np.array([1, 1, 1, 0, 0], bool), np.array([1, 0, 0, 1, 0], bool)) == (0.5, 2 / 3)


def test_bad_arguments_and_foreign_results_are_refused_before_any_work(tmp_path, capsys):
    foreign = tmp_path / "results.json"
    foreign.write_text('{"mine": true}')
    for arguments, message in (
        (["figure_9", "--out", str(tmp_path)], "Choose one of phase_portraits"),
        (["--out", str(foreign)], "is not a folder"),
        (["--quick", "--out", str(tmp_path)], "would be lost"),
    ):
        assert main(["reproduce", *arguments]) == 2
        assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"mine": true}']


def test_the_circuit_example_holds_a_limit_that_its_commands_break(capsys):
    assert runpy.run_path(str(ROOT / "examples" / "circuit.py"))["main"]() == 0
    words = capsys.readouterr().out.split()
    assert 0.9 < float(words[-2]) <= 1 < float(words[-4])
