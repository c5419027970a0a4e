"""A mesh file's triangles: all of them, or an error.

trimesh and Assimp are made for showing meshes, and both leave out in silence what they cannot
read: an STL's unfinished solid, or an OBJ's indented face. trimesh also misplaces the corners that
an OBJ counts backwards. So these two plain formats are read here, and the others are checked.
"""

import json
import logging
import re
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import MIB, Array, PtbCbfError, check_input, read_start, read_text
from ptb_cbf_ros.kinematics.body._collada import read_collada

MOST_TRIANGLES = 500_000  # of one link
_MOST_BYTES = 64 * MIB
_STL_HEADER = 84  # bytes, of which the last four count the facets
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_STL_SOLID = re.compile(r"\b(end ?)?solid\b(?:(?!\bfacet\s+normal\b|\bsolid\b).)*")  # with its name
_STL_LOOP = re.compile(
    r"facet\s+normal\s+(?:\S+\s+){3}outer\s+loop\s+"
    + r"vertex\s+(\S+\s+\S+\s+\S+)\s+" * 3
    + r"end ?loop\s+end ?facet"
)
# What an OBJ may hold besides corners and faces, none of which has a surface.
_OBJ_EXTRAS = {"vt", "vn", "vp", "o", "g", "s", "mg", "mtllib", "usemtl", "usemap"}
_STRAY_SHARE = 0.02  # of an OBJ's corners. It has no mark at its end, and makers leave a few over.
_GLB_JSON = 20  # the byte at which it starts; the four from the 12th give its length
_GL_FAN = 6  # the mode of a primitive


def read_mesh(path: Path) -> Array:
    """Triangles (count, 3, 3), in the file's own unit or, if it states that, in m."""
    readers: dict[str, Callable[[Path], Array]] = {
        ".stl": _stl,
        ".dae": read_collada,
        ".obj": _obj,
        ".ply": _ply,
        ".glb": _glb,
    }
    if path.suffix.lower() not in readers:
        raise PtbCbfError(f"{path}: is not a known kind of mesh. Give one of {', '.join(readers)}.")
    check_input(path, _MOST_BYTES)
    import_trimesh()
    try:
        triangles = np.asarray(readers[path.suffix.lower()](path), float).reshape(-1, 3, 3)
    except PtbCbfError:
        raise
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


def import_trimesh() -> Any:
    """The module, which only the making of a body needs."""
    try:
        import trimesh
    except ImportError as error:
        raise PtbCbfError(
            f"shapes are read by trimesh, which cannot be imported ({error}). "
            "Run `pip install trimesh`."
        ) from error
    logging.getLogger("trimesh").setLevel(logging.ERROR)  # it warns of colours and textures
    return trimesh


def _stl(path: Path) -> Array:
    """A binary file may begin with "solid" too, so it is known by its length."""
    data = read_start(path, _MOST_BYTES)
    stated = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    held = (len(data) - _STL_HEADER) // _STL_FACET.itemsize
    if held == stated:
        return np.frombuffer(data, _STL_FACET, held, _STL_HEADER)["corners"]
    text = "" if b"\0\0\0" in data.rstrip(b"\0") else _text(path).lower()
    if not text.lstrip().startswith("solid"):
        raise ValueError(
            f"it does not begin with 'solid', and as a binary STL it is cut off or damaged: "
            f"it states {stated:,} triangles and holds {max(held, 0):,}"
        )
    ends = _STL_SOLID.findall(text)
    *parts, _ = rest = _STL_LOOP.split(_STL_SOLID.sub("", text))
    if stray := " ".join(rest[::4]).split(maxsplit=12)[:12]:
        raise ValueError(f"it is cut off or damaged at {' '.join(stray)!r}")
    if not ends[-1] or _STL_LOOP.search(text, text.rindex("solid")):
        raise ValueError("it is cut off before its 'endsolid'")
    del parts[::4]
    return np.array(" ".join(parts).replace(",", ".").split(), float)


def _obj(path: Path) -> Array:
    corners: list[tuple[float, float, float]] = []
    faces: list[tuple[int, int, int]] = []
    used: set[int] = set()
    for number, (key, *values) in _obj_lines(path):
        try:
            if key == "v":
                x, y, z = map(float, values[:3])
                corners.append((x, y, z))
            elif key in ("f", "l", "p"):  # a face, a line or points
                counted = [int(value.partition("/")[0]) for value in values]
                first, *others = (i - 1 if i >= 0 else len(corners) + i for i in counted)
                if min([first, *others]) < 0 or (key == "f" and len(others) < 2):
                    raise ValueError
                used.update([first, *others])
                faces += [(first, *side) for side in pairwise(others) if key == "f"]
            elif key not in _OBJ_EXTRAS:
                raise ValueError
        except ValueError:
            line = " ".join([key, *values])
            raise ValueError(f"line {number}, {line!r:.60}, is no whole corner or face") from None
    if max(used, default=-1) >= len(corners):
        raise ValueError(f"a face has corner {max(used) + 1}, and it lists {len(corners)}")
    if len(stray := set(corners) - {corners[i] for i in used}) > _STRAY_SHARE * len(corners):
        raise ValueError(f"{len(stray):,} corners are on no face, as in a file that is cut off")
    return np.array(corners).reshape(-1, 3)[np.array(faces, np.intp)]


def _obj_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    lines = _text(path).replace("\\\n", " ").split("\n")
    words = enumerate((line.partition("#")[0].split() for line in lines), start=1)
    return ((number, each) for number, each in words if each)


def _ply(path: Path) -> Array:
    data = read_start(path, _MOST_BYTES)
    header, end, body = data.partition(b"end_header")
    stated = sum(map(int, re.findall(rb"(?m)^element\s+\S+\s+(\d+)", header)))
    if b"format ascii" in header and len(body.strip().splitlines()) < stated:
        raise ValueError("it is cut off, with fewer lines than its header states")
    triangles = _by_trimesh(header.decode("ascii", "ignore").encode() + end + body, "ply")
    faces = re.search(rb"(?m)^element\s+face\s+(\d+)", header)
    if faces and len(triangles) < int(faces[1]):
        raise ValueError(f"it states {int(faces[1]):,} faces, and holds {len(triangles):,}")
    return triangles


def _glb(path: Path) -> Array:
    data = read_start(path, _MOST_BYTES)
    tree = json.loads(data[_GLB_JSON : _GLB_JSON + int.from_bytes(data[12:16], "little")])
    parts = [part for mesh in tree.get("meshes", ()) for part in mesh["primitives"]]
    places = [tree["accessors"][part["attributes"]["POSITION"]] for part in parts]
    extensions = " ".join(tree.get("extensionsUsed", ()))
    unread = {
        "compressed or instanced meshes": re.search("compression|quantiz|instancing", extensions),
        "fans of triangles": any(part.get("mode") == _GL_FAN for part in parts),
        "meshes that deform": tree.get("skins") or any("targets" in part for part in parts),
        "sparse corners": any("sparse" in each or "bufferView" not in each for each in places),
    }
    if kinds := [kind for kind, found in unread.items() if found]:
        raise ValueError(f"it has {kinds[0]}")
    return _by_trimesh(data, "glb")


def _by_trimesh(data: bytes, kind: str) -> Array:
    scene = import_trimesh().load_scene(BytesIO(data), kind, process=False, skip_materials=True)
    return np.asarray(scene.triangles)


def _text(path: Path) -> str:
    return read_text(path, _MOST_BYTES).rstrip("\0\x1a")
