"""The planner's own tests of a trajectory. What they pass, the checker does too."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.collision.workspace import (
    PAD_OVERLAP,
    CollisionPairs,
    pairs_among,
    workspace_of,
)
from contact_mcts_ros.geometry.screws import poses_between
from contact_mcts_ros.mechanics.squeeze import reserves
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.timing.final_steps import sweep
from contact_mcts_ros.planning.trajectory.sampling import Draft

_MISS = 0.1  # weights, by which the forces may miss the plan's
_ROUNDING = 1e-5  # weights
_SLIP = 9e-5  # m from one sample to the next


def faults_of(scene: Scene, draft: Draft) -> dict[str, Floats]:
    """Each test that fails, and the places in the plan at which it does."""
    robot, trajectory = scene.robot, draft.trajectory
    joints, steps = trajectory.positions, trajectory.steps
    is_outside = np.asarray(((joints < robot.lower) | (joints > robot.upper)).any(axis=1))
    leaves_cone = (
        reserves(scene.object, trajectory.forces, trajectory.normals).min(axis=1) < -_ROUNDING
    )
    failures = {
        "a tip rolls off its surface or out of reach": draft.gaps > PAD_OVERLAP,
        "a tip slides": draft.slips > _SLIP,
        "the forces do not fit the friction and the motors": ~(draft.misses <= _MISS) | leaves_cone,
        "a motor is too weak": (abs(trajectory.torques) > robot.max_torque + 1e-6).any(axis=1),
        "a joint passes its limit": _unexcused(is_outside, steps),
    }
    return {
        fault: places
        for fault, places in (
            *((fault, steps[fails]) for fault, fails in failures.items()),
            ("a finger collides", _collisions(scene, draft)),
        )
        if len(places)
    }


def _collisions(scene: Scene, draft: Draft) -> Floats:
    trajectory, fingers = draft.trajectory, tuple(range(len(scene.robot.fingers)))
    poses = trajectory.object_positions, draft.rotations
    samples = np.column_stack([trajectory.steps, np.arange(len(poses[0])), trajectory.positions])
    states = sweep(scene, samples, trajectory.positions, Motion.through(*poses))
    motion, joints = Motion.through(*poses_between(*poses, states[:, 1])), states[:, 2:]
    between, workspace = pairs_among(fingers), workspace_of(scene)
    pairs = CollisionPairs(fingers, wall=fingers, base=fingers, between=between, is_bare=True)
    if not workspace.collides(pairs, joints, motion):
        return np.zeros(0)
    hits = ~workspace.are_clear(pairs, joints, motion)
    return np.asarray(states[_unexcused(hits, states[:, 0]), 0])


def _unexcused(fails: Bools, steps: Floats) -> Bools:
    """An approach may start from a measured posture that fails, as long as it leads out of that."""
    return fails & ~np.logical_and.accumulate(fails & (steps < 0)) if fails[0] else fails
