"""Meshes as they come, against the volumes and centres that they are known to have."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from contact_mcts_ros.files.bodies import mesh_body
from contact_mcts_ros.geometry.mesh import Mesh
from contact_mcts_ros.geometry.solids.repair import enclosed_mass, shells_of
from contact_mcts_ros.geometry.solids.solid import solid_of
from meshes import as_mesh, box

CUBE = box([0, 0, 0], [0.06] * 3)
RING = trimesh.creation.torus(0.03, 0.01, 16, 8)


def loose(mesh):
    """As an STL file has it: each triangle with vertices of its own."""
    return Mesh(mesh.corners.reshape(-1, 3), np.arange(mesh.triangles.size).reshape(-1, 3))


@settings(derandomize=True, max_examples=20, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_turned_doubled_and_missing_triangles_change_nothing(seed):
    rng = np.random.default_rng(seed)
    faces = rng.permutation(RING.faces)[1:]
    faces = np.vstack([faces, faces[:20]])
    faces = np.where(rng.random((len(faces), 1)) < rng.random(), faces[:, ::-1], faces)
    shells = shells_of(loose(Mesh(np.array(RING.vertices), faces)))
    mass = enclosed_mass(shells)
    assert shells.had_holes and len(shells.solids) == 1
    assert mass.volume == pytest.approx(RING.volume, rel=1e-5)
    assert np.allclose(mass.unit_inertia, RING.moment_inertia / RING.mass, atol=1e-8)


@pytest.mark.parametrize("form", [as_mesh, lambda *parts: loose(as_mesh(*parts))])
def test_overlapping_boxes_weigh_as_their_union(form):
    shells = shells_of(form(CUBE, box([0.03, 0.01, 0.01], [0.09, 0.05, 0.05])))
    mass = enclosed_mass(shells)
    assert not shells.had_holes
    assert mass.volume == pytest.approx((216 + 48) * 1e-6)
    assert mass.centroid == pytest.approx([(216 * 0.03 + 48 * 0.075) / 264, 0.03, 0.03])


def test_a_box_that_shares_a_face_with_the_one_around_it_adds_nothing():
    solid = solid_of([as_mesh(CUBE, box([0, 0, 0.02], [0.06] * 3))])
    assert (len(solid.shape.vertices), len(solid.shape.surfaces), solid.is_estimate) == (
        8,
        6,
        False,
    )
    assert solid.mass.volume == pytest.approx(0.06**3)


@pytest.mark.parametrize("inside_out", [False, True])
def test_a_cavity_is_empty(inside_out):
    mesh = CUBE + box([0.01] * 3, [0.03] * 3).invert()
    solid = solid_of([as_mesh(mesh.invert() if inside_out else mesh)])
    assert solid.mass.volume == pytest.approx(208e-6)
    assert solid.mass.centroid == pytest.approx([(216 * 0.03 - 8 * 0.02) / 208] * 3)


def test_a_scrap_beside_a_scan_is_left_out():
    scrap = trimesh.Trimesh(0.1 + 0.001 * np.eye(3), [[0, 1, 2]])
    assert solid_of([as_mesh(CUBE, scrap)]).shape.vertices.max() == pytest.approx(0.06)


def test_faces_that_seams_part_enclose_the_solid():
    brick = box([0, 0, 0], [0.06, 0.05, 0.04])
    corners = brick.triangles + 1e-6 * brick.face_normals[:, None]
    solid = solid_of([Mesh(corners.reshape(-1, 3), np.arange(36).reshape(-1, 3))])
    assert solid.mass.volume == pytest.approx(brick.volume, rel=1e-3)
    assert solid.mass.centroid == pytest.approx(brick.center_mass, abs=1e-5)
    assert solid.is_estimate


@pytest.mark.parametrize("distance", [0.08, 5.0])
def test_a_speck_is_left_out_however_far_away(distance):
    speck = box([distance] * 3, [distance + 5e-4] * 3)
    body = mesh_body([as_mesh(box([0, 0, 0], [0.06, 0.05, 0.04]), speck)], "object")
    assert np.ptp(body.shape.vertices, axis=0) == pytest.approx([0.06, 0.05, 0.04])
