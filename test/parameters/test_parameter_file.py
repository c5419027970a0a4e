from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.parameters import SPECS, parse_parameters
from ptb_cbf_ros.parameters._manual import with_current_table
from ptb_cbf_ros.parameters._parameter_file import read_parameter_file

from support import ARM, ROOT

HEAD = "/**:\n  ros__parameters:\n    limits: {effort_max: [60, 30.5]}\n"


def read(tmp_path, text):
    (tmp_path / "arm.yaml").write_text(text)
    return parse_parameters(read_parameter_file(tmp_path / "arm.yaml"))


def test_the_example_file_is_the_demos_scenario():
    example = parse_parameters(read_parameter_file(ROOT / "config" / "two_link.yaml"))
    assert replace(example, joints=()) == parse_parameters(ARM.parameters)


def test_every_parameter_is_documented():
    manual = (ROOT / "docs" / "parameters.md").read_text()
    assert [name for name in SPECS if f"`{name}`" not in manual] == []
    assert with_current_table(manual) == manual, "run python -m ptb_cbf_ros.parameters on it"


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


EXAMPLE = (ROOT / "config" / "two_link.yaml").read_text()
HABITS = [
    lambda text: text.replace("gamma", "Gamma").replace("limits", "LIMITS"),
    lambda text: text.replace("ros__parameters", "ROS__Parameters").replace("false", "fALSE"),
    lambda text: text.replace("0.05", "0,05").replace("[60.0, 30.0]", "[60,0; 30,0]"),
    lambda text: text.replace("-1.0", "−1.0"),
    lambda text: text.replace("[shoulder, elbow]", "[“shoulder”, ‘elbow’]"),
    lambda text: text.replace("/**:", "“/**”:").replace("500.0", '"500"'),
    lambda text: text.replace(": ", ":\t").replace(", ", ",\xa0"),
    lambda text: text.replace("  ", "\t"),
    lambda text: text.replace("\n", " \t\r\n"),
]


@pytest.mark.parametrize("seed", range(20))
def test_any_mix_of_habits_gives_the_same_parameters(tmp_path, seed):
    random, text = np.random.default_rng(seed), EXAMPLE
    for habit in HABITS:
        text = habit(text) if random.random() < 0.5 else text
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
    (tmp_path / "typed.yaml").write_bytes(text.encode(encoding))
    assert parse_parameters(read_parameter_file(tmp_path / "typed.yaml")) == read(tmp_path, EXAMPLE)


def test_a_code_page_is_read_and_text_keeps_its_case(tmp_path):
    (tmp_path / "arm.yaml").write_text(HEAD + "    Joints: [Épaule, l’axe]\n", encoding="cp1252")
    assert read_parameter_file(tmp_path / "arm.yaml")["joints"] == ("Épaule", "l’axe")


def test_plain_lists_aliases_and_infinities_keep_their_meaning(tmp_path):
    more = "    limits.position_min: [-inf,-2]\n    limits.position_max: [1,5]\n"
    parameters = read(tmp_path, HEAD + more + "    gamma: &both 7\n    alpha: *both\n")
    assert parameters.limits.position_min == (-np.inf, -2)
    assert (parameters.limits.position_max, parameters.alpha) == ((1, 5), 7)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("    rate: 1,000\n", r"thousands apart\. Write 1\.000 or 1000"),
        ("    limits.position_max: [1,5, 2,5]\n", "decimal mark"),
        ("    limits.position_max: [1,05]\n", "leading zero"),
        ("    gamma: 010\n", "octal"),
        ("    gamma: 1:30\n", "Give a number"),
        ("    gamma: 3 Nm\n", "Give a number"),
        ("    gamma: 3\n    Gamma: 4\n", "gamma is set twice"),
        ("    gamma: 3\n    “gamma”: 4\n", "repeats 'gamma'"),
        ("    limits.kinetic_energy_mx: {}\n", "Did you mean"),
        ("    limit: {kinetic_energy_max: 1}\n", "Did you mean"),
        ("saftey_filter:\n  ros__parameters: {limits: {kinetic_energy_max: 1}}\n", "not see it"),
        ("    a:\n\tb: 1\n", "width of a tab"),
        ("    gamma: !!bool maybe\n", "not valid YAML"),
        ("    gamma: !!timestamp soon\n", "not valid YAML"),
        ("    gamma: &self [*self]\n", "aliases"),
        ("    gamma: " + "[" * 600 + "\n", "not valid YAML"),
        ("#" * 2**20, "larger than 1 MiB"),
    ],
    ids=lambda value: value.strip()[:30],
)
def test_what_might_be_misread_or_ignored_is_refused(tmp_path, more, message):
    with pytest.raises(PtbCbfError, match=message):
        read(tmp_path, HEAD + more)


def test_any_one_letter_missing_from_a_limit_is_an_error(tmp_path):
    name = "limits.kinetic_energy_max"
    for place in range(len(name)):
        with pytest.raises(PtbCbfError, match="there is no parameter"):
            read(tmp_path, f"{HEAD}    {name[:place]}{name[place + 1 :]}: 1\n")


@pytest.mark.parametrize("level", ["[*a{0}, *a{0}, *a{0}]", "{{<<: [*a{0}, *a{0}, *a{0}]}}"])
def test_an_alias_bomb_is_refused_before_it_is_written_out(tmp_path, level):
    bomb = "a0: &a0 {x: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {level.format(n)}\n" for n in range(40)
    )
    with pytest.raises(PtbCbfError, match="aliases"):
        read(tmp_path, bomb)
