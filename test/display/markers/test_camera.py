"""RViz's first view holds the fingers, and the robot hides little of the object."""

import contextlib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.backends.pybullet.renderer import Renderer
from contact_mcts_ros.display.markers.camera import FIELD_OF_VIEW, orbit_of
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.geometry.resting import nearest_resting_pose
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from paths import EXAMPLES


@pytest.mark.parametrize("source", [*built_in_robots(), EXAMPLES / "allegro" / "allegro.yaml"])
def test_the_fingers_fill_the_view_and_the_object_shows_between_them(source):
    scene = Scene.usual(robot := load_robot(source))
    focus, distance, yaw, pitch = orbit_of(scene)
    toward = Rotation.from_euler("yz", [-pitch, yaw]).apply([1, 0, 0])
    lying = nearest_resting_pose(scene, Pose((0, 0, 0)))
    corners = scene.object.shape.vertices
    points = np.vstack([*ForwardKinematics(robot).chains(robot.home), lying.apply(corners)])
    rays = focus + distance * toward - points
    widest = np.arccos(rays @ toward / np.linalg.norm(rays, axis=1)).max()
    assert 0.3 * FIELD_OF_VIEW < widest <= 0.5 * FIELD_OF_VIEW

    inside = lying.apply(np.vstack([0.4 * corners, 0.9 * corners]))
    white = (1, 1, 1, 1)
    with contextlib.closing(Renderer(robot, [white] * len(robot.fingers), white)) as renderer:
        assert renderer.hidden_share(robot.home, inside, toward[None])[0] <= 0.25
