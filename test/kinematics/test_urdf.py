import re

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics import empty_frames, joints_of, place_frames, point_place
from ptb_cbf_ros.kinematics._names import match_joints
from ptb_cbf_ros.kinematics._urdf import Urdf
from ptb_cbf_ros.simulation._plant import Plant

import odd


def arm(tmp_path, text, joints=odd.JOINTS, **options):
    (tmp_path / "robot.urdf").write_text(text)
    return Urdf(tmp_path / "robot.urdf").arm(joints, **options)


@pytest.mark.parametrize(
    "text",
    [
        odd.URDF,
        odd.URDF.replace('"turn" type="revolute"', '"turn" type="continuous"'),
        re.sub("<inertial>.*?</inertial>", "", odd.URDF, flags=re.DOTALL),
        odd.URDF.replace(
            "</link>",
            '<visual><geometry><mesh filename="package://no/no.stl"/></geometry></visual></link>',
        ),
    ],
    ids=["plain", "continuous", "no inertias", "missing meshes"],
)
def test_a_link_is_where_pybullet_has_it(tmp_path, odd_robot, text):
    order = [2, 0, 3, 1]
    logged = [f"left_{odd.JOINTS[joint]}" for joint in order]
    found = arm(tmp_path, text, [*logged, "left_finger", "door"])
    assert found.joint_names == tuple(logged)
    assert "Left out ['left_finger', 'door']" in found.notes[1]
    with Plant(odd_robot.body, 0.001) as plant:
        links = [plant._call("getJointInfo", x)[12] for x in range(plant._call("getNumJoints"))]
        for q in np.random.default_rng(0).normal(size=(5, 4)):
            plant.reset(q, 0 * q)
            for link in ("tip", "d"):
                state = plant._call("getLinkState", links.index(link.encode()), 0, 1)
                tree, frames = found.tree, empty_frames(4)
                place_frames(joints_of(tree), q[order], 0 * q, frames)
                index = tree.link_names.index(link)
                place = point_place(frames, tree.link_joints[index], tree.link_places[index])
                np.testing.assert_allclose(place, state[4], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('<robot name="odd">', '<robot><xacro:include filename="a"/>', "xmlns:xacro"),
        ("0.1 0 0.2", "${height} 0 0", "'height' is not defined"),
        ("</robot>", "", "not valid XML"),
        ("0.1 0 0.2", "0,1 0 0,2", "decimal points"),
        ("0.1 0 0.2", "nan 0 0", "three numbers"),
        ('<axis xyz="0 1 0"/>', '<axis xyz="0 0 0"/>', "no length"),
        ('<parent link="bracket"/>', '<parent link="c"/>', "one tree"),
        ('<parent link="bracket"/>', '<parent link="z"/>', "'z', which is missing"),
        ('"mount" type="fixed"', '"mount" type="floating"', "'mount' carries 'turn'"),
        ('<child link="d"/>', '<child link="d"/><mimic joint="lift"/>', "coupled"),
        ("<robot", '<!DOCTYPE r [<!ENTITY a "b">]><robot', "entities"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(tmp_path, old, new, message):
    with pytest.raises(PtbCbfError, match=message):
        arm(tmp_path, odd.URDF.replace(old, new))


def test_a_joint_that_carries_logged_ones_must_be_logged(tmp_path):
    with pytest.raises(PtbCbfError, match="'lift' carries 'slide'"):
        arm(tmp_path, odd.URDF, ["turn", "slide"])


def test_names_may_differ_by_a_prefix_but_not_be_guessed():
    assert match_joints(["fer_j2", "fer_j1"], ["p_j1", "p_j2"]) == {
        "fer_j2": "p_j2",
        "fer_j1": "p_j1",
    }
    with pytest.raises(PtbCbfError, match="two ways"):
        match_joints(["j1", "j2"], ["l_j1", "l_j2", "r_j1", "r_j2"])
    with pytest.raises(PtbCbfError, match="file of the logged robot"):
        match_joints(["hip"], ["elbow"])
