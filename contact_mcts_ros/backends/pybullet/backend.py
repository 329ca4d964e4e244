"""Any robot and any convex object in PyBullet. The object moves only by contact."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD, Simulator
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.motors import motor_torques
from contact_mcts_ros.backends.pybullet import bodies as pybullet_bodies
from contact_mcts_ros.backends.pybullet.library import Client
from contact_mcts_ros.backends.pybullet.window import Window
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.geometry.rays import floor_heights
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, NO_TABLE, RigidObject, Scene, Table

STEPS_PER_FRAME = 33  # of the window


def centre_pose(scene: Scene, turned: Pose | None = None) -> Pose:
    """The object on whatever is in the table's middle, upright or `turned` about the origin.

    With nothing there, it is just under the fingertips.
    """
    turned, middle = turned or Pose((0, 0, 0)), pybullet_bodies.middle_of(scene.robot)
    corners = turned.apply(scene.object.shape.vertices)
    tips = pybullet_bodies.home_tips(scene.robot)[:, 2].min()
    above = np.vstack([corners, corners.mean(axis=0)]) * (1, 1, 0) + (*middle, tips)
    if (floor := floor_heights(scene, above).max()) == NO_TABLE.height:
        floor = tips - 2 * scene.object.radius
    return Pose((*middle, floor - corners[:, 2].min()), turned.orientation)


class PyBulletBackend(Simulator):
    """A world that advances by one period at each `step`. Call it from one thread at a time.

    Its motors are those of `motor_torques`.
    """

    def __init__(
        self,
        scene: Scene,
        pose: Pose | None = None,
        *,
        joints: Floats | None = None,
        camera: Camera | None = None,
        gui: bool = False,
    ) -> None:
        """Build the world, with everything at rest.

        Args:
            scene: the robot, the table, the fixtures and the object.
            pose: the object's, in the world; by default the middle of the table.
            joints: (J,), rad; by default the robot's home.
            camera: what `sighting` sees through; by default an exact one at 10 Hz.
            gui: whether to show PyBullet's window.
        """
        self.scene = scene
        self._camera = camera or Camera()
        self._steps = 0
        self._scenery: list[int] = []
        self._fixtures: dict[Fixture, int] = {}
        self._window: Window | None = None
        self.bullet = bullet = Client(gui=False)
        try:
            self._window = Window(centre_pose(scene)) if gui else None
            bullet.setGravity(0, 0, -GRAVITY)
            bullet.setPhysicsEngineParameter(fixedTimeStep=PERIOD, deterministicOverlappingPairs=1)
            robot, start = scene.robot, scene.robot.home if joints is None else joints
            self._robot, drives = pybullet_bodies.add_robot(bullet, robot)
            pybullet_bodies.place_robot(bullet, self._robot, drives, robot, start)
            names = [drive.joint for drive in robot.drives]
            self._joints = [drives[names.index(name)] for name in robot.joint_names]
            self.replace_object(scene.object, pose)
            self.set_fixtures(scene.fixtures)
        except BaseException:
            self.close()
            raise
        self._state = self._read_joints()

    def replace_object(
        self, item: RigidObject, pose: Pose | None = None, table: Table | None = None
    ) -> None:
        """Set the scene up anew, with `item` at rest at `pose`. The fingers stay as they are."""
        bullet = self.bullet
        self.scene = scene = replace(self.scene, object=item, table=table or self.scene.table)
        self._scenery, self._inertial_frame = pybullet_bodies.replace_scenery(
            bullet, scene, self._scenery
        )
        self._object = self._scenery[0]
        if self._window is not None:
            self._window.set_scene(scene)
        for link in range(-1, bullet.getNumJoints(self._robot)):
            bullet.changeDynamics(self._robot, link, lateralFriction=item.friction)
        pose, frame = pose or centre_pose(scene), self._inertial_frame
        placed = Pose.from_matrix(pose.apply(frame.position), pose.rotation @ frame.rotation)
        bullet.resetBasePositionAndOrientation(self._object, placed.position, placed.orientation)
        self._camera.clear()

    def set_fixtures(self, fixtures: tuple[Fixture, ...]) -> None:
        self.scene = replace(self.scene, fixtures=fixtures)
        self._fixtures = pybullet_bodies.replace_fixtures(self.bullet, fixtures, self._fixtures)
        if self._window is not None:
            self._window.set_fixtures(fixtures)

    def joint_state(self) -> JointState:
        return self._state

    def step(self, command: Floats) -> JointState:
        bullet, applied = self.bullet, motor_torques(self.scene.robot, command, self._state)
        try:
            self._camera.expose(self._state.time, self.object_pose)
            bullet.setJointMotorControlArray(
                self._robot, self._joints, bullet.TORQUE_CONTROL, forces=applied.tolist()
            )
            if self._window is not None and self._steps % STEPS_PER_FRAME == 0:
                tracked = bullet.getBasePositionAndOrientation(self._object)
                self._window.show(self._state.positions, *tracked)
            bullet.stepSimulation()
            self._steps += 1
            self._state = self._read_joints()
        except bullet.error as error:
            raise ContactMctsError(Status.ROBOT_FAULT, "The simulator was closed.") from error
        return self._state

    def sighting(self) -> Sighting | None:
        return self._camera.newest(self._state.time)

    def object_pose(self) -> Pose:
        """Where the object truly is, now."""
        tracked = Pose(*self.bullet.getBasePositionAndOrientation(self._object))
        rotation = tracked.rotation @ self._inertial_frame.rotation.T
        return Pose.from_matrix(
            tracked.position - rotation @ self._inertial_frame.position, rotation
        )

    def push_object(self, force: Floats) -> None:
        """Disturb the object with a world force (3,) at its centre of mass, for the next step."""
        centre, _ = self.bullet.getBasePositionAndOrientation(self._object)
        self.bullet.applyExternalForce(self._object, -1, force, centre, self.bullet.WORLD_FRAME)

    def close(self) -> None:
        self.bullet.close()
        if self._window is not None:
            self._window.close()

    def _read_joints(self) -> JointState:
        positions, velocities, *_ = zip(
            *self.bullet.getJointStates(self._robot, self._joints), strict=True
        )
        return JointState(self._steps * PERIOD, np.array(positions), np.array(velocities))
