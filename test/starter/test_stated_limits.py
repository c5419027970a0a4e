from math import inf, pi

import pytest

from ptb_cbf_ros import PtbCbfError, load_model
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.parameters import read_parameter_file
from ptb_cbf_ros.starter import plan_starter

from support import ROOT

MODEL = ROOT / "test" / "data" / "two_link_format_1.npz"
ROBOT = """<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="torque" default="60"/>
  <link name="a"/><link name="b"/><link name="c"/>
  <joint name="arm_elbow" type="continuous"><parent link="b"/><child link="c"/>
    <limit lower="-6.28" upper="6.28" effort="30" velocity="3.5"/></joint>
  <joint name="arm_shoulder" type="revolute"><parent link="a"/><child link="b"/>
    <limit lower="-2" upper="2.1" effort="$(arg torque)" velocity="2.175"/>
    <safety_controller soft_lower_limit="-1.9" soft_upper_limit="3"/></joint>
</robot>"""
MOVEIT = """default_velocity_scaling_factor: 0.1
joint_limits:
  arm_shoulder:
    has_velocity_limits: true
    max_velocity: !degrees 90.0
    max_position: 1
    has_effort_limits: true
    max_effort: 500
  arm_elbow:
    has_velocity_limits: false
    max_velocity: 0.1
"""
NAMES = ("position_min", "position_max", "velocity_max", "effort_max")


@pytest.fixture
def plan(tmp_path):
    def planned(robot=ROBOT, moveit=MOVEIT):
        (tmp_path / "robot.xacro").write_text(robot)
        (tmp_path / "limits.yaml").write_text(moveit)
        urdf = Urdf(tmp_path / "robot.xacro") if robot else None
        return plan_starter(load_model(MODEL), urdf, tmp_path / "limits.yaml" if moveit else None)

    return planned


def limits(values):
    return [list(values[f"limits.{name}"]) for name in NAMES]


def test_init_writes_a_xacros_figures_and_no_placeholder(tmp_path):
    robot, output = tmp_path / "robot.xacro", tmp_path / "arm.yaml"
    robot.write_text(ROBOT)
    options = ["--urdf", str(robot), "--xacro-arg", "torque:=87.25"]
    assert main(["init", str(MODEL), "-o", str(output), *options]) == 0
    values = read_parameter_file(output)
    assert limits(values) == [[-1.9, -inf], [2.1, inf], [2.175, 3.5], [87.25, 30]]
    assert (values["barrier"], values["continuous_joints"]) == ("directional", ("elbow",))
    assert "PLACEHOLDER" not in output.read_text()


@pytest.mark.parametrize("head", ["", "/**:\n ros__parameters:\n  robot_description_planning:\n"])
def test_the_tighter_of_the_two_files_holds(plan, head):
    starter = plan(moveit=head + "".join(f"   {line}\n" for line in MOVEIT.splitlines()))
    assert limits(starter.values) == [[-1.9, -inf], [1, inf], [pi / 2, 3.5], [60, 30]]
    assert "allows ['shoulder'] more than the URDF" in starter.notes[0]


def test_what_no_file_states_comes_from_the_logs(plan):
    alone, starter = plan("", "").values, plan("")
    assert limits(starter.values) == [
        alone["limits.position_min"],
        [1, alone["limits.position_max"][1]],
        [pi / 2, inf],
        [500, alone["limits.effort_max"][1]],
    ]
    assert starter.estimated_efforts == ("elbow",)


def test_an_exporters_zeros_are_no_limits(plan):
    zeros = ROBOT.replace('"continuous"', '"revolute"').replace("6.28", "0").replace('"30"', '"0"')
    starter = plan(zeros.replace('"3.5"', '"-1"'), "")
    assert starter.estimated_efforts == starter.logged_ranges == ("elbow",)
    assert starter.values["limits.velocity_max"] == [2.175, inf]


@pytest.mark.parametrize(("kind", "continuous"), [("revolute", ["elbow"]), ("prismatic", None)])
def test_a_joint_that_was_logged_a_turn_from_its_limits_wraps(plan, kind, continuous):
    starter = plan(
        ROBOT.replace("continuous", kind).replace('"-6.28" upper="6.28"', '"4" upper="9"'), ""
    )
    assert starter.values.get("continuous_joints") == continuous
    assert any("mostly outside" in note for note in starter.notes) == (not continuous)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2.175"', '"2,175"', "robot.xacro: joint 'arm_shoulder'.*decimal point"),
        ('lower="-2"', 'lower="3"', "above its upper"),
        ("arm_elbow", "arm_wrist", "no joint 'elbow'"),
        ("max_position: 1", "max_position: -2", "leave it no position"),
        ("max_effort: 500", "max_effort: .nan", "limits.yaml: joint 'arm_shoulder'.*a number"),
        ("max_effort: 500", "max_effort: true", "Give a number"),
        ("!degrees 90.0", "-1", "max_velocity is -1"),
        ("max_effort: 500", "max_effort: -500", "max_effort is -500"),
        ("max_velocity: !", "max_velocty: !", "Write max_velocity"),
        ('"2.175"', '"-2.175"', "velocity is -2.175"),
        pytest.param("90.0", "9" * 200_000 + "x", "not valid YAML", id="digits in an angle"),
        pytest.param(": 500", ": " + "9" * 200_000 + "x", "Give a number", id="digits"),
        ("max_effort: 500", "max_effort: 1:30.5", "Give a number"),
        ("limits: false", "limits: maybe", "true or false"),
        ("joint_limits:", "limits:", "no section 'joint_limits:'"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(plan, old, new, message):
    with pytest.raises(PtbCbfError, match=message):
        plan(ROBOT.replace(old, new), MOVEIT.replace(old, new))


def test_a_speed_envelope_has_the_hard_ends_and_is_absent_for_other_joints(plan):
    assert "limits.speed_envelope" not in plan().values
    stated = '<position_based_velocity_limits deceleration_limit="3.5" velocity_offset="0.2"/>'
    values = plan(ROBOT.replace("<safety_controller", stated + "<safety_controller")).values
    assert values["limits.speed_envelope"] == [-2, 2.1, 3.5, 0.2, -inf, inf, 1, 0]


@pytest.mark.parametrize(
    ("name", "slowing"), [("fr3_joint2", (2.585, 0.2)), ("left_fr3_joint7", (17, 0.35))]
)
def test_an_fr3_has_its_envelope_even_if_its_description_leaves_it_out(tmp_path, name, slowing):
    (tmp_path / "fr3.xacro").write_text(ROBOT.replace("arm_shoulder", name))
    assert Urdf(tmp_path / "fr3.xacro").limits([name])[name].envelope == (-2, 2.1, *slowing)
