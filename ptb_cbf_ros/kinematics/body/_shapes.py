"""A link's collision shapes, each as triangles (count, 3, 3) in the link's frame."""

import logging
import os
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import MIB, Array, PtbCbfError, check_input
from ptb_cbf_ros.kinematics._packages import locate
from ptb_cbf_ros.kinematics.body._skeleton import numbers, origin_of, transformed

MOST_MESH_BYTES = 64 * MIB
MOST_TRIANGLES = 500_000  # of one mesh
LARGEST_LINK = 5.0  # m. A larger one is far more likely to be in mm than to be true.
_FORMATS = (".stl", ".dae", ".obj", ".ply", ".glb")
_SIDES = 48  # of the prism around a cylinder, which is then 0.2% too wide


def read_shapes(link: xml.Element, folder: Path) -> list[Array]:
    """The shapes of a `<link>`, whose URDF is in `folder`. A round one's triangles enclose it."""
    try:
        shapes = [
            transformed(origin_of(collision), triangles)
            for collision in link.findall("collision")
            for triangles in _geometry(collision.find("geometry/*"), folder)
        ]
        corners = np.concatenate([np.zeros((1, 3, 3)), *shapes]).reshape(-1, 3)
        if not (size := np.ptp(corners, axis=0).max()) <= LARGEST_LINK:
            raise PtbCbfError(
                f"its shapes span {size:.4g} m, and the limit is {LARGEST_LINK:g} m. "
                'If a mesh is in mm, give it scale="0.001 0.001 0.001".'
            )
    except PtbCbfError as error:
        raise PtbCbfError(f"link {link.get('name')!r}: {error}") from error
    return shapes


def import_trimesh() -> Any:
    """The module, which only the making of a body needs."""
    try:
        import trimesh
    except ImportError as error:
        raise PtbCbfError(
            f"shapes are read by trimesh, which cannot be imported ({error}). "
            "Run `pip install trimesh pycollada`."
        ) from error
    logging.getLogger("trimesh").setLevel(logging.ERROR)  # it warns of colours and textures
    return trimesh


def _geometry(shape: xml.Element | None, folder: Path) -> list[Array]:
    creation, kind = import_trimesh().creation, "nothing" if shape is None else shape.tag
    if shape is None or kind not in ("mesh", "box", "sphere", "cylinder", "capsule"):
        raise PtbCbfError(f"a <collision> holds {kind}. Give a box, cylinder, sphere or mesh.")
    if kind == "mesh":
        return [
            _mesh(shape.get("filename", "").strip(), folder) * numbers(shape, "scale", 3, "1 1 1")
        ]
    if kind == "box":
        return [creation.box().triangles * _sizes(shape, "size", 3)]
    (radius,) = _sizes(shape, "radius", 1)
    if kind == "sphere":
        return [_ball(radius)]
    (length,) = _sizes(shape, "length", 1)
    wide = radius / np.cos(np.pi / _SIDES)
    prism = creation.cylinder(1.0, 1.0, _SIDES).triangles * [wide, wide, length]
    ends = (-length / 2, length / 2) if kind == "capsule" else ()
    return [prism, *(_ball(radius) + np.array([0.0, 0.0, end]) for end in ends)]


def _sizes(shape: xml.Element, key: str, count: int) -> Array:
    sizes = numbers(shape, key, count)
    if (sizes < 0).any():
        raise PtbCbfError(f"a {shape.tag} has a negative {key}. Correct it.")
    return sizes


def _ball(radius: float) -> Array:
    unit = import_trimesh().creation.icosphere(subdivisions=3)
    inradius = np.einsum("ij,ij->i", unit.face_normals, unit.triangles_center).min()
    return np.asarray(unit.triangles * radius / inradius)


def _mesh(address: str, folder: Path) -> Array:
    path = _find(address, folder)
    if path.suffix.lower() not in _FORMATS:
        raise PtbCbfError(
            f"{path}: is not a known kind of mesh. Give one of {', '.join(_FORMATS)}."
        )
    check_input(path, MOST_MESH_BYTES)
    try:
        scene = import_trimesh().load_scene(path, process=False, skip_materials=True)
        if path.suffix.lower() == ".dae" and scene.units:  # the one format that states its unit
            scene = scene.convert_units("meters")
        triangles = np.asarray(scene.triangles, dtype=float)
    except Exception as error:  # each format's parser raises its own kinds
        raise PtbCbfError(
            f"{path}: cannot be read as a mesh ({error!s:.200}). Export it again, as STL."
        ) from error
    if not 0 < len(triangles) <= MOST_TRIANGLES:
        raise PtbCbfError(
            f"{path}: has {len(triangles):,} triangles. Give a mesh with 1 to {MOST_TRIANGLES:,}."
        )
    if not np.isfinite(triangles).all():
        raise PtbCbfError(f"{path}: has a corner that is not finite. Repair the mesh.")
    return triangles


def _find(address: str, folder: Path) -> Path:
    path = locate(address, folder)
    if not os.path.exists(path):
        raise PtbCbfError(
            f"the mesh {address!r} is missing: it was looked for at {path}. "
            "Put it there, or correct its filename."
        )
    return path
