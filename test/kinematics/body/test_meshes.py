"""Each file holds two boxes, 0.3 m apart. It gives both of them, or an error."""

import json
import struct
from xml.etree import ElementTree as xml

import numpy as np
import pytest
import trimesh

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics.body._meshes import read_mesh
from ptb_cbf_ros.kinematics.body._shapes import read_shapes

from shaped import collision

NEAR = trimesh.creation.box([0.04] * 3)
FAR = NEAR.copy().apply_translation([0.3, 0, 0])
BOTH = NEAR + FAR


def solid(mesh, name="box"):
    corners = ("".join(f" vertex {x} {y} {z}\n" for x, y, z in each) for each in mesh.triangles)
    facets = (f"facet normal 0 0 0\nouter loop\n{each}endloop\nendfacet\n" for each in corners)
    return f"solid {name}\n{''.join(facets)}endsolid {name}\n"


def obj(mesh, first):
    corners = "".join(f"v {x} {y} {z}\n" for x, y, z in mesh.vertices)
    return corners + "".join(f"f {i} {j} {k}\n" for i, j, k in mesh.faces + first)


def geometry(name, mesh, kind="triangles", each="{}"):
    """Each corner has a normal too, from a source that is missing."""
    faces = "".join(each.format(f"{i} 0 {j} 0 {k} 0 ") for i, j, k in mesh.faces)
    lists = {
        "triangles": f"<p>{faces}</p>",
        "polylist": f"<vcount>{'3 ' * 12}</vcount><p>{faces}</p>",
    }
    return f"""<geometry id="{name}"><mesh><source id="{name}-places">
      <float_array>{" ".join(map(str, mesh.vertices.ravel()))}</float_array><technique_common>
      <accessor stride="3"><param name="X"/><param name="Y"/><param name="Z"/></accessor>
      </technique_common></source>
      <vertices id="{name}-corners"><input semantic="POSITION" source="#{name}-places"/></vertices>
      <{kind} count="12"><input semantic="VERTEX" source="#{name}-corners" offset="0"/>
      <input semantic="NORMAL" source="#gone" offset="1"/>{lists.get(kind, faces)}</{kind}>
      </mesh></geometry>"""


def dae(node='<instance_geometry url="#far"/>', far=None):
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
      <library_geometries>{geometry("near", NEAR)}{far or geometry("far", FAR)}</library_geometries>
      <library_nodes><node id="part"><instance_geometry url="#near"/></node></library_nodes>
      <library_visual_scenes><visual_scene id="all">
      <node><instance_geometry url="#near"/></node><node name="Gehäuse">{node}</node>
      <node><lookat>1 1 1 0 0 0 0 0 1</lookat><instance_camera url="#gone"/></node>
      </visual_scene></library_visual_scenes><scene><instance_visual_scene url="#all"/></scene>
      </COLLADA>"""


def glb(**changes):
    """With these changes to the first box's primitive."""
    data = trimesh.Scene([NEAR, FAR]).export(file_type="glb")
    end = 20 + int.from_bytes(data[12:16], "little")
    tree = json.loads(data[20:end])
    tree["meshes"][0]["primitives"][0] |= changes
    text = json.dumps(tree).encode()
    text += b" " * (-len(text) % 4)
    sizes = struct.pack("<II", 20 + len(text) + len(data) - end, len(text))
    return data[:8] + sizes + b"JSON" + text + data[end:]


STL, BINARY = solid(NEAR) + solid(FAR), BOTH.export(file_type="stl")
OBJ, PLY = obj(NEAR, 1) + obj(FAR, 9), BOTH.export(file_type="ply", encoding="ascii")
MATERIAL = """<instance_geometry url="#far"><bind_material><technique_common>
    <instance_material symbol="paint" target="#gone"/></technique_common></bind_material>
    </instance_geometry>"""
WHOLE = {
    "windows.stl": solid(BOTH, "Gehäuse").encode("cp1252"),
    "utf16.stl": STL.encode("utf-16"),
    "capitals.stl": STL.upper(),
    "one_line.stl": STL.replace("\n", " "),
    "named_like_keywords.stl": solid(NEAR, "solid vertex 1") + solid(FAR, "facet"),
    "end_solid.stl": solid(NEAR) + solid(FAR).replace("endsolid", "end solid"),
    "commas.stl": STL.replace(".", ","),
    "binary_named_solid.stl": b"solid \xe4" + BINARY[7:] + b"\n",
    "backwards.obj": obj(NEAR, -8) + obj(FAR, -8),
    "tabs.obj": obj(NEAR, 1) + obj(FAR, 9).replace("f ", "f\t"),
    "indented.obj": obj(NEAR, 1) + obj(FAR, 9).replace("f ", "  f "),
    "windows.obj": f"# Gehäuse\nmtllib gone.mtl\n{OBJ}".replace("\n", "\r\n").encode("cp1252"),
    "missing_material.dae": dae(MATERIAL),
    "windows.dae": dae().encode("cp1252"),
    "instance.dae": dae('<translate>0.3 0 0</translate><instance_node url="#part"/>'),
    "polylist.dae": dae(far=geometry("far", FAR, "polylist")),
    "strips.dae": dae(far=geometry("far", FAR, "tristrips", "<p>{}</p>")),
    "holes.dae": dae(far=geometry("far", FAR, "polygons", "<ph><p>{}</p></ph>")),
    "many_lists.dae": dae(far=geometry("far", FAR, "triangles", "{}</p><p>")),
    "windows.ply": PLY.replace(b"comment", b"comment Geh\xe4use"),
    "plain.glb": glb(),
}
FAULTY = {
    "cut.stl": (STL[:-700], "cut off"),
    "cut_between_facets.stl": (STL[: STL.rindex("facet normal")], "cut off"),
    "lost_corner.stl": (STL.replace(" vertex", " vortex", 1), "damaged at 'facet.*vortex"),
    "cut_binary.stl": (BINARY[:-500], "states 24 triangles and holds 14"),
    "miscounted.stl": (BINARY[:80] + struct.pack("<I", 12) + BINARY[84:], "12 .* holds 24"),
    "cut.obj": (OBJ[: OBJ.index("f", len(obj(NEAR, 1)))], "8 corners are on no face"),
    "cut_in_a_face.obj": (OBJ[:-4], "line 40"),
    "curved.obj": (OBJ + "surf 0 1 0 1 9 10 15 16", "line 41"),
    "missing.dae": (dae('<instance_geometry url="#gone"/>'), "'#gone'"),
    "elsewhere.dae": (dae('<instance_node url="other.dae#part"/>'), "other.dae"),
    "one_name.dae": (dae('<instance_geometry url="#near"/>', geometry("near", FAR)), "has 2"),
    "skinned.dae": (dae('<instance_controller url="#skin"/>'), "instance_controller"),
    "short_matrix.dae": (dae('<matrix>1 0 0 0.3</matrix><instance_node url="#part"/>'), "matrix"),
    "look_at.dae": (
        dae('<lookat>1 0 0 0 0 0 0 0 1</lookat><instance_node url="#part"/>'),
        "lookat",
    ),
    "long_axis.dae": (dae('<rotate>0 0 2 90</rotate><instance_node url="#part"/>'), "axis"),
    "nan.dae": (dae().replace("0.32", "nan"), "not finite"),
    "few_faces.dae": (dae().replace('count="12"', 'count="13"'), "fewer corners"),
    "cut.ply": (PLY[:-110], "cut off"),
    "fan.glb": (glb(mode=6), "fans"),
}


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def unordered(triangles):
    return sorted(sorted(each) for each in np.round(triangles, 5).tolist())


@pytest.mark.parametrize("name", WHOLE)
def test_every_triangle_is_read(tmp_path, name):
    assert unordered(read_mesh(written(tmp_path, name, WHOLE[name]))) == unordered(BOTH.triangles)


@pytest.mark.parametrize("name", FAULTY)
def test_a_mesh_is_never_read_in_part(tmp_path, name):
    content, words = FAULTY[name]
    with pytest.raises(PtbCbfError, match=f"{name}: .*{words}"):
        read_mesh(written(tmp_path, name, content))


def test_every_shape_of_a_collision_is_read():
    two = collision('<box size="0.1 0.1 0.1"/><box size="0.5 0.01 0.01"/>')
    shapes = read_shapes(xml.fromstring(f"<link>{two}</link>"), None)
    assert np.concatenate(shapes).max((0, 1)) == pytest.approx([0.25, 0.05, 0.05])


@pytest.mark.parametrize("count", [400, 3000])
def test_a_link_with_too_many_spheres_is_refused(count):
    balls = collision('<sphere radius="0.02"/>') * count
    with pytest.raises(PtbCbfError, match=f"'arm': its {count:,} shapes are too much"):
        read_shapes(xml.fromstring(f'<link name="arm">{balls}</link>'), None)
