"""Polygons in PLY files, and what a GLB may use."""

import struct

import numpy as np
import pytest
import trimesh

from contact_mcts_ros.files.meshes.link_mesh import read_link_mesh
from contact_mcts_ros.files.meshes.object_mesh import read_mesh
from contact_mcts_ros.model.errors import InvalidInputError

OUTLINE = [(80, 0), (80, 25), (25, 25), (25, 70), (0, 70), (0, 0)]  # of an L
POINTS = [(x, y, z) for z in (0, 40) for x, y in OUTLINE]
SIDES = [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
FACES = [[5, 4, 3, 2, 1, 0], [6, 7, 8, 9, 10, 11], *SIDES]


def ply(form, faces=FACES):
    """With colours and texture coordinates, which a reader must step over."""
    header = (
        f"ply\nformat {form} 1.0\ncomment Würfel\nelement vertex 12\nproperty uchar red\n"
        f"property float x\nproperty float y\nproperty double z\nelement face {len(faces)}\n"
        "property list uchar uint vertex_indices\nproperty list int float texcoord\nend_header\n"
    )
    rows = [("Bffd", (10, *point)) for point in POINTS]
    rows += [(f"B{len(face)}Iiff", (len(face), *face, 2, 0.5, 0.5)) for face in faces]
    if form == "ascii":
        return (header + "\n".join(" ".join(map(str, row)) for _, row in rows)).encode()
    order = ">" if "big" in form else "<"
    return header.encode() + b"".join(struct.pack(order + codes, *row) for codes, row in rows)


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_a_ply_of_polygons_is_the_same_as_its_obj(tmp_path, form):
    lines = [f"v {x} {y} {z}" for x, y, z in POINTS]
    lines += ["f " + " ".join(str(index + 1) for index in face) for face in FACES]
    (tmp_path / "l.obj").write_text("\n".join(lines))
    (tmp_path / "l.ply").write_bytes(ply(form))
    mesh = read_mesh(tmp_path / "l.ply")
    assert np.array_equal(mesh.corners, read_mesh(tmp_path / "l.obj").corners)
    assert mesh.areas.sum() == pytest.approx(2 * 3125 + 300 * 40)
    assert mesh.volume == pytest.approx(3125 * 40)
    for damaged in (ply(form)[:-5], ply(form, [[0, 1, 12]])):
        (tmp_path / "l.ply").write_bytes(damaged)
        for read in (read_mesh, read_link_mesh):
            with pytest.raises(InvalidInputError, match="damaged"):
                read(tmp_path / "l.ply")


def test_an_objs_negative_indices_count_back_from_their_own_line(tmp_path):
    faces = [f"v 0 0 {z}\nv 1 0 {z}\nv 0 1 {z}\nf -3 -2 -1\n" for z in (0, 5)]
    (tmp_path / "a.obj").write_text("".join(faces))
    assert read_mesh(tmp_path / "a.obj").corners[..., 2].tolist() == [[0, 0, 0], [5, 5, 5]]


def glb(folder, change):
    scene = trimesh.creation.box([0.03, 0.04, 0.05]).scene()
    (path := folder / "a.glb").write_bytes(scene.export(file_type="glb", tree_postprocessor=change))
    return path


def requiring(name):
    return lambda tree: tree.update(extensionsUsed=[name], extensionsRequired=[name])


def primitive(tree):
    return tree["meshes"][0]["primitives"][0]


def points(tree):
    return tree["accessors"][primitive(tree)["attributes"]["POSITION"]]


UNREAD = {
    "EXT_mesh_gpu_instancing": lambda tree: tree["nodes"][-1].update(
        extensions={"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 1}}}
    ),
    "KHR_mesh_quantization": lambda tree: points(tree).update(componentType=5122, normalized=True),
    "KHR_draco_mesh_compression": requiring("KHR_draco_mesh_compression"),
    "EXT_meshopt_compression": requiring("EXT_meshopt_compression"),
    "morph targets": lambda tree: tree["meshes"][0].update(weights=[0.5]),
}
ONLY_FOR_LINKS = {
    "triangle fans": lambda tree: primitive(tree).update(mode=6),
    "sparse accessors": lambda tree: points(tree).update(sparse={"count": 1}),
}


@pytest.mark.parametrize("name", UNREAD | ONLY_FOR_LINKS)
def test_what_would_change_a_glbs_shape_is_refused_by_name(tmp_path, name):
    path = glb(tmp_path, (UNREAD | ONLY_FOR_LINKS)[name])
    for read in (read_mesh, read_link_mesh) if name in UNREAD else (read_mesh,):
        with pytest.raises(InvalidInputError, match=name):
            read(path)


@pytest.mark.parametrize(
    "change",
    [requiring("KHR_texture_transform"), lambda tree: tree["nodes"][-1].update(scale=[-1, 1, 1])],
    ids=["texture", "mirror"],
)
def test_a_glb_keeps_its_volume(tmp_path, change):
    assert read_mesh(glb(tmp_path, change)).volume == pytest.approx(0.03 * 0.04 * 0.05)
