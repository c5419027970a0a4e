from xml.etree import ElementTree as xml

import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import cdist

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics.body._cover import _hollows, cover
from ptb_cbf_ros.kinematics.body._shapes import read_shapes
from ptb_cbf_ros.kinematics.body._solid import LinkSolid

from shaped import collision

RANDOM = np.random.default_rng(0)


def shapes_of(*collisions, folder=None):
    return read_shapes(xml.fromstring(f'<link name="arm">{"".join(collisions)}</link>'), folder)


def from_box(size, center=(0, 0, 0)):
    return lambda x: np.linalg.norm(np.maximum(abs(x - center) - np.divide(size, 2), 0), axis=1)


def from_cylinder(x):
    return np.hypot(np.maximum(np.hypot(*x.T[:2]) - 0.03, 0), np.maximum(abs(x[:, 2]) - 0.06, 0))


def from_ell(x):
    return np.minimum(
        from_box([0.16, 0.03, 0.03])(x), from_box([0.03, 0.12, 0.03], [0.06, 0.06, 0])(x)
    )


def assert_covers(shapes, distance):
    """`distance` is the closed form of how far a point is from the solid."""
    made = cover(LinkSolid(shapes), 0.02)
    centers, radii = made.spheres[:, :3], made.spheres[:, 3]
    corners = np.concatenate(shapes)
    around = RANDOM.uniform(corners.min((0, 1)), corners.max((0, 1)), (20_000, 3))
    on_faces = (RANDOM.dirichlet([0.5] * 3, (len(corners), 20)) @ corners).reshape(-1, 3)
    held = np.concatenate([around[distance(around) == 0], on_faces, corners.reshape(-1, 3)])
    assert (cdist(held, centers) <= radii).any(axis=1).all()
    ways = trimesh.unitize(RANDOM.normal(size=(2000, 1, 3)).reshape(-1, 3))[:, None]
    furthest = distance((centers + radii[:, None] * ways).reshape(-1, 3)).max()
    assert furthest - 2e-4 <= made.stick_out <= min(0.02, furthest + 0.004)
    return len(radii)


@pytest.mark.parametrize(
    ("collisions", "distance", "most"),
    [
        ([['<box size="0.1 0.06 0.05"/>']], from_box([0.1, 0.06, 0.05]), 12),
        ([['<box size="0.1 0.1 0.001"/>']], from_box([0.1, 0.1, 0.001]), 25),
        ([['<cylinder radius="0.03" length="0.12"/>']], from_cylinder, 5),
        ([['<sphere radius="0.04"/>']], lambda x: (np.linalg.norm(x, axis=1) - 0.04).clip(0), 1),
        (
            [
                ['<box size="0.16 0.03 0.03"/>'],
                ['<box size="0.12 0.03 0.03"/>', "0.06 0.06 0", "0 0 1.5707963"],
            ],
            from_ell,
            10,
        ),
    ],
)
def test_few_spheres_contain_a_solid_and_stick_out_as_far_as_reported(collisions, distance, most):
    assert assert_covers(shapes_of(*(collision(*each) for each in collisions)), distance) <= most


def test_the_inside_of_a_mesh_with_a_hole_is_covered_too():
    box = trimesh.creation.box([0.12, 0.1, 0.1])
    made = cover(LinkSolid([box.triangles[box.face_normals[:, 0] < 0.5]]), 0.02).spheres
    inside = RANDOM.uniform(-0.05, 0.05, (5000, 3))
    assert (cdist(inside, made[:, :3]) <= made[:, 3]).any(axis=1).all()


def test_a_hollow_between_spheres_is_found_however_small():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3) / 10
    assert np.linalg.norm(_hollows(corners, np.full(4, 0.09999)), axis=1).min() < 1e-9
    assert np.linalg.norm(_hollows(corners, np.full(4, 0.10001)), axis=1).min() > 1


@pytest.mark.parametrize("kind", ["stl", "STL", "obj", "dae"])
def test_a_mesh_is_scaled_and_then_placed(tmp_path, kind):
    trimesh.creation.box([100, 20, 40]).export(tmp_path / f"a.{kind}", kind.lower())
    mesh = f'<mesh filename="a.{kind}" scale="0.001 -0.002 0.001"/>'
    (shape,) = shapes_of(collision(mesh, "0 0 1", "0 0 1.57079633"), folder=tmp_path)
    assert shape.max((0, 1)) == pytest.approx([0.02, 0.05, 1.02], abs=1e-6)


def test_a_collada_file_keeps_its_unit_and_its_nodes_places_and_its_up_axis_is_not_read(tmp_path):
    tree = xml.fromstring(trimesh.creation.box([100, 20, 40]).export(file_type="dae"))
    space = tree.tag.removesuffix("COLLADA")
    xml.SubElement(tree.find("{*}asset"), space + "unit", meter="0.001", name="millimeter")
    tree.find("{*}asset/{*}up_axis").text = "Y_UP"
    shift = xml.Element(space + "translate")
    shift.text = "0 0 500"
    tree.find(".//{*}node").insert(0, shift)
    (tmp_path / "a.dae").write_bytes(xml.tostring(tree))
    (shape,) = shapes_of(collision('<mesh filename="a.dae"/>'), folder=tmp_path)
    assert shape.max((0, 1)) == pytest.approx([0.05, 0.01, 0.52], abs=1e-6)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ('<mesh filename="meshes/gone.stl"/>', "'meshes/gone.stl' is missing.*{}/meshes/gone.stl"),
        ('<mesh filename="package://gone/a.stl"/>', "package://gone/a.stl.*ROS_PACKAGE_PATH.*{}"),
        ('<mesh filename="mm.stl"/>', "span 100 m.*scale"),
        ('<mesh filename="text.stl"/>', "text.stl"),
        ('<mesh filename="text.dae"/>', "text.dae"),
        ('<mesh filename="a.step"/>', "not a known kind"),
        ('<box size="0,1 0,1 0,1"/>', "size.*decimal points"),
        ('<sphere radius="nan"/>', "radius"),
        ('<cylinder radius="0.1" length="-1"/>', "negative length"),
        ("<cone/>", "holds cone"),
    ],
)
def test_a_shape_that_cannot_be_used_is_named(tmp_path, shape, words):
    trimesh.creation.box([100, 20, 40]).export(tmp_path / "mm.stl")
    for name in ("text.stl", "text.dae", "a.step"):
        (tmp_path / name).write_text("version https://git-lfs.github.com/spec/v1")
    with pytest.raises(PtbCbfError, match="link 'arm'.*" + words.format(tmp_path)):
        shapes_of(collision(shape), folder=tmp_path)
