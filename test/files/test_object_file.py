"""Objects from maps, names, meshes and URDFs."""

import json
import sys
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import trimesh

from contact_mcts_ros.files.object_file import (
    built_in_objects,
    load_object,
    object_document,
    parse_object,
)
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.shape import Box, Cylinder
from oracles import solids
from paths import EXAMPLES, ROOT, SUPPORT

ROBOT = load_robot("trifinger_pro")
L_BLOCK = EXAMPLES / "own_object" / "l_block.yaml"
BRICK = trimesh.creation.box([0.03, 0.05, 0.07]).apply_translation([0.01, 0.02, 0.035])
OBJ, STL, TEXT_STL = (BRICK.export(file_type=kind) for kind in ("obj", "stl", "stl_ascii"))
TEXT_PLY = BRICK.export(file_type="ply", encoding="ascii")
FIN = trimesh.Trimesh(np.vstack([BRICK.vertices[:2], BRICK.center_mass]), [[0, 1, 2]])
GLB = trimesh.Scene()  # Its one node moves the box, and turns glTF's y to the brick's z.
GLB.add_geometry(
    trimesh.creation.box(BRICK.extents),
    transform=trimesh.transformations.euler_matrix(-np.pi / 2, 0, 0)
    @ trimesh.transformations.translation_matrix(BRICK.center_mass),
)
INERTIAL = """<inertial><origin xyz="0.001 0 0.002" rpy="0 0 0.5"/><mass value="0.2"/>
<inertia ixx="8e-5" iyy="6e-5" izz="4e-5" ixy="0" ixz="0" iyz="0"/></inertial>"""


def urdf(*collisions, inertial=INERTIAL):
    parts = (f"<collision>{at}<geometry>{shape}</geometry></collision>" for shape, at in collisions)
    return f'<robot name="a"><link name="a">{inertial}{"".join(parts)}</link></robot>'


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(tmp_path / name)

    return write


def test_the_stored_sample_reads_to_its_values():
    body = load_object(str(ROOT / "test" / "samples" / "object_format_1.yaml"), ROBOT)
    assert (body.shape, body.mass, body.friction) == (Cylinder(0.06, 0.08), 0.12, 0.7)
    assert body.center_of_mass.tolist() == [0, 0, -0.01]
    assert (body.inertia == np.diag([8e-5, 8e-5, 5e-5])).all()


def test_a_parameter_takes_nothing_a_name_or_yaml():
    assert load_object(" ", ROBOT) == ROBOT.usual_object
    assert load_object("Cuboid", ROBOT).shape == Box((0.02, 0.08, 0.02))
    for text in ("{mass: 2e-1}", "mass: 0.2", '{"mass":0.2}'):
        body = load_object(text, ROBOT)
        assert (body.shape, body.mass, body.friction) == (ROBOT.usual_object.shape, 0.2, 0.5)


def test_a_shape_without_a_mass_has_the_usual_density():
    assert load_object("box: [0.065, 0.065, 0.13]", ROBOT).mass == 0.188


def test_a_new_mass_scales_a_given_inertia():
    block = load_object(str(L_BLOCK), ROBOT)
    heavier = parse_object({"mass": 2 * block.mass}, block)
    assert np.allclose(heavier.inertia, 2 * block.inertia, atol=1e-15)
    assert heavier.center_of_mass == pytest.approx([0.029, 0.02, 0.02])


@pytest.mark.parametrize("source", [*built_in_objects(), str(L_BLOCK)], ids=lambda s: Path(s).stem)
def test_a_document_reads_back_as_an_equal_object(source):
    body = load_object(source, ROBOT)
    again = load_object(json.dumps(object_document(body)), ROBOT)
    assert again == body
    assert hash(again) == hash(body)


SAME = {
    "binary.STL": STL,
    "binary that begins like text.stl": b"solid" + STL[5:],
    "text.stl": TEXT_STL,
    "capitals.stl": TEXT_STL.upper().replace("\n", "\r\n"),
    "utf-16.stl": TEXT_STL.encode("utf-16"),
    "mark.OBJ": OBJ.lstrip("#").partition("\n")[2].encode("utf-8-sig"),
    "cr.obj": OBJ.replace("\n", "\r").replace(" ", "\t"),
    "cp1252.obj": ("# Würfel\nmtllib gone.mtl\nusemtl red\n" + OBJ).encode("cp1252"),
    "inside out.obj": BRICK.copy().invert().export(file_type="obj"),
    "mixed turns.obj": trimesh.Trimesh(BRICK.vertices, np.sort(BRICK.faces)).export(
        file_type="obj"
    ),
    "line end.stl": STL + b"\r\n",
    "padded.stl": STL + bytes(340),
    "binary.ply": BRICK.export(file_type="ply"),
    "text.PLY": TEXT_PLY,
    "windows.ply": TEXT_PLY.decode().replace("\n", " \r\n").encode("utf-8-sig"),
    "y up.glb": GLB.export(file_type="glb"),
    "doubled.stl": (BRICK + BRICK).export(file_type="stl"),
    "two-sided.stl": (BRICK + BRICK.copy().invert()).export(file_type="stl"),
    "fin.stl": (BRICK + FIN + FIN.copy().invert()).export(file_type="stl"),
    "no bottom.obj": BRICK.submesh([BRICK.face_normals[:, 2] > -0.5])[0].export(file_type="obj"),
    "stray vertex.obj": OBJ + "\nv 0.5 0.5 0.5\n",
}


@pytest.mark.parametrize("name", SAME)
def test_a_mesh_variant_gives_the_same_object_in_the_mesh_s_frame(write, name):
    body, clean = (
        load_object(write(name, SAME[name]), ROBOT),
        load_object(write("a.obj", OBJ), ROBOT),
    )
    assert np.allclose(*(sorted(b.shape.vertices.round(7).tolist()) for b in (body, clean)))
    assert np.allclose(*([s.centre for s in b.shape.surfaces] for b in (body, clean)), atol=1e-8)
    assert np.allclose(body.center_of_mass, [0.01, 0.02, 0.035], atol=1e-8)
    assert np.allclose(body.inertia, body.mass * Box((0.03, 0.05, 0.07)).unit_inertia, atol=1e-10)


def test_a_concave_polygon_is_not_touched_in_its_notch(write):
    """Splitting the polygon as a fan makes triangles that cover the notch."""
    text = L_BLOCK.with_suffix(".obj").read_text()
    fanned = text.replace("f 7 8 9 10\nf 7 10 11 12", "f 9/1/1 10/1/1 11//1 12 -6 -5")
    shape = load_object(f"{{mesh: {write('l.obj', fanned)}, scale: 0.001}}", ROBOT).shape
    true = solids.body_of(*solids.description_of(str(L_BLOCK), ROOT)).solid
    true = solids.Scan(true.mesh.vertices, true.mesh.faces)
    assert all(true.is_touched(p, s.normal, 0.01) for s in shape.surfaces for p in s.vertices)


MILLIMETRES = BRICK.copy().apply_scale(1000).export(file_type="obj")
CUBE = ('<box size="0.05 0.05 0.05"/>', "")
TETRAHEDRON = "[[0, 0, 0], [.1, 0, 0], [0, .1, 0], [0, 0, .1]]"


def chain(kind="fixed", base=""):
    """A cube on a joint that moves and turns it. `base` is what the root link holds."""
    joint = f"""<link name="root">{base}</link><joint name="j" type="{kind}"><parent link="root"/>
    <child link="a"/><origin xyz="0.05 0 0" rpy="0 0 {np.pi / 2}"/></joint></robot>"""
    return urdf(CUBE).replace("</robot>", joint)


REFUSED = {
    "mm.obj": (MILLIMETRES, r"30 x 50 x 70.*millimetres.*scale: 0\.001"),
    "cut.stl": (STL[:-7], "truncated"),
    "cut text.stl": (TEXT_STL[:-300], "truncated"),
    "cut.ply": (TEXT_PLY[:-20], "truncated"),
    "cut binary.ply": (SAME["binary.ply"][:-20], "truncated"),
    "cloud.ply": (trimesh.PointCloud(BRICK.vertices).export(file_type="ply"), "point cloud"),
    "cut.glb": (SAME["y up.glb"][:-20], "truncated"),
    "lines.obj": ("v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 1 2\nf 3 3 4", "no area"),
    "empty.obj": ("", "truncated"),
    "index.obj": (OBJ + "f 1 2 99\n", "damaged"),
    "nan.obj": (OBJ.replace("0.07000000", "nan"), "finite"),
    "commas.obj": (OBJ.replace("0.07", "0,07"), "0,07.*malformed"),
    "flat.obj": ("v 0 0 0\nv .1 0 .1\nv 0 .1 0\nv .1 .1 .1\nf 1 2 4 3", "flat"),
    "large.stl": (bytes(21 * 2**20), "limit of 20 MB"),
    "links.urdf": ('<robot name="a"><link name="a"/><link name="b"/></robot>', "2 links"),
    "bare.urdf": ('<robot name="a"><link name="a"/></robot>', "no <collision>"),
    "hinge.urdf": (chain("continuous"), "joint 'j'.*continuous.*rigid"),
    "ball.urdf": (urdf(('<sphere radius="30"/>', "")), "millimetres"),
    "cut.urdf": (urdf(CUBE)[:-9], "truncated"),
    "mass.urdf": (urdf(CUBE).replace('"0.2"', '"-1"'), "mass.*-1"),
    "entity.urdf": ('<!DOCTYPE r [<!ENTITY a "b">]>' + urdf(CUBE), "entities"),
    "gone.urdf": (urdf(('<mesh filename="package://no_such/a.stl"/>', "")), "no_such.*not found"),
    "two.yaml": ("box: [.1, .1, .1]\nmesh: a.obj", "box and mesh"),
    "scale.yaml": ("box: [.1, .1, .1]\nscale: 2", "scale goes only with `mesh`"),
    "type.yaml": ("mesh: a.3ds", r"'\.3ds'.*OBJ, STL, PLY, GLB or DAE"),
    "empty part.yaml": (f"parts: [{TETRAHEDRON}, []]", r"parts\[1\].*too few points"),
    "flat part.yaml": (f"parts: [{TETRAHEDRON}, [[0, 0, 0], [.1, 0, 0]]]", r"parts\[1\].*flat"),
    "hovering.yaml": (
        f"parts: [{TETRAHEDRON}]\nsurfaces: [{{normal: [0, 0, -1], vertices: [[0, 0, -.001]]}}]",
        r"surfaces\[0\] must lie on the parts",
    ),
    "centre.yaml": ("center_of_mass: [0, 0, 10]", "center_of_mass.*not inside"),
    "inertia.yaml": ("inertia: [1, 1, 1]", "inertia.*impossible"),
    "patch.yaml": (
        "vertices: [[0, 0, 0], [.1, 0, 0], [0, .1, 0], [0, 0, .1]]\n"
        "surfaces: [{normal: [0, 0, -1], vertices: [[.09, .09, 0]]}]",
        r"surfaces\[0\] must lie on the hull",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_is_refused_with_the_reason(write, name):
    content, pattern = REFUSED[name]
    with pytest.raises(InvalidInputError, match=pattern):
        load_object(write(name, content), ROBOT)


def test_an_unknown_name_gets_the_known_ones():
    with pytest.raises(InvalidInputError, match=r"Did you mean 'wedge'.*cuboid"):
        load_object("wege", ROBOT)


def test_an_estimated_centre_is_told_of_once_unless_one_is_given(write, caplog):
    path = write("open.obj", SAME["no bottom.obj"])
    body = load_object(f"{{mesh: {path}, center_of_mass: [0.01, 0.02, 0.03]}}", ROBOT)
    assert (body.center_of_mass.tolist(), caplog.text) == ([0.01, 0.02, 0.03], "")
    assert load_object(path, ROBOT) == load_object(path, ROBOT)
    assert caplog.text.count("open.obj: the mesh has holes") == 1


def test_collada_is_read_in_its_unit():
    body = load_object(str(SUPPORT / "block_in_millimetres.dae"), ROBOT)
    assert np.ptp(body.shape.vertices, axis=0) == pytest.approx([0.04] * 3)


def test_a_root_link_with_nothing_in_it_gives_the_frame(write):
    body = load_object(write("a.urdf", chain()), ROBOT)
    assert body.center_of_mass == pytest.approx([0.05, 0.001, 0.002])
    assert body.shape.centroid == pytest.approx([0.05, 0, 0])


def test_fixed_links_weigh_as_pinocchio_weighs_them(write):
    base = f"{INERTIAL}<collision><geometry>{CUBE[0]}</geometry></collision>"
    path = write("a.urdf", chain(base=base.replace('"0.2"', '"0.3"')))
    body = load_object(path, ROBOT)
    true = pin.buildModelFromUrdf(path, pin.JointModelFreeFlyer()).inertias[1]
    assert body.mass == pytest.approx(0.5)
    assert np.allclose(body.center_of_mass, true.lever)
    assert np.allclose(body.inertia, true.inertia, atol=1e-12)
    assert np.ptp(body.shape.vertices, axis=0) == pytest.approx([0.1, 0.05, 0.05])


def test_a_urdf_s_sphere_is_a_ball(write):
    body = load_object(write("a.urdf", urdf(('<sphere radius="0.03"/>', ""), inertial="")), ROBOT)
    assert np.allclose(body.shape.planes[:, 3], 0.03, atol=4e-4)
    assert all(s.normal @ s.centre > 0.0293 and s.area > 1e-5 for s in body.shape.surfaces)
    assert np.allclose(body.inertia / body.mass, 0.4 * 0.03**2 * np.eye(3), atol=1e-5)


def test_a_urdf_s_centre_outside_its_shape_is_replaced_with_a_warning(write, caplog):
    raised = (CUBE[0], '<origin xyz="0 0 0.04"/>')
    body = load_object(write("a.urdf", urdf(raised)), ROBOT)
    assert (body.mass, body.center_of_mass) == (0.2, pytest.approx([0, 0, 0.04]))
    assert "is not inside it" in caplog.text


def test_a_concave_face_without_the_extra_says_what_to_install(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "manifold3d", None)
    with pytest.raises(InvalidInputError, match=r"pip install '\.\[mesh\]'"):
        load_object(write("a.obj", "v 0 0 0\nv 2 1 0\nv 0 2 0\nv 1 1 0\nf 1 2 3 4"), ROBOT)


@pytest.mark.parametrize(
    "collision",
    [
        CUBE,
        ('<cylinder radius="0.03" length="0.05"/>', ""),
        ('<box size="0.03 0.05 0.07"/>', '<origin xyz="0.005 0 0.01" rpy="0.1 0.2 0.3"/>'),
        ('<mesh filename="mm.obj" scale="1e-3 1e-3 2e-3"/>', '<origin rpy="0 0 1"/>'),
    ],
)
def test_a_urdf_reads_as_pinocchio_reads_it(write, collision):
    write("mm.obj", MILLIMETRES)
    path = write("a.URDF", urdf(collision))
    body, true = load_object(path, ROBOT), solids.urdf_body(Path(path))
    assert (body.mass, body.center_of_mass.tolist()) == (0.2, [0.001, 0, 0.002])
    assert np.allclose(body.inertia, 0.2 * true.unit_inertia, atol=1e-15)
    for surface in body.shape.surfaces:
        assert true.solid.distance(surface.centre) < 1e-7
        assert true.solid.face(surface.centre)[1] == pytest.approx(surface.normal, abs=1e-6)


def test_several_collision_shapes_make_one_body(write):
    beside = ('<box size="0.05 0.05 0.02"/>', '<origin xyz="0.06 0 0"/>')
    body = load_object(write("a.urdf", urdf(CUBE, beside, inertial="")), ROBOT)
    assert body.center_of_mass == pytest.approx([0.06 * 2 / 7, 0, 0])
    assert body.shape.vertices[:, 0].max() == pytest.approx(0.085)


def test_a_placeholder_inertia_is_replaced_with_a_warning(write, caplog):
    body = load_object(write("a.urdf", urdf(CUBE).replace("e-5", "")), ROBOT)
    assert np.allclose(body.inertia, 0.2 * body.shape.unit_inertia)
    assert "derived from the shape" in caplog.text


def test_a_urdf_whose_only_mass_is_zero_gets_the_usual_density(tmp_path):
    shape = '<collision><geometry><box size="0.065 0.065 0.065"/></geometry></collision>'
    link = f'<link name="a"><inertial><mass value="0"/></inertial>{shape}</link>'
    (path := tmp_path / "dummy.urdf").write_text(f'<robot name="o">{link}</robot>')
    assert load_object(f"urdf: {path}", ROBOT).mass == pytest.approx(ROBOT.usual_object.mass)
