from dataclasses import replace
from math import pi, tau

import numpy as np
import pytest

from ptb_cbf_ros import load_model
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.logs import (
    Log,
    folded_into_ranges,
    into_ranges,
    onto_one_turn,
    read_log,
    write_csv,
)


def wrapped(angles):
    return (angles + pi) % tau - pi


def run(angles, time=None):
    time = np.arange(len(angles)) / 100 if time is None else time
    column = np.asarray(angles)[:, None]
    return Log("run", ("j",), time, column, 0 * column, 0 * column)


@pytest.fixture
def reported(tmp_path):
    """A run as it is read back from a driver that wraps."""

    def through_a_file(log):
        write_csv(replace(log, position=wrapped(log.position)), tmp_path / "run.csv")
        return read_log(tmp_path / "run.csv")

    return through_a_file


@pytest.mark.parametrize("seed", range(10))
def test_runs_on_any_turns_are_put_side_by_side(reported, seed):
    random = np.random.default_rng(seed)
    ends = [(2.9, 3.4), *random.uniform(0.5, 6.0, (3, 2))]
    truths = [np.linspace(*ends[index], 60) for index in random.permutation(4)]
    joined = [log.position[:, 0] for log in onto_one_turn([reported(run(x)) for x in truths])]
    np.testing.assert_allclose(wrapped(np.subtract(joined, truths)), 0, atol=1e-12)
    assert np.ptp(joined) <= np.ptp(truths) + 1e-12


def test_the_two_ends_of_a_joints_travel_are_joined_only_if_it_is_continuous():
    runs = [run(np.linspace(2, 3, 9)), run(np.linspace(-3, -2, 9))]
    assert onto_one_turn(runs)[1].position.min() == -3
    assert onto_one_turn(runs, ["j"])[1].position.min() == tau - 3


def test_a_joint_that_rests_at_the_wrap_is_unwrapped(reported):
    angles = pi + np.random.default_rng(0).normal(0, 1e-4, 200)
    log = reported(run(angles))
    assert np.ptp(log.position) == pytest.approx(np.ptp(angles))
    assert log.continuous_joints == ("j",)


def test_a_wrap_within_a_gap_is_taken_out_of_a_continuous_joint(reported):
    time = np.r_[0:20, 40:60] / 100
    (log,) = onto_one_turn([reported(run(2.85 + time, time))], ["j"])
    np.testing.assert_allclose(log.position[:, 0], 2.85 + time)


def test_a_run_moves_into_a_range_only_if_it_fits_better_there():
    log = run(np.linspace(-3, -1, 9))
    assert into_ranges(log, {"j": (0.8, 5.5)}).position.min() == tau - 3
    assert into_ranges(log, {"j": (-tau, 3 * tau)}) is log


def test_many_turns_fold_into_a_range_with_every_posture_kept():
    angles = np.linspace(-30, 40, 500)
    folded = folded_into_ranges(run(angles), {"j": (1.0, 9.0)}).position[:, 0]
    assert 1 <= folded.min() < folded.max() <= 9
    np.testing.assert_allclose(np.exp(1j * folded), np.exp(1j * angles), atol=1e-12)


def test_learn_and_check_take_runs_that_lie_on_different_turns(arm_log, tmp_path, capsys):
    """The elbow swings through ±π, and some runs are read a turn away."""
    angles = arm_log.position + np.array([0.0, pi])
    paths = []
    for part in np.array_split(np.arange(len(angles)), 8):
        signals = {key: getattr(arm_log, key)[part] for key in ("time", "velocity", "effort")}
        paths.append(str(tmp_path / f"{len(paths)}.csv"))
        write_csv(replace(arm_log, position=wrapped(angles[part]), **signals), tmp_path / paths[-1])
    model = str(tmp_path / "arm.npz")
    assert main(["learn", *paths, "-o", model]) == 0
    output = capsys.readouterr()
    assert "The model is good" in output.out
    domain = load_model(model).domain
    np.testing.assert_allclose(
        domain.position_max - domain.position_min, np.ptp(angles, axis=0), atol=0.05
    )
    moved = [path for path in paths if f"{path}: Moved the angle of 'elbow'" in output.err]
    assert main(["check", model, moved[0], "--out", str(tmp_path)]) == 0
    assert "into the range" in capsys.readouterr().err
