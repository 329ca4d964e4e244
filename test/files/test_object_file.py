"""Objects from maps, names, meshes and URDFs."""

import json
import sys
from pathlib import Path

import numpy as np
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
from paths import EXAMPLES, ROOT

ROBOT = load_robot("trifinger_pro")
L_BLOCK = EXAMPLES / "own_object" / "l_block.yaml"
BRICK = trimesh.creation.box([0.03, 0.05, 0.07]).apply_translation([0.01, 0.02, 0.035])
OBJ, STL, TEXT_STL = (BRICK.export(file_type=kind) for kind in ("obj", "stl", "stl_ascii"))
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
    "stray vertex.obj": OBJ + "\nv 0.5 0.5 0.5\n",
}


@pytest.mark.parametrize("name", SAME)
def test_a_mesh_variant_gives_the_same_object_in_the_mesh_s_frame(write, name):
    body, clean = (
        load_object(write(name, SAME[name]), ROBOT),
        load_object(write("a.obj", OBJ), ROBOT),
    )
    assert np.allclose(body.shape.vertices, clean.shape.vertices, atol=1e-8)
    assert np.allclose(*([s.centre for s in b.shape.surfaces] for b in (body, clean)), atol=1e-8)
    assert np.allclose(body.center_of_mass, [0.01, 0.02, 0.035], atol=1e-8)
    assert np.allclose(body.inertia, body.mass * Box((0.03, 0.05, 0.07)).unit_inertia, atol=1e-10)


def test_a_concave_polygon_is_not_touched_in_its_notch(write):
    """Splitting the polygon as a fan makes triangles that cover the notch."""
    text = L_BLOCK.with_suffix(".obj").read_text()
    fanned = text.replace("f 7 8 9 10\nf 7 10 11 12", "f 9/1/1 10/1/1 11//1 12 -6 -5")
    shape = load_object(f"{{mesh: {write('l.obj', fanned)}, scale: 0.001}}", ROBOT).shape
    true = solids.body_of(*solids.description_of(str(L_BLOCK), ROOT)).solid
    assert len(shape.surfaces) == 6
    assert all(true.distance(point) < 1e-6 for s in shape.surfaces for point in s.vertices)


MILLIMETRES = BRICK.copy().apply_scale(1000).export(file_type="obj")
CUBE = ('<box size="0.05 0.05 0.05"/>', "")
REFUSED = {
    "mm.obj": (MILLIMETRES, r"30 x 50 x 70.*millimetres.*scale: 0\.001"),
    "cut.stl": (STL[:-7], "truncated"),
    "cut text.stl": (TEXT_STL[:-300], "truncated"),
    "cut.obj": ("\n".join(OBJ.split("\n")[:-6]), "truncated"),
    "empty.obj": ("", "truncated"),
    "index.obj": (OBJ + "f 1 2 99\n", "damaged"),
    "nan.obj": (OBJ.replace("0.07000000", "nan"), "finite"),
    "commas.obj": (OBJ.replace("0.07", "0,07"), "0,07.*malformed"),
    "flat.obj": ("v 0 0 0\nv .1 0 .1\nv 0 .1 0\nv .1 .1 .1\nf 1 2 4 3", "flat"),
    "large.stl": (bytes(21 * 2**20), "limit of 20 MB"),
    "links.urdf": ('<robot name="a"><link name="a"/><link name="b"/></robot>', "2 links"),
    "ball.urdf": (urdf(('<sphere radius="1"/>', "")), "'sphere'.*box, cylinder or mesh"),
    "cut.urdf": (urdf(CUBE)[:-9], "truncated"),
    "mass.urdf": (urdf(CUBE).replace('"0.2"', '"-1"'), "mass.*-1"),
    "entity.urdf": ('<!DOCTYPE r [<!ENTITY a "b">]>' + urdf(CUBE), "entities"),
    "gone.urdf": (urdf(('<mesh filename="package://no_such/a.stl"/>', "")), "no_such.*not found"),
    "two.yaml": ("box: [.1, .1, .1]\nmesh: a.obj", "box and mesh"),
    "scale.yaml": ("box: [.1, .1, .1]\nscale: 2", "scale goes only with `mesh`"),
    "type.yaml": ("mesh: a.dae", r"'\.dae'.*OBJ or STL"),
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


def test_an_open_mesh_is_taken_with_a_given_centre(write):
    path = write("open.obj", REFUSED["cut.obj"][0])
    body = load_object(f"{{mesh: {path}, center_of_mass: [0.01, 0.02, 0.03]}}", ROBOT)
    assert body.center_of_mass.tolist() == [0.01, 0.02, 0.03]


def test_a_mesh_without_trimesh_says_what_to_install(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(InvalidInputError, match=r"pip install '\.\[mesh\]'"):
        load_object(write("a.obj", OBJ), ROBOT)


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
