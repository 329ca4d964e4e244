"""Any robot in MuJoCo."""

import dataclasses

import pytest

from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene, Table
from contact_mcts_ros.model.shape import Box
from paths import EXAMPLES


def test_another_object_is_put_in_while_the_fingers_and_the_clock_go_on():
    scene = Scene.usual(load_robot(EXAMPLES / "allegro" / "allegro.yaml"))
    world, targets = MujocoHand(scene, Pose((0, 0, 0.025))), 0.9 * scene.robot.home
    for _ in range(200):
        before = world.step(targets)
    small = dataclasses.replace(scene.object, shape=Box((0.02, 0.02, 0.02)))
    world.replace_object(small, Pose((0.3, 0, -0.04)), Table(-0.05, 0.5))
    assert world.joint_state().time == before.time
    assert world.joint_state().positions == pytest.approx(before.positions)
    for _ in range(200):
        world.step(targets)
    assert world.sighting().pose.position == pytest.approx([0.3, 0, -0.04], abs=1e-3)
