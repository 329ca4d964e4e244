"""PyBullet's window, showing a copy of a world that is simulated elsewhere.

Every call into a world with a window waits for the drawing, which is too slow for 1 kHz.
"""

from __future__ import annotations

from contact_mcts_ros.backends.pybullet import bodies as pybullet_bodies
from contact_mcts_ros.backends.pybullet.library import Client, silenced
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene


class Window:
    """Nothing in it moves but by `show`."""

    def __init__(self, middle: Pose) -> None:
        """It looks at an object that lies at `middle`."""
        self._bullet = bullet = Client(gui=True)
        with silenced():
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, False)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_SHADOWS, False)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_MOUSE_PICKING, False)
            x, y, z = middle.position.tolist()
            bullet.resetDebugVisualizerCamera(0.6, 30, -25, (x, y, z + 0.05))
        self._scenery: list[int] = []
        self._fixtures: dict[Fixture, int] = {}
        self._robot: tuple[int, list[int], Robot] | None = None

    def set_scene(self, scene: Scene) -> None:
        """Build the object and the table anew, and the robot if it is not there yet."""
        bullet = self._bullet
        with silenced():
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_RENDERING, False)
        if self._robot is None:
            self._robot = *pybullet_bodies.add_robot(bullet, scene.robot, drawn=True), scene.robot
        with silenced():
            self._scenery, _ = pybullet_bodies.replace_scenery(bullet, scene, self._scenery)
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_RENDERING, True)

    def set_fixtures(self, fixtures: tuple[Fixture, ...]) -> None:
        self._fixtures = pybullet_bodies.replace_fixtures(self._bullet, fixtures, self._fixtures)

    def show(self, joints: Floats, position: Floats, orientation: Floats) -> None:
        """Draw the fingers at `joints`, and the object's inertial frame at this pose."""
        assert self._robot is not None
        pybullet_bodies.place_robot(self._bullet, *self._robot, joints)
        self._bullet.resetBasePositionAndOrientation(self._scenery[0], position, orientation)

    def close(self) -> None:
        self._bullet.close()
