"""A link's collision shapes, and the room that a finger takes as it opens and closes.

Each shape is triangles (count, 3, 3) in the link's frame.
"""

import os
from functools import cache
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics._packages import locate
from ptb_cbf_ros.kinematics.body._meshes import MOST_TRIANGLES, import_trimesh, read_mesh
from ptb_cbf_ros.kinematics.body._skeleton import (
    LinkJoint,
    Skeleton,
    numbers,
    origin_of,
    transformed,
)

_LARGEST_LINK = 5.0  # m. A larger one is far more likely to be in mm than to be true.
_MOST_SHAPES = 1000  # of one link
_SIDES = 48  # of the prism around a cylinder, which is then 0.2% too wide

_STEP = 0.05  # rad between two postures. An arc then bulges beyond them by 0.03% of its radius.
_MOST_STEPS = 500
_LARGE_FACES = 200  # of a hull, which a simpler one around it keeps
_SKIN = 1e-5  # m around a hull, so that a flat one has an inside


def read_shapes(link: xml.Element, folder: Path) -> list[Array]:
    """The shapes of a `<link>`, whose URDF is in `folder`. A round one's triangles enclose it.

    ROS reads only the first shape of a `<collision>`. Whoever wrote a second means it too.
    """
    placed = [
        (collision, shape)
        for collision in link.findall("collision")
        for shape in collision.findall("geometry/*") or [xml.Element("nothing")]
    ]
    shapes: list[Array] = []
    try:
        for collision, shape in placed:
            shapes += [transformed(origin_of(collision), x) for x in _geometry(shape, folder)]
            if len(placed) > _MOST_SHAPES or sum(map(len, shapes)) > MOST_TRIANGLES:
                raise PtbCbfError(
                    f"its {len(placed):,} shapes are too much to cover. Give at most "
                    f"{_MOST_SHAPES:,}, with {MOST_TRIANGLES:,} triangles in all; a sphere counts "
                    f"as {len(_unit_ball()):,}. Spheres can also go straight into a body file."
                )
        corners = np.concatenate([np.zeros((1, 3, 3)), *shapes]).reshape(-1, 3)
        if not (size := np.ptp(corners, axis=0).max()) <= _LARGEST_LINK:
            raise PtbCbfError(
                f"its shapes span {size:.4g} m, and the limit is {_LARGEST_LINK:g} m. "
                'If a mesh is in mm, give it scale="0.001 0.001 0.001".'
            )
    except PtbCbfError as error:
        raise PtbCbfError(f"link {link.get('name')!r}: {error}") from error
    return shapes


def _geometry(shape: xml.Element, folder: Path) -> list[Array]:
    creation, kind = import_trimesh().creation, shape.tag
    if kind not in ("mesh", "box", "sphere", "cylinder", "capsule"):
        raise PtbCbfError(f"a <collision> holds {kind}. Give a box, cylinder, sphere or mesh.")
    if kind == "mesh":
        path = _find(shape.get("filename", "").strip(), folder)
        return [read_mesh(path) * numbers(shape, "scale", 3, "1 1 1")]
    if kind == "box":
        return [creation.box().triangles * _sizes(shape, "size", 3)]
    (radius,) = _sizes(shape, "radius", 1)
    if kind == "sphere":
        return [radius * _unit_ball()]
    (length,) = _sizes(shape, "length", 1)
    wide = radius / np.cos(np.pi / _SIDES)
    prism = creation.cylinder(1.0, 1.0, _SIDES).triangles * [wide, wide, length]
    ends = (-length / 2, length / 2) if kind == "capsule" else ()
    return [prism, *(radius * _unit_ball() + np.array([0.0, 0.0, end]) for end in ends)]


def _sizes(shape: xml.Element, key: str, count: int) -> Array:
    sizes = numbers(shape, key, count)
    if (sizes < 0).any():
        raise PtbCbfError(f"a {shape.tag} has a negative {key}. Correct it.")
    return sizes


@cache
def _unit_ball() -> Array:
    unit = import_trimesh().creation.icosphere(subdivisions=3)
    inradius = np.einsum("ij,ij->i", unit.face_normals, unit.triangles_center).min()
    return np.asarray(unit.triangles / inradius)


def _find(address: str, folder: Path) -> Path:
    path = locate(address, folder)
    if not os.path.exists(path):
        raise PtbCbfError(
            f"the mesh {address!r} is missing: it was looked for at {path}. "
            "Put it there, or correct its filename."
        )
    return path


def swept_shape(skeleton: Skeleton, link: str, shapes: list[Array]) -> Array | None:
    """A hull around the link wherever the fingers' joints take it, in its frame with them at zero.

    There is none for a link that no such joint moves. The joints are swept one after another, from
    the link up, and together where they follow one driver. Each sweep includes zero, so the hull
    also serves a model that has the upper joints.
    """
    runs = groupby(skeleton.above(link), lambda joint: joint.finger and joint.driver)
    fingers = [list(joints) for driver, joints in runs if driver]
    if not fingers:
        return None
    at_zero = skeleton.frames({}, 1)
    corners = transformed(at_zero[link][0], np.concatenate(shapes).reshape(-1, 3))
    for joints in fingers:
        corners = _swept(skeleton, joints, np.unique(_hull(corners).reshape(-1, 3), axis=0))
        if not (size := np.ptp(corners, axis=0).max()) <= _LARGEST_LINK:
            raise PtbCbfError(
                f"link {link!r} is taken for a finger, and its travel spans {size:.4g} m. "
                "Give its joints' limits in m and rad."
            )
    return transformed(np.linalg.inv(at_zero[link][0]), _hull(corners))


def _swept(skeleton: Skeleton, joints: list[LinkJoint], corners: Array) -> Array:
    """Points whose hull holds the corners over the travel of joints that have one driver.

    All is in the root's frame at zero, and the joint nearest to the corners comes first.
    """
    at_zero, (low, high) = skeleton.frames({}, 1), skeleton.travels[joints[0].driver]
    turn = sum(abs(x.multiplier) for x in joints if not x.sliding) * (high - low)
    slide = sum(abs(x.multiplier) for x in joints if x.sliding) * (high - low)
    steps = int(np.clip(np.ceil(turn / _STEP), 1, _MOST_STEPS))
    positions, moved, levers = np.linspace(low, high, steps + 1), corners, []
    for joint in joints:
        frame = at_zero[joint.parent][0] @ joint.origin
        moved = transformed(frame @ joint.motions(positions) @ np.linalg.inv(frame), moved)
        levers.append(np.linalg.norm(moved - frame[:3, 3], axis=-1).max())
    points = np.concatenate([corners, *moved])
    # A path leaves the chord between two postures by at most an eighth of its second derivative.
    bulge = turn * (turn * max(levers) + 2 * slide) / (8 * steps**2)
    return _around(points, bulge) if bulge else points


def _around(points: Array, distance: float) -> Array:
    """The corners of a hull with a bounded number of faces, this far around all the points."""
    hull = ConvexHull(points, qhull_options="QJ")
    sides = np.diff(points[hull.simplices], axis=1)
    largest = np.argsort(-np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1))[:_LARGE_FACES]
    even = import_trimesh().creation.icosphere(subdivisions=3).vertices
    normals = np.unique(np.concatenate([even, hull.equations[largest, :3]]).round(4), axis=0)
    reaches = (points[hull.vertices] @ normals.T).max(axis=0) + distance + _SKIN
    faces, inside = np.column_stack([normals, -reaches]), points[hull.vertices].mean(axis=0)
    return np.asarray(HalfspaceIntersection(faces, inside, qhull_options="QJ").intersections)


def _hull(points: Array) -> Array:
    """The option QJ shakes the points by a hair, so that a flat shape has a hull too."""
    points = np.concatenate([points, points[:1].repeat(3, axis=0)])
    return np.asarray(points[ConvexHull(points, qhull_options="QJ").simplices])
