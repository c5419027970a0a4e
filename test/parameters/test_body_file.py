import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.parameters import read_body, write_body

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
    ],
)
def test_a_faulty_file_is_refused_with_the_place_of_the_fault(tmp_path, old, new, words):
    (tmp_path / "body.yaml").write_text(SPHERES.replace(old, new))
    with pytest.raises(PtbCbfError, match=f"body.yaml: .*{words}"):
        read_body(tmp_path / "body.yaml")
