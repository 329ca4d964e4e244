"""The robot's kinematics and dynamics, at many postures at once."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.checking.batches import UNIT_TWISTS, blocks
from contact_mcts_ros.checking.written_robot import written_robot
from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.scene import Robot


class _Chains(NamedTuple):
    """The D joints of a written robot."""

    parents: list[int]  # counted from 1, as the model does
    fingers: Ints  # (D,): whose each is
    twists: Floats  # (D, 6), for a unit speed, in its own frame
    terms: Floats  # (D, 4, 16): its frame in its parent's is their sum by 1, q, sin q and cos q
    tip_joints: list[int]
    tip_frames: Floats  # (F, 1, 4, 4), in those joints' frames


class Postures:
    """A robot at joints (N, J). All is in the world's frame."""

    def __init__(self, robot: Robot, joints: Floats) -> None:
        self.robot, self.joints, self._chains = robot, joints, _chains(robot)
        self._model, self._coupling = written_robot(robot)[:2]
        chains, count = self._chains, len(joints)
        self.tip_frames = np.empty((count, len(robot.fingers), 4, 4))
        self._origins, self._slides, self._spins = np.empty((3, count, len(chains.parents), 3))
        for block in blocks(count):
            frames = joint_frames(robot, joints[block])
            self.tip_frames[block] = (frames[chains.tip_joints] @ chains.tip_frames).swapaxes(0, 1)
            self._origins[block] = frames[1:, :, :3, 3].swapaxes(0, 1)
            self._slides[block], self._spins[block] = (
                np.einsum("dnij,dj->ndi", frames[1:, :, :3, :3], half)
                for half in (chains.twists[:, :3], chains.twists[:, 3:])
            )
        self.tips = self.tip_frames[..., :3, 3]  # (N, F, 3): the spheres' centres

    def pushing(self, points: Floats, forces: Floats) -> Floats:
        """(N, J): the torques by which the tips exert forces (N, F, 3) at points (N, F, 3)."""
        own = self._chains.fingers
        columns = self._slides + cross(self._spins, points[:, own] - self._origins)
        return np.asarray(
            np.einsum("ndi,ndi->nd", columns, forces[:, own]) @ self._coupling[:, :-1]
        )

    def gravity(self) -> Floats:
        """(N, J): the torques that hold the fingers up."""
        return self.inverse_dynamics(0 * self.joints, 0 * self.joints)

    def inverse_dynamics(self, velocities: Floats, accelerations: Floats) -> Floats:
        """(N, J): the torques for gravity and inertia."""
        model, data, ratios = self._model, self._model.createData(), self._coupling[:, :-1]
        drives = self.joints @ ratios.T + self._coupling[:, -1]
        states = zip(drives, velocities @ ratios.T, accelerations @ ratios.T, strict=True)
        return np.asarray(np.array([pin.rnea(model, data, *state) for state in states]) @ ratios)


def joint_frames(robot: Robot, joints: Floats) -> Floats:
    """(1 + D, N, 4, 4): the world's frame and those of the model's joints, at joints (N, J)."""
    chains, coupling = _chains(robot), written_robot(robot).coupling
    drives = coupling[:, :-1] @ joints.T + coupling[:, -1:]
    weights = np.stack([np.ones_like(drives), drives, np.sin(drives), np.cos(drives)], axis=-1)
    frames = np.empty((1 + len(drives), len(joints), 4, 4))
    frames[0], frames[1:] = np.eye(4), (weights @ chains.terms).reshape(*drives.shape, 4, 4)
    for joint, parent in enumerate(chains.parents, 1):
        if parent:
            frames[joint] = frames[parent] @ frames[joint]
    return frames


@functools.lru_cache(maxsize=8)
def _chains(robot: Robot) -> _Chains:
    model, _, tips, _ = written_robot(robot)
    data, rest = model.createData(), np.zeros(model.nq)
    drives = range(1, model.njoints)
    jacobians = (pin.computeJointJacobian(model, data, rest, j).reshape(6, -1) for j in drives)
    twists = np.array([jacobian[:, d] for d, jacobian in enumerate(jacobians)])
    slides, spins = (np.tensordot(twists[:, k : k + 3], UNIT_TWISTS[k : k + 3], 1) for k in (0, 3))
    terms = np.stack([np.eye(4) + spins @ spins, slides, spins, -spins @ spins], axis=1)
    placements = np.array([[model.jointPlacements[j].homogeneous] for j in drives])
    return _Chains(
        list(model.parents)[1:],
        np.array([f for f, finger in enumerate(robot.fingers) for _ in finger.drives]),
        twists,
        (placements @ terms).reshape(-1, 4, 16),
        [model.frames[tip].parentJoint for tip in tips],
        np.array([[model.frames[tip].placement.homogeneous] for tip in tips]),
    )
