"""Shapes, their patches and their mass properties, against formulas and against trimesh."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import contact_mcts_ros as cm
from contact_mcts_ros.files.object_file import (
    built_in_objects,
    load_object,
    object_document,
    parse_object,
)
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import parse_task
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.limits import MAX_SURFACE_VERTICES, MAX_SURFACES
from contact_mcts_ros.model.shape import HULL_TOLERANCE, Box, Cylinder
from oracles import check_plan as oracle
from oracles import solids

ROBOT = load_robot("trifinger_pro")
TILT = trimesh.transformations.euler_matrix(0.3, 0.7, 1.1)
MESHES = {
    "tilted box": trimesh.creation.box([0.03, 0.05, 0.07]).subdivide().apply_transform(TILT),
    "fine cylinder": trimesh.creation.cylinder(0.03, 0.06, sections=400),
    "cone": trimesh.creation.cone(0.03, 0.06),
    "ball": trimesh.creation.icosphere(2, 0.02),
}


def body_of(mesh):
    entry = {"vertices": mesh.vertices.tolist(), "triangles": mesh.faces.tolist(), "mass": 1}
    return parse_object(entry, ROBOT.usual_object)


def assert_fits(shape, solid):
    """The hull is close to the true solid, and all of each patch is on both."""
    for direction in trimesh.creation.icosphere(2).vertices @ TILT[:3, :3]:
        reach = (shape.vertices @ direction).max()
        assert reach == pytest.approx(solid.extent(direction), abs=1.2 * HULL_TOLERANCE)
    assert 2 <= len(shape.surfaces) <= MAX_SURFACES
    for surface in shape.surfaces:
        assert len(surface.vertices) <= MAX_SURFACE_VERTICES
        for point in (*surface.vertices, surface.centre, surface.vertices[:2].mean(axis=0)):
            assert solid.distance(point) < 5e-5
            assert solid.face(point)[1] @ surface.normal > 0.9999
            assert abs((shape.planes @ [*point, -1]).max()) < 5e-5
    drawn = trimesh.Trimesh(shape.vertices, shape.triangles, process=False)
    assert drawn.is_volume
    assert drawn.volume == pytest.approx(shape.volume, rel=0.03)
    for plane, face in zip(shape.planes, shape.faces, strict=True):
        corners = shape.vertices[face]
        assert np.allclose(corners @ plane[:3], plane[3], atol=2e-5)
        assert np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0) @ plane[:3] > 0


@pytest.mark.parametrize("name", built_in_objects())
def test_a_built_in_object_matches_its_true_solid(name):
    body, true = load_object(name, ROBOT), solids.body_of(*solids.description_of(name, None))
    assert_fits(body.shape, true.solid)
    assert np.allclose(body.center_of_mass, true.centre, atol=1e-9)
    assert np.allclose(body.inertia, body.mass * true.unit_inertia, atol=1e-12)


@pytest.mark.parametrize("name", MESHES)
def test_a_convex_mesh_is_touched_only_on_itself_and_weighs_as_it_should(name):
    mesh = MESHES[name]
    body = body_of(mesh)
    assert_fits(body.shape, solids.Hull(mesh.vertices, mesh.faces))
    assert np.allclose(body.center_of_mass, mesh.center_mass, atol=1e-8)
    assert np.allclose(body.inertia, mesh.moment_inertia / mesh.mass, atol=1e-9)


def test_a_tilted_box_far_from_its_origin_weighs_by_the_formula():
    body = body_of(MESHES["tilted box"].copy().apply_translation([3, -2, 1]))
    turn, squares = TILT[:3, :3], np.square([0.03, 0.05, 0.07])
    assert body.center_of_mass == pytest.approx([3, -2, 1], abs=1e-8)
    assert np.allclose(
        turn.T @ body.inertia @ turn, np.diag(squares.sum() - squares) / 12, atol=1e-10
    )


@settings(derandomize=True, max_examples=15, deadline=None)
@given(seed=st.integers(0, 10**6), count=st.integers(6, 60))
def test_any_cloud_of_points_makes_a_sound_shape(seed, count):
    points = np.random.default_rng(seed).uniform(0, [0.04, 0.06, 0.08], (count, 3))
    body, true = (
        parse_object({"vertices": points.tolist()}, ROBOT.usual_object),
        solids.Hull(points),
    )
    assert_fits(body.shape, true)
    assert np.allclose(body.center_of_mass, true.centroid, atol=1e-5)


@pytest.mark.parametrize("diameter", [0.002, 0.06, 0.5])
def test_a_cylinder_of_any_size_is_followed_closely(diameter):
    assert_fits(Cylinder(diameter, 0.05), solids.Cylinder(diameter / 2, 0.05))


def test_a_meshed_box_gets_the_patches_of_a_box_with_the_large_ones_first():
    size = (0.03, 0.05, 0.07)
    shape = body_of(trimesh.creation.box(size).subdivide()).shape
    assert (len(shape.vertices), len(shape.planes)) == (8, 6)
    for found, expected in zip(shape.surfaces, Box(size).surfaces, strict=True):
        assert np.allclose(found.normal, expected.normal)
        assert np.allclose(*(sorted(s.vertices.round(9).tolist()) for s in (found, expected)))


def test_chamfers_get_no_patches():
    corners = Box((0.058, 0.058, 0.058)).vertices
    points = np.vstack([corners + 0.001 * np.sign(corners) * axis for axis in np.eye(3)])
    shape = parse_object({"vertices": points.tolist()}, ROBOT.usual_object).shape
    assert (len(shape.planes), len(shape.surfaces)) == (26, 6)


@pytest.mark.parametrize("name", ["fine cylinder", "ball"])
def test_a_round_mesh_keeps_opposed_patches_all_around(name):
    normals = np.array([surface.normal for surface in body_of(MESHES[name]).shape.surfaces])
    assert ((normals @ normals.T).min(axis=1) < -0.99).all()
    assert (trimesh.creation.icosphere(1).vertices @ normals.T).max(axis=1).min() > 0.65


@pytest.mark.parametrize(
    ("entry", "true"),
    [
        ({"box": [0.08, 0.08, 0.005]}, solids.Box([0.08, 0.08, 0.005])),
        ({"cylinder": [0.05, 0.005]}, solids.Cylinder(0.05, 0.005)),
        ({"vertices": Box((0.1, 0.06, 0.005)).vertices}, solids.Box([0.1, 0.06, 0.005])),
    ],
)
def test_a_flat_shape_has_room_for_several_fingers_on_each_broad_face(entry, true):
    shape = parse_object(entry, ROBOT.usual_object).shape
    assert_fits(shape, true)
    assert [surface.normal[2] for surface in shape.surfaces[-8:]] == [1] * 4 + [-1] * 4
    centres = np.array([surface.centre for surface in shape.surfaces[-4:]])
    assert np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1).min() > 0.02


def test_the_plate_can_be_reached_and_dragged_only_from_above():
    def dragged(body):
        poses = [{"position": [x, 0, 0.0025], "orientation": [0, 0, 0, 1]} for x in (0, 0.02)]
        return cm.plan(parse_task({"robot": ROBOT.name, "object": body, "waypoints": poses}))

    plan = dragged("plate")
    assert plan.succeeded and oracle.faults(plan_document(plan)) == []
    assert plan.locations[plan.surfaces > 0][:, 2] == pytest.approx(0.0025)
    # Its edges could be pushed with any friction, if a finger reached them.
    slippery = object_document(plan.scene.object) | {"friction": 0.5 * ROBOT.usual_table.friction}
    assert dragged(slippery).status is Status.NO_PLAN
