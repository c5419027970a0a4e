"""That the tasks are what they claim to be, and that the benchmarks on them can fail."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros.experiments.bench import _alarms, _arms, _wall, _work
from ptb_cbf_ros.experiments.tasks import (
    SAFE_WORK,
    Alarm,
    Hindrance,
    Outcome,
    Rest,
    Slide,
    hindrance,
    hostile,
    loaded,
    wipe,
)
from ptb_cbf_ros.foundation import FilterResult, Status
from ptb_cbf_ros.simulation import SYSTEMS

Z1 = SYSTEMS["z1"]
FINE = Outcome("table", 0, {}, 0.5, {"PASSED": 1.0})
BROKEN = replace(FINE, broken={"tool0/z_min": -0.004, "a/effort_rate_max": -9.0})


@pytest.mark.parametrize(("arm", "task"), [("ur5", "wipe"), ("panda", "swing"), ("z1", "roam")])
def test_safe_work_keeps_every_limit_with_no_filter(arm, task):
    episode = SAFE_WORK[task](SYSTEMS[arm], duration=3.0)
    trace = episode.run(None)
    outcome, margins = episode.outcome(trace), episode.judge.verdict(trace).worst_margin
    assert not outcome.broken
    assert 0.25 < outcome.speed_share < 0.51
    if task != "roam":
        assert min(margins.values()) == pytest.approx({"wipe": 0.02, "swing": 0.03}[task], abs=1e-3)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 8])
def test_hostile_commands_break_a_limit_with_no_filter(seed):
    episode = replace(hostile(SYSTEMS["panda"], seed), duration=0.8)
    assert {"position", "speed", "workspace"} & {*episode.outcome(episode.run(None)).kinds_broken}


def test_a_load_pulls_the_wiping_tip_through_the_table_with_no_filter():
    episode = replace(loaded(Z1, 1), duration=1.0)
    assert episode.outcome(episode.run(None)).kinds_broken == ["workspace"]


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


def test_each_missed_target_fails_its_benchmark():
    noisy = replace(FINE, statuses={"PASSED": 0.99, "OUT_OF_DOMAIN": 0.01})
    for bench, good, changes in (
        (
            _work,
            Hindrance(0.02, 0.002, FINE),
            {"changed": 0.03, "off_path": 0.003, "outcome": noisy},
        ),
        (_wall, Rest(0.015, 0.3, FINE), {"gap": 0.016, "chatter": 0.31, "outcome": BROKEN}),
        (_wall, Slide(0.015, 0.99, 0.0, FINE), {"gap": 0.016, "covered": 0.9}),
        (_arms, _arms.Series("hostile", [FINE]), {"outcomes": [FINE, BROKEN]}),
        (_alarms, Alarm("jam", 0.1), {"delay": None}),
        (_alarms, Alarm("jam", 0.1), {"delay": -0.1}),
    ):
        assert bench.meets_targets([good])
        for name, value in changes.items():
            assert not bench.meets_targets([good, replace(good, **{name: value})])
    assert (BROKEN.kinds_broken, BROKEN.depth) == (["slew", "workspace"], 0.004)
