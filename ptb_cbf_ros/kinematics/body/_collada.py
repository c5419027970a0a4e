"""All the triangles of a COLLADA file, in m.

pycollada stops at any fault, or else drops the whole part that has it. So it is given the file
with nothing but the surfaces, and may drop nothing. What it would misread is refused first.
"""

from collections import Counter
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, read_text

_SECTIONS = ("library_geometries", "library_nodes", "library_visual_scenes", "scene")
_UNSEEN = ("bind_material", "instance_camera", "instance_light", "extra", "lines", "linestrips")
_FACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")
_PLACINGS = ("matrix", "translate", "rotate", "scale")
_HOLDINGS = ("node", "instance_node", "instance_geometry")
# A few nodes that each hold the next one twice can stand for billions.
_MOST_NODES, _MOST_TRIANGLES = 100_000, 2_000_000


def read_collada(path: Path) -> Array:
    """Triangles (count, 3, 3). As in ROS, the file's unit counts and its up axis does not."""
    try:
        import collada
    except ImportError as error:
        raise PtbCbfError(f"{path}: needs pycollada. Run `pip install pycollada`.") from error

    text = read_text(path).strip().rstrip("\0\x1a")
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities")
    root = xml.fromstring(text)
    unit = root.find("{*}asset/{*}unit")
    metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    if not metres > 0:
        raise ValueError(f"its unit is {metres:g} m")
    root[:] = [each for each in root if _name(each) in _SECTIONS]
    for parent in root.iter():
        parent[:] = [each for each in parent if _name(each) not in _UNSEEN]
    for mesh in root.findall(".//{*}mesh"):
        _keep_positions(mesh)
    _check_nodes(root)
    scene = collada.Collada(BytesIO(xml.tostring(root))).scene
    if scene is None:
        raise ValueError("it has no <scene>")
    return np.concatenate([np.zeros((0, 3, 3)), *_placed(scene)]) * metres


def _keep_positions(mesh: xml.Element) -> None:
    """Take out the normals, colours and textures, which are often faulty."""
    vertices = mesh.find("{*}vertices")
    if vertices is None:
        raise ValueError("a <mesh> has no <vertices>")
    vertices[:] = [each for each in vertices if each.get("semantic") == "POSITION"]
    wanted = [each.get("source", "").removeprefix("#") for each in vertices]
    mesh[:] = [x for x in mesh if _name(x) != "source" or x.get("id") in wanted]
    for array in mesh.iterfind("{*}source/{*}float_array"):
        if not np.isfinite(_numbers(array)).all():
            raise ValueError("a corner is not finite")
    for layout in mesh.iterfind("{*}source/*/{*}accessor"):
        if (layout.get("stride", "3"), layout.get("offset", "0"), len(layout)) != ("3", "0", 3):
            raise ValueError("its corners are not listed as plain x, y and z")
    for faces in [each for each in mesh if _name(each) in _FACES]:
        _keep_corners(faces)
        if faces.find("{*}p") is None:
            mesh.remove(faces)


def _keep_corners(faces: xml.Element) -> None:
    """Of each corner's indices, keep that of its place. A polygon with holes is taken whole."""
    inputs = faces.findall("{*}input")
    stride = 1 + max((int(each.get("offset", "0")) for each in inputs), default=0)
    places = [each for each in inputs if each.get("semantic") == "VERTEX"][:1]
    lists, counts = faces.findall("{*}p") + faces.findall("{*}ph/{*}p"), faces.findall("{*}vcount")
    lists = [each for each in lists if (each.text or "").strip()]
    if lists and not places:
        raise ValueError(f"its <{_name(faces)}> have no VERTEX input")
    held = 0
    for each in lists:
        indices = (each.text or "").split()[int(places[0].get("offset", "0")) :: stride]
        each.text, held = " ".join(indices), held + len(indices)
        if "-" in each.text:
            raise ValueError("a face has a negative index")
    for each in places:
        each.set("offset", "0")
    if _name(faces) in ("triangles", "polylist") and lists:  # pycollada reads their first list
        lists[0].text, lists = " ".join(each.text or "" for each in lists), lists[:1]
    stated = sum(_numbers(x).sum() for x in counts) or 3 * int(faces.get("count", "0"))
    if held < stated:
        raise ValueError(f"its <{_name(faces)}> have fewer corners than they state")
    faces[:] = places + counts + lists


def _check_nodes(root: xml.Element) -> None:
    """pycollada skips or misplaces these, or takes the last of two with one name."""
    for kind in ("geometry", "node"):
        names = Counter(f"#{each.get('id')}" for each in root.iterfind(f".//{{*}}{kind}"))
        for instance in root.iterfind(f".//{{*}}instance_{kind}"):
            if (count := names[url := instance.get("url", "")]) != 1:
                raise ValueError(f"it shows the {kind} {url!r}, and has {count} of that name")
    for node in root.iterfind(".//{*}node"):
        node[:] = [each for each in node if _name(each) != "asset"]
    for node in reversed(root.findall(".//{*}node")):
        node[:] = [each for each in node if _name(each) != "node" or len(each)]
        if not any(_name(x) in (*_HOLDINGS, "instance_controller") for x in node):
            node[:] = []  # as that of a camera or a lamp
        for each in node:
            if _name(each) not in _PLACINGS + _HOLDINGS:
                raise ValueError(f"a part has a <{_name(each)}>")
            if _name(each) == "rotate":
                *axis, angle = _numbers(each)
                if angle and abs(np.linalg.norm(axis) - 1) > 1e-3:  # programs differ on such a one
                    raise ValueError("a <rotate> has an axis whose length is not 1")


def _placed(scene: Any) -> Iterator[Array]:
    pending, nodes, triangles = [(node, np.eye(4)) for node in reversed(scene.nodes)], 0, 0
    while pending:
        (node, frame), nodes = pending.pop(), nodes + 1
        if nodes > _MOST_NODES or triangles > _MOST_TRIANGLES:
            raise ValueError("it has far too many parts or triangles")
        if not hasattr(node, "geometry"):
            pending += [(child, frame @ node.matrix) for child in reversed(node.children)]
            continue
        for faces in node.geometry.primitives:
            each = faces.triangleset() if hasattr(faces, "triangleset") else faces
            triangles += len(each)
            if len(each):
                yield each.vertex[each.vertex_index] @ frame[:3, :3].T + frame[:3, 3]


def _numbers(element: xml.Element) -> Array:
    return np.array((element.text or "").split(), float)


def _name(element: xml.Element) -> str:
    return element.tag.rpartition("}")[2]
