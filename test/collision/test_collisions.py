"""The compiled collision tests against Pinocchio and Coal."""

import itertools
from dataclasses import replace
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.collision import workspace as collisions
from contact_mcts_ros.collision.collision_model import CollisionModel, pair_table
from contact_mcts_ros.collision.shapes import OBJECT, WORLD, CollisionShape, links_of, object_shapes
from contact_mcts_ros.files.object_file import load_object
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.environment import Environment, Face
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from paths import EXAMPLES

SCARA = str(EXAMPLES / "own_robot" / "scara_hand.yaml")
SCENES = pytest.mark.parametrize(
    ("robot", "body"),
    [
        ("nyu_double_finger", "brick"),
        ("trifinger_pro", "cylinder"),
        ("trifinger_edu", "wedge"),
        (SCARA, "frustum"),
    ],
    ids=lambda name: Path(name).stem,
)


def scene_of(robot, body):
    robot = load_robot(robot)
    return replace(Scene.usual(robot), object=load_object(body, robot))


def random_state(scene, rng):
    """Joints near home, and the object beside a fingertip."""
    robot = scene.robot
    joints = robot.home + 0.5 * (rng.uniform(robot.lower, robot.upper) - robot.home)
    tip = rng.choice(collisions.workspace_of(scene).hand.tips(joints))
    return joints, Pose(tip + rng.normal(0, 0.04, 3), Rotation.random(random_state=rng).as_quat())


@SCENES
@pytest.mark.parametrize("tilt", [0.0, 0.2])
def test_two_shapes_are_as_far_apart_as_coal_says(robot, body, tilt):
    plane = Face("a plane", Pose([0, 0, tilt / 10], [tilt, 0, 0, 1]), "", 1.0)
    scene, rng = scene_of(robot, body), np.random.default_rng(0)
    own = [*(link.shape for link in links_of(scene.robot)), *object_shapes(scene, 0.0)]
    model, rigid = (
        CollisionModel(collisions.workspace_of(scene).hand, own, None, Environment(plane)),
        rigid_body_model(scene.robot),
    )
    urdf = scene.robot.description.plain
    shapes = pin.buildGeomFromUrdfString(rigid.model, urdf, pin.COLLISION)
    data, placed, overlaps = rigid.model.createData(), pin.GeometryData(shapes), 0
    table = (
        coal.Halfspace(np.array([0.0, 0, 1]), 0.0),
        coal.Transform3s(np.array(plane.pose.rotation), np.array(plane.pose.position)),
    )
    for _ in range(40):
        joints, pose = random_state(scene, rng)
        pin.updateGeometryPlacements(rigid.model, data, shapes, placed, rigid.configuration(joints))
        frames = [*placed.oMg, pin.SE3(np.array(pose.rotation), np.array(pose.position))]
        bodies = [(shape.geometry, frame) for shape, frame in zip(own, frames, strict=True)]
        for a in range(len(own) - 1):
            for b in {len(own) - 1, rng.integers(len(own)), len(own)} - {a}:
                other = table if b == len(own) else bodies[b]
                gap = coal.distance(
                    *bodies[a], *other, coal.DistanceRequest(), coal.DistanceResult()
                )

                def collide(clearance, a=a, b=b, joints=joints, pose=pose):
                    return model.collide(pair_table([(a, b, clearance)]), joints, pose)

                if gap < -1e-4:
                    overlaps += 1
                    assert collide(0.0)
                elif gap > 1e-4:
                    assert collide(gap + 5e-5) and not collide(gap - 5e-5)
    assert overlaps > 10


@SCENES
def test_a_motion_collides_exactly_if_one_of_its_states_does(robot, body):
    scene, rng, outcomes = scene_of(robot, body), np.random.default_rng(1), []
    workspace, fingers = collisions.workspace_of(scene), tuple(range(len(scene.robot.fingers)))
    each = [
        *(collisions.CollisionPairs(free=(finger,)) for finger in fingers),
        *(collisions.CollisionPairs(base=(finger,), wall=(finger,)) for finger in fingers),
        *(collisions.CollisionPairs(between=(pair,)) for pair in collisions.pairs_among(fingers)),
    ]
    whole = collisions.CollisionPairs(
        (), fingers, fingers, fingers, collisions.pairs_among(fingers)
    )
    for _ in range(60):
        (first, start), (last, goal) = random_state(scene, rng), random_state(scene, rng)
        away = Pose(goal.position + np.array([0, 0.3, 0]), goal.orientation)
        start = start if rng.integers(2) else Pose(away.position, start.orientation)
        way = scene.robot.home + 0.3 * (np.linspace(first, last, 4) - scene.robot.home)
        motion = screw_motion(away, start, 3)
        poses = list(map(Pose, motion.positions, motion.orientations))
        outcomes.append(workspace.collides(whole, way, motion))
        singly = [workspace.collides(t, *s) for t in each for s in zip(way, poses, strict=True)]
        assert outcomes[-1] == any(singly)
    assert 0 < sum(outcomes) < len(outcomes)


@SCENES
def test_the_clear_paths_of_a_batch_are_those_that_do_not_collide_alone(robot, body):
    scene, rng, shares = scene_of(robot, body), np.random.default_rng(3), []
    workspace, home = collisions.workspace_of(scene), scene.robot.home
    pairs = collisions.CollisionPairs(free=(0,), wall=(0,), base=(0,))
    for _ in range(30):
        pose = random_state(scene, rng)[1]
        ends = [random_state(scene, rng)[0] for _ in range(12)]
        paths = np.array([np.linspace((home + end) / 2, end, 3) for end in ends])
        alone = [k for k, path in enumerate(paths) if not workspace.collides(pairs, path, pose)]
        assert list(workspace.clear_paths(pairs, paths, pose)) == alone
        shares.append(len(alone) / len(paths))
    assert sum(0 < share < 1 for share in shares) > 5


def test_a_tip_meets_the_wall_at_the_arena_radius():
    scene, rng = scene_of("trifinger_pro", "brick"), np.random.default_rng(2)
    robot, workspace = scene.robot, collisions.workspace_of(scene)
    room = robot.arena_radius - robot.fingers[1].tip_radius - collisions.SUPPORT_CLEARANCE
    joints = rng.uniform(robot.lower, robot.upper, (100, len(robot.home)))
    beyond = np.linalg.norm(workspace.hand.tips(joints)[:, 1, :2], axis=1) > room
    found = [
        workspace.collides(collisions.CollisionPairs(wall=(1,)), q, Pose([0, 0, 0])) for q in joints
    ]
    assert found == beyond.tolist() and 0 < beyond.sum() < 100


@pytest.mark.parametrize("shape", [coal.Sphere(0.01), coal.Cylinder(0.02, 0.05)])
@pytest.mark.parametrize("offset", [0.0, 1e-9, 1e-7, 1e-4])
def test_nearly_concentric_shapes_overlap(shape, offset):
    scene = scene_of(SCARA, "cylinder")
    shapes = [
        CollisionShape(shape, WORLD, pin.SE3.Identity()),
        CollisionShape(coal.Cylinder(0.02, 0.05), OBJECT, pin.SE3.Identity()),
        *object_shapes(scene, 0.0),
    ]
    model = CollisionModel(collisions.workspace_of(scene).hand, shapes)
    for pair, way in itertools.product([(0, 1, 0.0), (0, 2, 0.0)], np.eye(3)):
        assert model.collide(pair_table([pair]), scene.robot.home, Pose(offset * way))
