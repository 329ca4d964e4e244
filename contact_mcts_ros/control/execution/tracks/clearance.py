"""Checks tips that have been shifted off their plan for reach and for collisions."""

from __future__ import annotations

import contextlib

import numpy as np

from contact_mcts_ros.collision.collision_model import Where
from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.control.execution.tracks.pacing import is_aloft, runs
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.planning.fingers.path_kernels import subdivided
from contact_mcts_ros.planning.fingers.paths import quick_path

REACHED = 5e-4  # m
FAR_AWAY = Pose((0, 0, 100))  # for an object that goes with the tips, and so is not in their way
_PIECES, _FINE_STEP, _PATH_TRIES = 3, 0.002, 200  # of a step; s; samples of the search for a way
_NEWTON_STEPS = 3
_DAMPING = 1e-6 * np.eye(3)  # m^2, for a finger that is stretched out


def is_clear(
    scene: Scene, joints: Floats, shifts: Floats, where: Where, fingers: tuple[int, ...]
) -> bool:
    """Whether `fingers` reach their shifted tips, and keep the planner's clearances there.

    Args:
        scene: the robot, the object and what is around them.
        joints: (N, J), rad, as planned.
        shifts: (N, F, 3), m in the world.
        where: the object's N poses, or its one. These fingers' tips may touch it.
        fingers: those to check. The others are only in their way.
    """
    joints, misses = shifted_joints(scene.robot, joints, shifts)
    between = pairs_among(fingers, range(shifts.shape[1]))
    pairs = CollisionPairs(touching=fingers, wall=fingers, base=fingers, between=between)
    is_reached = bool((misses[:, fingers] < REACHED).all())
    return is_reached and not workspace_of(scene).collides(pairs, joints, where)


def rerouted(plan: Plan, joints: Floats) -> Floats:
    """Shifted `joints` (T, J), with new ways for fingers whose steps would run into the hand.

    A finger for which there is none keeps its way.
    """
    if not plan.scene.robot.has_spare_finger:  # No other robot takes steps in the air.
        return joints
    scene, joints, is_still = plan.scene, joints.copy(), is_aloft(plan) & ~plan.twists.any(axis=1)
    for finger, part in enumerate(scene.robot.slices):
        between = pairs_among([finger], range(plan.surfaces.shape[1]))
        pairs = CollisionPairs(base=(finger,), between=between)
        travels = is_still[1:] & is_still[:-1] & (plan.surfaces[:, finger] == 0)[1:]
        travels &= np.diff(plan.joints[:, part], axis=0).any(axis=1)
        for run in (run for run in runs(travels) if travels[run[0]]):
            way, pose = joints[run[0] : run[-1] + 2], plan.pose(run[0])
            if not workspace_of(scene).collides(pairs, subdivided(way, _PIECES), pose):
                continue
            goal = way[0].copy()
            goal[part] = way[-1, part]
            with contextlib.suppress(ContactMctsError):
                path = quick_path(scene, pose, way[0], goal, _FINE_STEP, 1.0, tries=_PATH_TRIES)
                way[:, part] = path[
                    np.linspace(0, len(path) - 1, len(way)).round().astype(int), part
                ]
    return joints


def shifted_joints(robot: Robot, joints: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Joints (N, J) near the given ones, which move the tips by `shifts` (N, F, 3) in the world.

    Also returns by how many metres each tip misses, (N, F).
    """
    joints, misses = joints.copy(), np.empty(shifts.shape[:2])
    for i, (chain, own) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        points, jacobians, _ = chain.state(joints[:, own])
        targets = points[:, -1] + shifts[:, i]
        for _step in range(_NEWTON_STEPS):
            transposed, errors = jacobians.swapaxes(1, 2), (targets - points[:, -1])[..., None]
            step = transposed @ np.linalg.solve(jacobians @ transposed + _DAMPING, errors)
            joints[:, own] = (joints[:, own] + step[..., 0]).clip(
                robot.lower[own], robot.upper[own]
            )
            points, jacobians, _ = chain.state(joints[:, own])
        misses[:, i] = np.linalg.norm(targets - points[:, -1], axis=1)
    return joints, misses
