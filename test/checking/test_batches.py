"""What the judge works out for many states at once, against Coal and Pinocchio one at a time."""

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.checking import batches, link_meshes
from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.checking.object_parts import gaps_to
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import load_task
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Cylinder
from paths import EXAMPLES


def scene_of(source):
    return load_task(EXAMPLES / source).scene if "/" in source else Scene.usual(load_robot(source))


def wander(scene, count):
    """Joints and poses that drift, stand and leap, with the object about the first fingertip."""
    robot, random = scene.robot, np.random.default_rng(0)
    sizes = random.choice([0, 0.01, 0.1, 0.5], (count, 1), p=[0.1, 0.5, 0.3, 0.1])
    drift = np.sin(np.cumsum(sizes * random.normal(size=(count, len(robot.home) + 6)), axis=0))
    joints = robot.home + drift[:, 6:] * np.minimum(robot.upper - robot.lower, 2) / 2
    centres = Postures(robot, joints).tips[:, 0] + 1.3 * scene.object.radius * drift[:, :3]
    return joints, batches.frames_of(centres, Rotation.from_rotvec(3 * drift[:, 3:6]).as_quat())


@pytest.mark.parametrize(
    "source",
    [
        *("trifinger_pro", "nyu_double_finger", "own_robot/carry.yaml"),
        *("allegro/turn_in_the_air.yaml", "own_object/turn_l_block.yaml"),
    ],
)
def test_the_proof_that_hulls_are_clear_never_hides_a_collision(source, monkeypatch):
    scene = scene_of(source)
    joints, poses = wander(scene, 100)
    placed, all_fingers = PlacedRobot(scene), np.ones((100, len(scene.robot.fingers)), bool)
    quick = placed.hits(joints, poses, all_fingers, all_fingers)
    monkeypatch.setattr(link_meshes, "unproved", lambda _, pairs, *__: np.ones((100, len(pairs))))
    assert quick == placed.hits(joints, poses, all_fingers, all_fingers)
    assert 5 < len({hit.state for hit in quick if hit[1:] == (0, "the object")}) < 95


@pytest.mark.parametrize(
    "geometry",
    [coal.Sphere(0.1), coal.Capsule(0.1, 0.3), coal.Cylinder(0.1, 0.3), coal.Box(0.1, 0.2, 0.3)],
)
def test_a_hull_holds_its_shape_closely(geometry):
    vertices, margin = link_meshes._rounded_hull(geometry)
    for way in batches.unit(np.random.default_rng(0).normal(size=(50, 3))):
        places = coal.Transform3s(), coal.Transform3s()
        query = coal.DistanceRequest(), coal.DistanceResult()
        gap = coal.distance(geometry, places[0], coal.Halfspace(-way, -1.0), places[1], *query)
        assert -1e-6 < (vertices @ way).max() + margin - (1 - gap) < 1e-3


@pytest.mark.parametrize("shape", [Cylinder(0.06, 0.05), "own_object/turn_l_block.yaml"])
def test_gaps_are_the_distances_to_the_nearest_triangle(shape):
    from trimesh.triangles import closest_point

    shape = scene_of(shape).object.shape if isinstance(shape, str) else shape
    points = shape.centroid + np.random.default_rng(0).uniform(-0.05, 0.05, (100, 3))
    triangles = 1000 * np.vstack([part.vertices[part.triangles] for part in shape.parts])
    gaps = gaps_to(shape, points)
    for point, gap in zip(points, gaps, strict=True):
        if any((part.planes @ [*point, -1]).max() < 0 for part in shape.parts):
            assert gap < 0
            continue
        nearest = closest_point(triangles, np.tile(1000 * point, (len(triangles), 1))) / 1000
        assert gap == pytest.approx(batches.length(nearest - point).min(), abs=1e-8)
    assert 3 < (gaps < 0).sum() < 90


def test_screws_and_exponentials_are_pinocchios():
    twists = np.random.default_rng(0).uniform(-1, 1, (8, 6))
    twists[:, 3:] *= np.array([[0, 1e-9, 1e-6, 1e-4, 1e-3, 0.1, 1, 1.7]]).T
    frames = batches.exponentials(twists)
    np.testing.assert_allclose(frames, [pin.exp6(twist).homogeneous for twist in twists], atol=1e-9)
    np.testing.assert_allclose(
        batches.screws(frames[::-1], frames[::-1] @ frames), twists, atol=1e-8
    )
