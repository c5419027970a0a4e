import re
import subprocess
import sys
from collections import Counter

from ptb_cbf_ros import paper

from support import ROOT


def imported_by(module):
    code = f"import sys, {module}; print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    return set(output.decode().split())


def test_the_manual_maps_every_public_name_of_the_paper():
    manual = (ROOT / "docs" / "paper.md").read_text()
    assert [name for name in paper.__all__ if f"`{name}" not in manual] == []


def test_the_manuals_first_example_of_the_paper_runs(capsys):
    exec((ROOT / "docs" / "paper.md").read_text().split("```")[1].removeprefix("python"), {})
    assert capsys.readouterr().out.startswith("Status.FILTERED wall")


def test_the_library_and_the_command_need_no_ros():
    assert "rclpy" not in imported_by("ptb_cbf_ros.cli._main, ptb_cbf_ros.bench")


def test_the_filter_node_loads_no_simulator_or_plotting():
    modules = imported_by("ptb_cbf_ros.nodes._safety_filter")
    assert "osqp" in modules  # so that falling back on it takes no import
    assert not modules & {"pybullet", "matplotlib", "sklearn", "ptb_cbf_ros.simulation"}


def test_the_learner_cannot_see_the_true_parameters():
    assert "ptb_cbf_ros.simulation" not in imported_by("ptb_cbf_ros.learning, ptb_cbf_ros.paper")


def test_every_class_has_a_name_of_its_own():
    source = "".join(file.read_text() for file in (ROOT / "ptb_cbf_ros").rglob("*.py"))
    names = Counter(re.findall(r"^class _?(\w+)", source, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
