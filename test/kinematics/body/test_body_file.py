import numpy as np
import pytest
import yaml

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics.body import read_body, write_body

from support import ROOT

RELEASED = ROOT / "test" / "data" / "odd_body_391db9c.yaml"
SPHERES = """\
collision_spheres:
    a:
        - "center": [0.0, -0.0, 0.1]
          "radius": 0.03 #0.07
        - {center: [0, 0, 0], radius: -10}
    b:
        - {center: [1e-1, 0, 0], radius: 0.05}
    tool:
        - {center: [0, 0, 0], radius: 0.05}
"""
CONFIGURATION = """\
robot_cfg:
  kinematics:
    usd_flip_joints: [x]
    usd_flip_joints: {}
    collision_link_names: [a, tool, attached_object]
    collision_spheres: spheres/arm.yml
    collision_sphere_buffer: 0.005
    self_collision_ignore: {a: [tool, elsewhere]}
    self_collision_buffer: {a: 0.1}
    lock_joints: null
    extra_links: {tool: {parent_link_name: b, fixed_transform: [0, 0, 0.2, 0, 1, 0, 0]}}
"""


def test_curobos_sphere_files_and_robot_configurations_load(tmp_path):
    (tmp_path / "spheres").mkdir()
    (tmp_path / "spheres" / "arm.yml").write_text(SPHERES)
    (tmp_path / "robot.yml").write_text(CONFIGURATION)
    assert read_body(tmp_path / "spheres" / "arm.yml").spheres["b"].tolist() == [[0.1, 0, 0, 0.05]]
    body = read_body(tmp_path / "robot.yml")
    assert list(body.spheres) == ["a", "tool"]
    assert body.spheres["a"] == pytest.approx(np.array([[0, 0, 0.1, 0.035]]))
    assert frozenset(("tool", "a")) in body.ignored
    assert body.buffers == {"a": 0.1}
    assert body.frames["tool"].frame @ [0, 1, 0, 1] == pytest.approx([0, -1, 0.2, 1])


def test_a_file_that_is_read_and_written_stays_the_same(odd_body_file, tmp_path):
    write_body(read_body(odd_body_file), tmp_path / "again.yaml")
    first, again = read_body(odd_body_file), read_body(tmp_path / "again.yaml")
    assert (first.ignored, first.allowances) == (again.ignored, again.allowances)
    assert (first.travel_spheres["pad"] == again.travel_spheres["pad"]).all()
    assert first.frames["base"].frame == pytest.approx(again.frames["base"].frame, abs=1e-8)


def test_a_joint_that_curobo_locks_away_from_zero_is_named(tmp_path):
    (tmp_path / "body.yaml").write_text(SPHERES + "lock_joints: {left: 0.04, right: 0}")
    (caution,) = read_body(tmp_path / "body.yaml").cautions
    assert "locks left away" in caution


def test_a_released_file_opens_whole():
    body, plain = read_body(RELEASED), yaml.safe_load(RELEASED.read_text())
    for ours, key in ((body.spheres, "collision_spheres"), (body.travel_spheres, "travel_spheres")):
        listed = {x: [[*s["center"], s["radius"]] for s in each] for x, each in plain[key].items()}
        assert {link: each.tolist() for link, each in ours.items()} == listed
    assert list(body.frames) == list(plain["link_frames"])


@pytest.mark.parametrize("released", [True, False])
def test_a_file_that_is_cut_off_anywhere_is_refused(odd_body_file, tmp_path, released):
    lines = (RELEASED if released else odd_body_file).read_text().splitlines(keepends=True)
    for count in range(len(lines) - 1, 0, -5):
        (tmp_path / "body.yaml").write_text("".join(lines[:count]))
        with pytest.raises(PtbCbfError, match=r"cut off|0 spheres|fixed_transform"):
            read_body(tmp_path / "body.yaml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("collision_spheres", "spheres", "0 spheres"),
        ("0.03 #", ".nan #", "radius of sphere 1 of 'a'.*not finite"),
        ("0.03 #", "30 #", "in metres"),
        ("0.03 #", "0,03 #", "radius of sphere 1 of 'a'"),
        ("[1e-1, 0, 0]", "[1, 0]", "center of sphere 1 of 'b'"),
        ('"center"', '"centre"', "has no center"),
        ("    b:", "    a:", "repeats 'a'"),
        ("collision_", "self_collision_ignore: {a: b}\ncollision_", "not a list"),
        ("collision_", "self_collision_gaps: {a: {b: [[0, 1, 0.0]]}}\ncollision_", "missing"),
        ("collision_", "collision_sphere_buffer: -1\ncollision_", "would shrink"),
        ("collision_", "collision_sphere_buffer: {b: -0.01}\ncollision_", "would shrink"),
        ("collision_", "self_collision_buffer: {b: -1}\ncollision_", "would shrink"),
        ("collision_", "collision_sphere_buffer: {bb: 0.1}\ncollision_", "has 'bb'"),
        ("collision_", "collision_sphere_bufer: 0.1\ncollision_", "Write collision_sphere_buffer"),
        ("collision_", "collision_link_names: [a, wrist]\ncollision_", "has 'wrist'"),
        ("    tool:", "tool:", "'tool' outside collision_spheres"),
        (
            "collision_",
            "travel_spheres: {b: [{center: [0, 0, 0], radius: 0.05}]}\ncollision_",
            "outside the travel_spheres",
        ),
        pytest.param(
            "collision_",
            "travel_spheres: {b: [&s {center: [0, 0, 0], radius: 1}"
            + ", *s" * 2999
            + "]}\ncollision_",
            "3000 spheres",
            id="too many",
        ),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_of_the_fault(tmp_path, old, new, words):
    (tmp_path / "body.yaml").write_text(SPHERES.replace(old, new))
    with pytest.raises(PtbCbfError, match=f"body.yaml: .*{words}"):
        read_body(tmp_path / "body.yaml")
