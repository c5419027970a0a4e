"""That the benchmarks judge rightly. Their speed targets are not tested."""

import json
from dataclasses import replace

import pytest

from ptb_cbf_ros.bench import _release_time, _stress
from ptb_cbf_ros.bench._coverage import judge_bands
from ptb_cbf_ros.bench._size import QUICK
from ptb_cbf_ros.bench._stress import stress, stress_arm
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.simulation import run_closed_loop

from support import ARM


def test_every_step_is_timed_and_the_active_ones_apart(tmp_path):
    assert main(["bench", "step", "--quick", "--out", str(tmp_path)]) in (0, 1)
    ours = json.loads((tmp_path / "results.json").read_text())["step"]["ours"]
    assert ours["active"]["count"] + ours["inactive"]["count"] == ours["all"]["count"] == 2000
    assert 0 < ours["active"]["p50"] <= ours["active"]["p99"] <= ours["active"]["worst"]


@pytest.mark.parametrize(
    ("p50", "p99", "passed"), [(20, 60, True), (21, 60, False), (20, 61, False)]
)
def test_a_step_of_over_twice_the_baselines_fails_at_either_percentile(p50, p99, passed):
    versions = {"baseline": {"p50": 10, "p99": 30}, "now": {"p50": p50, "p99": p99}}
    assert _release_time.report({"seven joints": versions}).passed == passed


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["release_step"], "git worktree add"),
        (["hostile", "--episodes", "0"], "1 or more"),
        (["wall", "--episodes", "5"], "bench hostile"),
        (["hostile", "--seed", "-1"], "0 or more"),
    ],
)
def test_a_benchmark_that_cannot_run_says_what_to_give(arguments, remedy, tmp_path, capsys):
    assert main(["bench", *arguments, "--out", str(tmp_path)])
    assert remedy in capsys.readouterr().err


def test_two_sets_of_seeds_share_no_episode():
    assert not set(QUICK.seeds(10_000)) & set(replace(QUICK, seed=1).seeds(10_000))


def test_bands_that_are_off_by_five_percent_do_not_count_as_holding(arm_model):
    good, bad = (judge_bands(replace(arm_model, mean=x * arm_model.mean), ARM) for x in (1, 1.05))
    assert (good.kinetic, good.potential, good.drift) == (True, True, True)
    assert (bad.kinetic, bad.potential, bad.drift) == (False, False, False)
    assert good.kept > 0.95


def test_a_random_arm_holds_its_limits_and_one_violation_would_fail_the_run():
    episodes = stress_arm(0, 2)
    report = stress(replace(QUICK, arms=1, episodes=2)).report
    assert report([episodes]).passed
    assert not report([[episodes[0], replace(episodes[1], violations=1)]]).passed
    assert not report([episodes[:1]]).passed


def test_those_episodes_break_the_limits_with_no_filter(monkeypatch):
    def unfiltered(body, planner, safety, *rest):
        return run_closed_loop(body, planner, None, *rest)

    monkeypatch.setattr(_stress, "run_closed_loop", unfiltered)
    violations = [episode.violations for episode in stress_arm(0, 2)]
    assert min(violations) > 100
