from dataclasses import replace

import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.filtering._parameter_file import read_parameter_file
from ptb_cbf_ros.filtering._parameters import SPECS, parse_parameters

from support import ARM, ROOT

HEAD = "/**:\n  ros__parameters:\n    limits: {effort_max: [60, 30.5]}\n"


def read(tmp_path, text):
    (tmp_path / "arm.yaml").write_text(text)
    return parse_parameters(read_parameter_file(tmp_path / "arm.yaml"))


def test_the_example_file_is_the_demos_scenario():
    example = parse_parameters(read_parameter_file(ROOT / "config" / "two_link.yaml"))
    assert replace(example, joints=()) == parse_parameters(ARM.parameters)


def test_every_parameter_is_documented():
    manual = (ROOT / "docs" / "ros.md").read_text()
    assert [name for name in SPECS if f"`{name}`" not in manual] == []


def test_numbers_are_read_as_ros_reads_them(tmp_path):
    parameters = read(tmp_path, HEAD + "    gamma: 7\n    eta_dr: 1e-3\n    use_sim_time: true\n")
    assert (parameters.gamma, parameters.eta_dr) == (7.0, 0.001)
    assert parameters.limits.effort_max == (60.0, 30.5)


def test_a_relative_model_is_beside_the_file(tmp_path):
    assert read(tmp_path, HEAD + "    model: arm.npz\n").model == str(tmp_path / "arm.npz")


def test_the_filters_own_section_overrides_the_wildcard(tmp_path):
    own = "left:\n  safety_filter:\n    ros__parameters: {gamma: 3}\n"
    other = "planner:\n  ros__parameters: {speed: 1}\n"
    assert read(tmp_path, own + other + HEAD + "    gamma: 7\n").gamma == 3


def test_another_nodes_section_is_not_taken_for_the_filters(tmp_path):
    with pytest.raises(PtbCbfError, match="one set of parameters"):
        read(tmp_path, HEAD.replace("/**", "a") + HEAD.replace("/**", "b"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no sections"),
        ("gamma: 3\n", "'gamma' stands outside"),
        (HEAD + "  limits: {kinetic_energy_max: 1}\n", "stands outside"),
        (HEAD + "    gamma: [\n", "not valid YAML"),
        (HEAD + "    limits: {kinetic_energy_max: 1}\n", "line 4 repeats 'limits'"),
        (HEAD + "    limits.effort_max: [1, 1]\n", "set twice"),
        (HEAD + "    limits.kinetic_energy_mx: 1\n", "Did you mean 'limits.kinetic_energy_max'"),
        (HEAD + "    limits.kinetic_energy_max:\n", "is None"),
        (HEAD + "    limits.kinetic_energy_max: .nan\n", "Give a number"),
        (HEAD + "    eta_ptb: 0\n", "from 1e-06 to 0.5"),
        (HEAD + "    gamma: true\n", "Give a number"),
        (HEAD + "    joints: shoulder\n", "list of names"),
        (HEAD + "    state_timeout: 0.001\n", "one tick"),
        ("/**:\n  ros__parameters: {gamma: 1}\n", "effort_max is not set"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(PtbCbfError, match=message):
        read(tmp_path, text)
