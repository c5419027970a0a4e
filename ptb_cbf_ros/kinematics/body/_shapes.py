"""A link's collision shapes, each as triangles (count, 3, 3) in the link's frame."""

import os
from functools import cache
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics._packages import locate
from ptb_cbf_ros.kinematics.body._meshes import MOST_TRIANGLES, import_trimesh, read_mesh
from ptb_cbf_ros.kinematics.body._skeleton import numbers, origin_of, transformed

LARGEST_LINK = 5.0  # m. A larger one is far more likely to be in mm than to be true.
_MOST_SHAPES = 1000  # of one link
_SIDES = 48  # of the prism around a cylinder, which is then 0.2% too wide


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
        if not (size := np.ptp(corners, axis=0).max()) <= LARGEST_LINK:
            raise PtbCbfError(
                f"its shapes span {size:.4g} m, and the limit is {LARGEST_LINK:g} m. "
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
