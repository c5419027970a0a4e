import json

import pytest
from matplotlib.image import imread

from ptb_cbf_ros.cli._main import main

from support import needs_hardware_logs


def demo(out, *arguments):
    status = main(["demo", *arguments, "--out", str(out)])
    assert imread(out / "demo.png").std() > 0.05
    return status, json.loads((out / "summary.json").read_text())


def at_rate(folder, rate):
    """Flags for fewer and longer ticks. The physics steps stay as they are."""
    values = {"rate": rate, "actuation_delay": 1 / rate}
    (folder / "slow.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    return ["--params", str(folder / "slow.yaml")]


@pytest.mark.parametrize("arguments", ["two_link", "mass_spring", "mass_spring --learner ms-phs"])
def test_the_node_holds_the_limits_that_the_planner_would_break(tmp_path, capsys, arguments):
    flags = arguments.split() + (at_rate(tmp_path, 200.0) if "mass_spring" in arguments else [])
    status, summary = demo(tmp_path, *flags)
    assert ("by MS-PHS" in capsys.readouterr().out) == ("ms-phs" in arguments)
    assert (status, summary["violations"]) == (0, 0)
    assert 0 <= min(summary["worst_margin"].values()) < 0.05
    assert summary["violations_without_filter"] > 1000


@pytest.mark.parametrize("system", ["two_link", "mass_spring"])
def test_with_no_filter_it_reports_violations_and_fails(tmp_path, system):
    status, summary = demo(tmp_path, system, "--no-filter", *at_rate(tmp_path, 100.0))
    assert status == 1
    assert summary["violations"] > 1000
    assert max(summary["worst_margin"].values()) < 0


@needs_hardware_logs
def test_a_model_from_hardware_holds_the_twin(tmp_path, hardware_model_file):
    status, summary = demo(tmp_path, "double_pendulum", "--model", str(hardware_model_file))
    assert (status, summary["violations"]) == (0, 0)
    assert summary["violations_without_filter"] > 1000


def test_a_plan_is_tracked_as_with_no_filter_until_it_crosses_a_limit(tmp_path, arm_model_file):
    status, summary = demo(tmp_path, "--tracker", "--model", str(arm_model_file))
    assert (status, summary["violations"]) == (0, 0)
    assert min(summary["worst_margin"].values()) < 0.05
    assert summary["violations_without_filter"] > 1000
    assert summary["tracking_error"] < 1.1 * summary["tracking_error_without_filter"] < 0.002


def test_the_panda_wipes_and_carries_gently_where_its_plan_would_crash(tmp_path):
    status, summary = demo(tmp_path, "panda", "--pick")
    filtered, bare = summary["runs"].values()
    assert (status, (tmp_path / "demo.gif").exists()) == (0, True)
    assert bare["shelf"] < 0 < filtered["shelf"] < 0.03
    assert 25 < filtered["wiping"] < filtered["peak"] < 39 < 100 < bare["peak"]
