"""The spheres on a model, against the shapes where Pinocchio, urdfdom and Assimp have them."""

from itertools import product

import coal
import numpy as np
import pinocchio as pin
import pytest
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics import Urdf, read_description
from ptb_cbf_ros.kinematics.body import make_body, place_body, read_body, write_body
from ptb_cbf_ros.kinematics.body._shapes import read_shapes, swept_shape
from ptb_cbf_ros.kinematics.body._skeleton import Skeleton

from shaped import collision

ROD = collision('<box size="0.1 0.01 0.01"/>', "0.05 0 0")
QUARTER_TURN = 'quat_xyzw="0 0.7071 0 0.7071"'


def joint(name, parent, kind="revolute", ends=(0, 0.8), more="", shape=ROD, place='xyz="0.1 0 0"'):
    """With the link that it carries, which has its name."""
    return f"""<link name="{name}">{shape}</link>
      <joint name="{name}_joint" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
        <origin {place}/><axis xyz="0 0 1"/>{more}
        <limit lower="{ends[0]}" upper="{ends[1]}" effort="1" velocity="1"/></joint>"""


def mimic(name, multiplier=1, offset=0):
    return f'<mimic joint="{name}_joint" multiplier="{multiplier}" offset="{offset}"/>'


def robot(folder, *parts, version="1.0"):
    head = f'<robot name="r" version="{version}"><link name="base"/>{joint("arm", "base")}'
    (folder / "robot.urdf").write_text(f"{head}{''.join(parts)}</robot>")
    return folder / "robot.urdf"


def placed(path, joints=("arm",)):
    write_body(make_body(path).description, path.with_name("body.yaml"))
    tree = Urdf(path).arm([f"{name}_joint" for name in joints], chosen=True).tree
    return place_body(read_body(path.with_name("body.yaml")), tree), tree


def true_shapes(path, postures):
    """For each posture, a point cloud on each link's shapes, in the root's frame."""
    model = pin.buildModelFromUrdf(str(path))
    shapes = pin.buildGeomFromUrdf(model, str(path), pin.COLLISION, package_dirs=[str(path.parent)])
    data, places = model.createData(), shapes.createData()
    for posture in postures:
        q = np.array([posture.get(name.removesuffix("_joint"), 0.0) for name in model.names[1:]])
        pin.updateGeometryPlacements(
            model, data, shapes, places, pin.integrate(model, pin.neutral(model), q)
        )
        clouds = {}
        for shape, place in zip(shapes.geometryObjects, places.oMg, strict=True):
            if isinstance(shape.geometry, coal.Box):
                points = shape.geometry.halfSide * list(product(np.linspace(-1, 1, 5), repeat=3))
            else:
                points = shape.geometry.vertices()
            link = model.frames[shape.parentFrame].name
            clouds.setdefault(link, []).extend(points @ place.rotation.T + place.translation)
        yield clouds


def furthest_outside(path, postures, joints=("arm",), truth=None):
    body, tree = placed(path, joints)
    model, furthest = tree.pinocchio_model(), -np.inf
    for posture, clouds in zip(postures, true_shapes(truth or path, postures), strict=True):
        q, data = np.array([posture.get(name, 0.0) for name in joints]), model.createData()
        pin.forwardKinematics(model, data, q[tree.order])
        for link, points in clouds.items():
            index = body.link_names.index(link)
            frame, some = (
                data.oMi[int(tree.ranks[body.link_joints[index]]) + 1],
                body.spheres_of(index),
            )
            centers = body.centers[some] @ frame.rotation.T + frame.translation
            furthest = max(furthest, (cdist(points, centers) - body.radii[some]).min(axis=1).max())
    assert np.isfinite(furthest), "no shape was compared"
    return furthest


def along(posture):
    return [{"arm": 0.3} | posture(share) for share in np.linspace(0, 1, 23)]


SOFT = '<safety_controller soft_lower_limit="0" soft_upper_limit="0.01" k_velocity="1"/>'
HANDS = {
    "past its soft limits": (
        [joint("finger", "arm", "prismatic", (0, 0.08), SOFT)],
        lambda s: {"finger": 0.08 * s},
    ),
    "a mimic of a mimic": (
        [
            joint("left", "arm"),
            joint("right", "arm", "revolute", (0, 0.8), mimic("left", -1, -0.1)),
            joint("tip", "right", "continuous", (0, 0), mimic("right", 2, 0.3)),
        ],
        lambda s: {"left": 0.8 * s, "right": -0.8 * s - 0.1, "tip": -1.6 * s + 0.1},
    ),
    "geared to an endless joint": (
        [
            joint("screw", "arm", "continuous", shape=""),
            joint("finger", "arm", "prismatic", (0, 0.1), mimic("screw", 0.001)),
        ],
        lambda s: {"screw": 100 * s, "finger": 0.1 * s},
    ),
    "locked": ([joint("camera", "arm", ends=(1.2, 1.2))], lambda _: {"camera": 1.2}),
}


@pytest.mark.parametrize("hand", HANDS)
def test_the_spheres_hold_a_finger_over_its_true_travel(tmp_path, hand):
    parts, posture = HANDS[hand]
    assert furthest_outside(robot(tmp_path, *parts), along(posture)) < 0


def test_a_finger_that_mimics_an_arms_joint_is_held_while_the_model_moves_that(tmp_path):
    finger = joint("finger", "wrist", "revolute", (-1, 0), mimic("arm", -1))
    path = robot(tmp_path, joint("wrist", "arm"), finger)
    postures = along(lambda s: {"arm": 0.8 * s, "wrist": 0.5, "finger": -0.8 * s})
    assert furthest_outside(path, postures, ("arm", "wrist")) < 0


def test_the_hull_of_a_finger_with_three_joints_holds_it_and_little_more(tmp_path):
    names, tilted = ("finger1", "finger2", "finger3"), 'xyz="0.1 0 0" rpy="0.7 0 0"'
    parts = (
        joint(x, on, ends=(-1, 1.5), place=tilted)
        for x, on in zip(names, ("arm", *names[:2]), strict=True)
    )
    description = read_description(path := robot(tmp_path, *parts))
    skeleton, shapes = Skeleton(description), read_shapes(description.findall("link")[-1], tmp_path)
    frame = skeleton.frames({}, 1)["finger3"][0]
    hull = swept_shape(skeleton, "finger3", shapes).reshape(-1, 3) @ frame[:3, :3].T + frame[:3, 3]
    postures = [
        dict(zip(names, x, strict=True)) for x in product(np.linspace(-1, 1.5, 10), repeat=3)
    ]
    points = np.concatenate([clouds["finger3"] for clouds in true_shapes(path, postures)])
    ways = trimesh.unitize(np.random.default_rng(0).normal(size=(2000, 3)))
    spare = (hull @ ways.T).max(axis=0) - (points[ConvexHull(points).vertices] @ ways.T).max(axis=0)
    assert 0 <= spare.min() <= spare.max() < 0.02


def test_a_quaternion_turns_a_shape_a_joint_and_a_mass_as_its_angles_do(tmp_path):
    trimesh.creation.box([0.01, 0.02, 0.3]).export(tmp_path / "rod.stl")
    shape = collision('<mesh filename="rod.stl"/>').replace('rpy="0 0 0"', QUARTER_TURN)
    shape += f"""<inertial><origin {QUARTER_TURN}/><mass value="1"/>
        <inertia ixx="3" iyy="4" izz="5" ixy="0" ixz="0" iyz="0"/></inertial>"""
    wrist = joint("wrist", "arm", shape=shape, place='xyz="0.1 0 0" quat_xyzw="1 2 3 4"')
    path, joints = robot(tmp_path, wrist, version="1.1"), ("arm", "wrist")
    same = tmp_path / "same.urdf"  # for a urdfdom that is older than the version
    angles = " ".join(
        map(str, pin.rpy.matrixToRpy(pin.Quaternion(4, 1, 2, 3).normalized().matrix()))
    )
    text = path.read_text().replace(QUARTER_TURN, f'rpy="0 {np.pi / 2} 0"')
    same.write_text(text.replace('quat_xyzw="1 2 3 4"', f'rpy="{angles}"').replace("1.1", "1.0", 1))
    assert furthest_outside(path, along(lambda s: {"wrist": s}), joints, same) < 0
    urdf = Urdf(path)
    masses = urdf.masses(urdf.arm(["arm_joint", "wrist_joint"]).tree)
    assert masses[1] == pytest.approx(
        pin.buildModelFromUrdf(str(same)).inertias[2].toDynamicParameters()
    )


@pytest.mark.parametrize(
    ("version", "place", "words"),
    [
        ("1.0", QUARTER_TURN, 'wrist_joint.*version="1.1"'),
        ("1.1", f'rpy="0 0 0" {QUARTER_TURN}', "both rpy and quat_xyzw"),
        ("1.1", 'quat_xyzw="0 0 0 0"', "four numbers"),
        ("1.1", 'quat_xyzw="0 0,7 0 0,7"', "decimal points"),
        ("1.3", "", "version 1.3"),
    ],
)
def test_a_rotation_that_programs_would_read_differently_is_refused(
    tmp_path, version, place, words
):
    with pytest.raises(PtbCbfError, match=words):
        Urdf(robot(tmp_path, joint("wrist", "arm", place=place), version=version))


def test_a_joint_that_the_model_leaves_out_is_named_or_refused(tmp_path):
    (caution,) = placed(robot(tmp_path, joint("jaw", "arm")))[0].cautions
    assert "leaves out jaw_joint" in caution
    (caution,) = placed(robot(tmp_path, joint("tray", "arm", "floating")))[0].cautions
    assert "leaves out tray_joint" in caution
    with pytest.raises(PtbCbfError, match="'jaw_joint', which the model leaves at zero, beyond"):
        placed(robot(tmp_path, joint("jaw", "arm", ends=(0.5, 1))))


def test_a_model_with_one_of_two_coupled_joints_is_refused(tmp_path):
    tip = joint("finger", "knuckle", "revolute", (-1, 0), mimic("knuckle", -1))
    with pytest.raises(PtbCbfError, match="only one of the two"):
        placed(robot(tmp_path, joint("knuckle", "arm"), tip), ("arm", "knuckle"))


def test_a_robot_that_is_all_finger_is_its_own_arm(tmp_path):
    path = robot(tmp_path, joint("finger2", "arm"))
    path.write_text(path.read_text().replace("arm", "finger1"))
    assert not make_body(path).description.travel_spheres
