"""The rough rig as a backend: its motors, encoders and driver around MuJoCo's physics."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np

from contact_mcts_ros.backends.backend import PERIOD, Backend
from contact_mcts_ros.backends.mujoco.flaws import JOINT_COUNT, Flaws
from contact_mcts_ros.backends.mujoco.tracker import RoughTracker
from contact_mcts_ros.backends.mujoco.world import (
    CUBE_WIDTH,
    JOINTS,
    Strikes,
    build_model,
    import_mujoco,
)
from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject

_HOME = np.tile([0.0, 0.9, -1.7], 3)  # rad, as the encoders report it
_DRIVER_DAMPING = np.tile([0.09, 0.09, 0.05], 3)  # N m s/rad, on the reported velocity
_MAX_TORQUE = 0.396  # N m
_ENCODER_STEP = 2 * math.pi / 180_000  # rad
_COGS = 648  # in one turn of a joint


class RoughRig(Backend):
    """A TriFingerPro and its cube. It advances by one period at each `step`."""

    def __init__(
        self,
        pose: Pose,
        flaws: Flaws | None = None,
        seed: int = 0,
        item: RigidObject | None = None,
        joints: Floats = _HOME,
        fixtures: Sequence[Fixture] = (),
    ) -> None:
        """`pose` is that of a cube of the usual size, or of an `item` to have in its place.

        `seed` draws the tracker's errors. Friction is that of the `flaws`, but each of the
        `fixtures` has its own. The fingers begin at `joints` (9,), in rad.
        """
        self.flaws = flaws = flaws or Flaws()
        self._mujoco = import_mujoco()
        self.model = build_model(flaws, item, fixtures)
        self._strikes = Strikes(self.model, fixtures)
        self.struck = self._strikes.names  # of the obstacles that have been hit
        self.data = self._mujoco.MjData(self.model)
        self._angles = np.array([self.model.joint(name).qposadr[0] for name in JOINTS])
        self._rates = np.array([self.model.joint(name).dofadr[0] for name in JOINTS])
        self._cube = self.data.joint("cube")
        self.data.qpos[self._angles] = joints - flaws.zero_offset
        depth = CUBE_WIDTH / 2 if item is None else -(item.shape.vertices @ pose.rotation[2]).min()
        lift = (0, 0, depth * (flaws.size_scale - 1))
        self._cube.qpos[:] = [*(pose.position + lift), *np.roll(pose.orientation, 1)]
        self._commands = collections.deque([np.zeros(JOINT_COUNT)] * flaws.action_delay)
        self._tracker = RoughTracker(flaws, seed)
        self._steps = 0
        self._state = JointState(0.0, self._encoders(), np.zeros(JOINT_COUNT))

    def joint_state(self) -> JointState:
        return self._state

    def step(self, torques: Floats) -> JointState:
        flaws, data, before = self.flaws, self.data, self._state
        self._commands.append(np.array(torques, float))
        command = _clamped(self._commands.popleft()) - _DRIVER_DAMPING * before.velocities
        cogging = flaws.cogging * np.sin(_COGS * data.qpos[self._angles])
        data.qfrc_applied[self._rates] = flaws.torque_gain * _clamped(command) + cogging
        self._mujoco.mj_step(self.model, data)
        self._strikes.note(data)
        self._steps += 1
        positions = self._encoders()
        if flaws.velocity_filter:
            share = PERIOD / (PERIOD + flaws.velocity_filter)
            differences = (positions - before.positions) / PERIOD
            velocities = before.velocities + share * (differences - before.velocities)
        else:
            velocities = data.qvel[self._rates]
        self._state = JointState(self._steps * PERIOD, positions, velocities)
        self._tracker.advance(self._steps, self.object_pose)
        return self._state

    def sighting(self) -> Sighting | None:
        return self._tracker.newest

    def object_pose(self) -> Pose:
        """Where the cube truly is, now."""
        return Pose(self._cube.qpos[:3].copy(), np.roll(self._cube.qpos[3:], -1))

    def close(self) -> None:
        """MuJoCo holds nothing but memory."""

    def _encoders(self) -> Floats:
        angles = self.data.qpos[self._angles] + self.flaws.zero_offset
        return np.round(angles / _ENCODER_STEP) * _ENCODER_STEP


def _clamped(torques: Floats) -> Floats:
    return np.clip(torques, -_MAX_TORQUE, _MAX_TORQUE)
