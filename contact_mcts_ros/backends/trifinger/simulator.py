"""The makers' simulator of the TriFingerPro and its cube, behind the same code as the robot."""

from __future__ import annotations

import collections
import importlib
from types import ModuleType
from typing import Any

import numpy as np

from contact_mcts_ros.backends.pybullet.library import silenced
from contact_mcts_ros.backends.trifinger.fingers import Fingers
from contact_mcts_ros.backends.trifinger.front_end import TriFingerBackend
from contact_mcts_ros.backends.trifinger.robots import fingers_of
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.host.extras import how_to_install
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose


def import_simulator(module: str = "trifinger_simulation") -> ModuleType:
    """trifinger_simulation or a module of it, without the notices that it prints."""
    try:
        with silenced():
            return importlib.import_module(module)
    except ImportError as error:
        raise InvalidInputError(
            f"This needs trifinger_simulation ({error}). {how_to_install('benchmark')}"
        ) from error


def make_platform(pose: Pose | None = None, joints: Floats | None = None) -> Any:
    """A TriFingerPlatform that may run for any length of time."""
    simulator = import_simulator()
    with silenced():
        platform = simulator.TriFingerPlatform(
            initial_robot_position=joints, initial_object_pose=pose
        )
    # It would keep a copy of every step for ever.
    platform._action_log["actions"] = collections.deque(maxlen=1)
    return platform


def disconnect(platform: Any) -> None:
    """End its world now. Its destructors would later hit the next world with the same number."""
    simfinger = platform.simfinger
    with silenced():
        simfinger._disconnect_from_pybullet()
    for part in (simfinger, simfinger._table_id, platform.cube):
        part._pybullet_client_id = -1


class TriFingerSimulator(TriFingerBackend):
    """Advances by one period at each `step`, with the platform's own 10 Hz camera, 90 ms late.

    As on the robot, the state that `step` returns was measured as its torques began to act.
    """

    def __init__(
        self,
        pose: Pose | None = None,
        *,
        joints: Floats | None = None,
        mass_scale: float = 1.0,
        friction_scale: float = 1.0,
        fingers: Fingers | None = None,
    ) -> None:
        """The scales multiply the cube's mass, and its friction on both table and fingertips."""
        self._platform = platform = make_platform(pose, joints)
        super().__init__(
            platform, platform.Action, fingers or fingers_of(load_robot("trifinger_pro"))
        )
        self._bullet = bullet = import_simulator("pybullet")
        self._cube = platform.cube._object_id
        self._world = {"physicsClientId": platform.simfinger._pybullet_client_id}
        if mass_scale != 1 or friction_scale != 1:
            mass, friction, inertia, *_ = bullet.getDynamicsInfo(self._cube, -1, **self._world)
            bullet.changeDynamics(
                self._cube,
                -1,
                mass=mass * mass_scale,
                localInertiaDiagonal=[moment * mass_scale for moment in inertia],
                lateralFriction=friction * friction_scale,
                **self._world,
            )
        self.hold(np.array(platform.spaces.robot_position.default if joints is None else joints))

    def object_pose(self) -> Pose:
        """Where the cube truly is, now."""
        return Pose(*self._platform.cube.get_state())

    def push_object(self, force: Floats) -> None:
        """Disturb the cube with a world force (3,) at its centre, for the next step."""
        centre, _ = self._platform.cube.get_state()
        frame = self._bullet.WORLD_FRAME
        self._bullet.applyExternalForce(self._cube, -1, force, centre, frame, **self._world)

    def close(self) -> None:
        disconnect(self._platform)
