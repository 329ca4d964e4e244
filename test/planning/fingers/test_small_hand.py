"""Free fingers of the examples' Allegro, which has little room beside its palm."""

import numpy as np
import pinocchio as pin
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.planning.fingers.free_space import FreeSpace
from contact_mcts_ros.planning.fingers.parking import park, parking_spots
from paths import EXAMPLES

THUMB, FAR_AWAY = 3, Pose([0, 0, 1])


@pytest.fixture(scope="module")
def scene():
    return cm.load_task(EXAMPLES / "allegro" / "turn_in_the_air.yaml").scene


def hits(placed, joints, finger, pose=FAR_AWAY, others=()):
    where = pin.SE3(np.array(pose.rotation), np.array(pose.position))
    return list(placed.collisions(joints, where, [finger], others, base=True))


def touches_beside_the_palm(scene):
    """Postures in which the thumb only just clears the palm, with a cube at its tip."""
    robot, workspace, rng = scene.robot, workspace_of(scene), np.random.default_rng(0)
    part, base = robot.slices[THUMB], CollisionPairs(base=(THUMB,))
    pairs = base._replace(touching=(THUMB,), between=pairs_among([THUMB], range(4)))
    for _ in range(3000):
        way = np.tile(robot.home, (40, 1))
        way[:, part] = np.linspace(*rng.uniform(robot.lower, robot.upper, (2, 16))[:, part], 40)
        is_clear = workspace.are_clear(base, way, FAR_AWAY)
        for joints in way[:-1][is_clear[:-1] & ~is_clear[1:]]:
            rotation = pin.exp3(rng.uniform(-3, 3, 3))
            reach = scene.object.shape.size[0] / 2 + robot.fingers[THUMB].tip_radius
            centre = workspace.hand.tips(joints)[THUMB] - reach * rotation[:, 0]
            if not workspace.collides(pairs, joints, pose := Pose.from_matrix(centre, rotation)):
                yield joints, pose


def test_a_finger_that_leaves_the_object_beside_the_palm_runs_into_nothing(scene):
    placed, escapes = PlacedRobot(scene), 0
    for joints, pose in touches_beside_the_palm(scene):
        space = FreeSpace(scene, pose, [THUMB])
        path = space.escape(joints)
        if path:
            escapes += 1
            way = np.linspace(joints, path[-1], 12)
            assert not any(hits(placed, each, THUMB, pose, range(THUMB)) for each in way)
    assert escapes > 50


@pytest.mark.parametrize("finger", range(4))
def test_a_finger_finds_a_place_to_wait_when_the_object_takes_its_own(scene, finger):
    workspace, rng = workspace_of(scene), np.random.default_rng(finger)
    tip, found = workspace.hand.tips(scene.robot.home)[finger], []
    for shift in rng.uniform(-0.01, 0.01, (100, 3)):
        found.append(park(workspace, scene.robot.home[None].copy(), [finger], Pose(tip + shift)))
    assert np.mean(found) > 0.95


@pytest.mark.parametrize("finger", range(4))
def test_each_place_to_wait_is_within_the_limits_and_clear_of_the_palm(scene, finger):
    robot, placed, joints = scene.robot, PlacedRobot(scene), scene.robot.home.copy()
    for spot in parking_spots(workspace_of(scene), finger):
        joints[robot.slices[finger]] = spot
        assert np.all((robot.lower <= joints) & (joints <= robot.upper))
        assert hits(placed, joints, finger) == []
