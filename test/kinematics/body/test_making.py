from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.kinematics.body import make_body, place_body, read_body
from ptb_cbf_ros.kinematics.body._description import BodyDescription

import odd
import shaped

BALL = shaped.collision('<sphere radius="0.05"/>', "0.2 0 0")


def folding_arm(folder, elbow="3.1", srdf=None):
    """Two rods of 0.2 m. The ball at the end touches the base's if the elbow passes 2.64 rad."""
    (folder / "arm.urdf").write_text(f"""<robot name="r">
        <link name="base">{shaped.collision('<sphere radius="0.05"/>')}</link>
        <link name="upper">{BALL}</link><link name="lower">{BALL}</link>
        <joint name="shoulder" type="continuous"><parent link="base"/><child link="upper"/>
          <axis xyz="0 0 1"/></joint>
        <joint name="elbow" type="revolute"><parent link="upper"/><child link="lower"/>
          <origin xyz="0.2 0 0"/><axis xyz="0 0 1"/><limit lower="0" upper="{elbow}"/></joint>
        </robot>""")
    (folder / "arm.srdf").write_text(f'<robot name="r">{srdf}</robot>')
    return make_body(folder / "arm.urdf", srdf and folder / "arm.srdf")


def folded(angle):
    return f'<group_state name="stowed"><joint name="elbow" value="{angle}"/></group_state>'


def test_only_links_that_can_meet_are_kept_apart(tmp_path):
    assert folding_arm(tmp_path).pairs.guarded == [("base", "lower")]
    assert folding_arm(tmp_path, "2.62").pairs.ignored["base", "lower"] == "never in contact"
    srdf = '<disable_collisions link1="lower" link2="base"/>'
    assert folding_arm(tmp_path, srdf=srdf).pairs.guarded == []


def test_a_named_posture_stays_allowed_unless_the_links_really_overlap(tmp_path):
    made = folding_arm(tmp_path, srdf=folded(2.6))  # the balls are 7 mm apart
    ((_, _, gap),) = made.description.allowances["base", "lower"]
    assert -0.02 < gap < 0.007
    assert "stowed" in made.pairs.homes
    made = folding_arm(tmp_path, srdf=folded(3.1))
    assert not made.description.allowances
    assert "'stowed' is in self-collision" in made.notes[0]


def test_a_state_of_the_fingers_is_no_posture_of_the_arm(tmp_path):
    """At zero the elbow is folded, and the two balls overlap by 10 mm."""
    folding_arm(tmp_path)
    finger = """<link name="pad"/><joint name="finger" type="prismatic"><parent link="lower"/>
        <child link="pad"/><limit lower="0" upper="0.04"/></joint></robot>"""
    text = (tmp_path / "arm.urdf").read_text().replace("</robot>", finger)
    text = text.replace('"0.2 0 0"/><axis', '"0.2 0 0" rpy="0 0 -2.688"/><axis')
    (tmp_path / "arm.urdf").write_text(text.replace('"0" upper="3.1"', '"0.02" upper="3"'))
    for joint in ("finger", "shoulder"):
        state = folded(0).replace("elbow", joint)
        (tmp_path / "arm.srdf").write_text(f"<robot>{state}</robot>")
        made = make_body(tmp_path / "arm.urdf", tmp_path / "arm.srdf")
        assert made.pairs.guarded == [("base", "lower")]
        assert not made.description.allowances
        assert list(made.pairs.homes) == ([] if joint == "finger" else ["stowed"])


def test_a_posture_beyond_a_limit_loosens_nothing_but_an_endless_joint_has_none(tmp_path):
    made = folding_arm(tmp_path, srdf=folded(-2.6))
    assert not made.description.allowances
    assert "'stowed' is beyond a joint's limits" in made.notes[0]
    assert (
        "stowed" in folding_arm(tmp_path, srdf=folded(5).replace("elbow", "shoulder")).pairs.homes
    )


def test_xacro_arguments_reach_the_srdf_too(tmp_path):
    folding_arm(tmp_path)
    urdf, srdf = tmp_path / "arm.urdf", tmp_path / "arm.srdf"
    urdf.write_text(
        urdf.read_text().replace('"3.1"', '"$(arg reach)"').replace('"r"', '"$(arg name)"')
    )
    srdf.write_text(
        '<robot name="$(arg name)"><disable_collisions link1="$(arg free)" link2="base"/></robot>'
    )
    arguments = {"name": "r", "reach": "3.1", "free": "lower"}
    assert make_body(urdf, srdf, arguments).pairs.ignored["base", "lower"] == "disabled in the SRDF"
    with pytest.raises(PtbCbfError, match=r"no argument 'nme'.*free, name, reach"):
        make_body(urdf, srdf, arguments | {"nme": "r"})


def test_another_robots_srdf_is_refused(tmp_path):
    with pytest.raises(PtbCbfError, match="SRDF of this robot"):
        folding_arm(tmp_path, srdf='<disable_collisions link1="x" link2="y"/>')


def test_the_command_reports_and_draws(tmp_path, capsys, odd_body_file):
    assert odd_body_file.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "stick out by at most" in folding_arm(tmp_path).report()
    (tmp_path / "bare.urdf").write_text(odd.URDF)
    assert main(["body", str(tmp_path / "bare.urdf"), "-o", str(tmp_path / "body.yaml")]) == 2
    assert "0 links with a <collision>" in capsys.readouterr().err


@pytest.mark.parametrize("old_model", [False, True])
def test_spheres_on_fixed_links_and_fingers_are_where_pybullet_has_them(odd_body_file, old_model):
    path, description = odd_body_file.with_name("robot.urdf"), read_body(odd_body_file)
    tree = Urdf(path).arm(odd.JOINTS).tree
    body = place_body(description, replace(tree, link_rotations=None) if old_model else tree)

    def placed(link, carrier, frames):
        some = body.spheres_of(body.link_names.index(link))
        return body.centers[some] @ frames[carrier][0].T + frames[carrier][1], body.radii[some]

    with shaped.link_frames(path) as frames_at:
        for opening in np.linspace(0, shaped.TRAVEL, 5):
            frames = frames_at({"turn": 0.4, "lift": -0.7, "slide": 0.1, "finger": opening})
            bracket = description.spheres["bracket"][:, :3] @ frames["bracket"][0].T
            assert placed("bracket", "b", frames)[0] == pytest.approx(
                bracket + frames["bracket"][1], abs=1e-6
            )
            corners = np.array(list(product([-0.005, 0.045], [-0.005, 0.005], [-0.01, 0.01])))
            centers, radii = placed("pad", "c", frames)
            distances = cdist(corners @ frames["pad"][0].T + frames["pad"][1], centers)
            assert (distances <= radii).any(axis=1).all()


def test_a_moving_part_with_no_sphere_is_named(odd_body_file):
    body = read_body(odd_body_file)
    tree = Urdf(odd_body_file.with_name("robot.urdf")).arm(odd.JOINTS).tree
    assert not place_body(body, tree).cautions
    (caution,) = place_body(BodyDescription({x: body.spheres[x] for x in "ab"}), tree).cautions
    assert "no sphere on c, d," in caution
    with pytest.raises(PtbCbfError, match="no travel_spheres for 'pad'"):
        place_body(replace(body, travel_spheres={}), tree)


def test_a_body_that_does_not_fit_the_model_is_refused(odd_body_file):
    body = read_body(odd_body_file)
    tree = Urdf(odd_body_file.with_name("robot.urdf")).arm(odd.JOINTS).tree
    with pytest.raises(PtbCbfError, match="another place"):
        place_body(body, replace(tree, translations=1.1 * tree.translations))
    with pytest.raises(PtbCbfError, match="'hand', which is no link"):
        place_body(replace(body, spheres={"hand": np.ones((1, 4))}), tree)
    with pytest.raises(PtbCbfError, match="Learn the model again"):
        place_body(replace(body, frames={}), replace(tree, link_rotations=None))
