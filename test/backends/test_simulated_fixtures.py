"""Each simulator has the scene's fixtures, with their friction."""

import math
from dataclasses import replace

import numpy as np
import pytest

from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend, centre_pose
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.solids.bare import bare_shape
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Scene
from contact_mcts_ros.model.shape import Box

SCENE = replace(Scene.usual(load_robot("nyu_double_finger")), table=NO_TABLE)
SLAB = Box((0.4, 0.4, 0.02))
TILT = 0.3  # rad
SLOPE = Pose((0, 1, 0), (0, math.sin(TILT / 2), 0, math.cos(TILT / 2)))
ON_SLOPE = Pose(SLOPE.apply(np.array([0, 0, 0.06])), SLOPE.orientation)
SIMULATORS = [MujocoHand, PyBulletBackend]


def travel(world, seconds=0.2):
    start = world.object_pose()
    for _ in range(round(seconds / world.period)):
        world.step(np.zeros_like(world.joint_state().positions))
    return world.object_pose().error_to(start)[0]


@pytest.mark.parametrize("shape", [SLAB, bare_shape([SLAB.vertices - (x, 0, 0) for x in (0, 1)])])
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_the_object_rests_slides_and_falls_as_the_fixtures_change(simulator, shape):
    slope = Fixture("slope", SLOPE, shape, True, 0.4)
    with simulator(replace(SCENE, fixtures=(slope,)), ON_SLOPE) as world:
        assert travel(world) < 5e-4
        world.set_fixtures((replace(slope, friction=0.2),))
        slid = 9.81 * (math.sin(TILT) - 0.2 * math.cos(TILT)) * 0.2**2 / 2
        assert travel(world) == pytest.approx(slid, rel=0.15)
        world.replace_object(SCENE.object, ON_SLOPE, NO_TABLE)
        assert travel(world) == pytest.approx(slid, rel=0.15)
        world.replace_object(SCENE.object, ON_SLOPE, NO_TABLE)
        world.set_fixtures(())
        assert travel(world) == pytest.approx(9.81 * 0.2**2 / 2, rel=0.05)


@pytest.mark.parametrize(("support", "struck"), [(False, {"cube"}), (True, set())])
def test_the_rough_rig_notes_the_obstacles_that_are_hit(support, struck):
    block = Fixture("cube", Pose((0, 0, 0.005)), Box((0.08, 0.08, 0.01)), support)
    far = Fixture("far", Pose((0.5, 0, 0)), SLAB)
    with RoughRig(Pose((0, 0, 0.046)), fixtures=(far, block)) as rig:
        assert travel(rig, 0.1) == pytest.approx(0.0035, abs=3e-4)
        assert rig.struck == struck


def test_the_object_starts_on_whatever_is_in_the_middle():
    x, y, z = centre_pose(SCENE).position
    assert -0.3 < z < 0.3  # With nothing there, it is near the fingers.
    bench, roof = (Fixture(f"{z}", Pose((x, y, z)), SLAB, True) for z in (-0.11, 1))
    aside = Fixture("aside", Pose((x + 0.3, y, 0)), SLAB)
    scene = replace(SCENE, fixtures=(bench, roof, aside))
    assert centre_pose(scene).position == pytest.approx([x, y, -0.05])
