"""Which way to move a hand that is mounted where it cannot do a task."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.geometry.footing import patch_middles
from contact_mcts_ros.kinematics.inverse import REACHED
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task

_STEP = 0.11  # of a finger's length
_GRID = np.array(list(itertools.product(*[(0, 1, -1, 3, -3)] * 2, (0, 1, -1, 2, -2, 4, -4))))
_EFFORT = 0.15  # of merit, that a step of the hand must gain
_MOST_PATCHES = 12
_WAYS = ("farther along -x", "farther along +x"), ("farther along -y", "farther along +y")


def can_be_remounted(robot: Robot) -> bool:
    """One that has an arena is built into it."""
    return robot.arena_radius is None


def better_mounts(scene: Scene, poses: Sequence[Pose]) -> Floats:
    """(K, 3), m in the world: shifts of the hand that leave room for the object at these poses.

    Those with which the fingers reach most of its sides come first. One may be zero.
    """
    workspace, robot = workspace_of(scene), scene.robot
    shifts = _GRID * max(round(_STEP * robot.size / 5, 3) * 5, 0.001)
    centres, normals, radii = patch_middles(scene.object.shape)
    largest = np.argsort(-radii, kind="stable")[:_MOST_PATCHES]
    merits = -_EFFORT * np.linalg.norm(_GRID, axis=1)
    for pose in poses:
        sides = largest[abs(normals[largest] @ pose.rotation[2]) < 0.7]
        motion = Motion.through(pose.position[None], pose.rotation[None])
        for chain, finger in zip(workspace.hand.chains, robot.fingers, strict=True):
            tips = centres[sides] + finger.tip_radius * normals[sides]
            tips = tips - (shifts @ pose.rotation)[:, None]
            points = np.dstack([tips, np.broadcast_to(normals[sides], tips.shape)])
            misses = chain.follow(points.reshape(-1, 6), motion).misses.reshape(tips.shape[:2])
            merits += np.log1p((misses < REACHED).sum(axis=1))
        is_blocked = [workspace.base_blocks(_moved(pose, -shift)) for shift in shifts]
        merits[is_blocked] = -np.inf
    order = np.argsort(-merits, kind="stable")
    return np.asarray(shifts[order[merits[order] > 0]])


def remounted(task: Task, shift: Floats) -> Task:
    """The task as the hand would see it, after a `shift` (3,) in m."""
    table = replace(task.scene.table, height=task.scene.table.height - float(shift[2]))
    waypoints = tuple(_moved(pose, -shift) for pose in task.waypoints)
    fixtures = tuple(replace(each, pose=_moved(each.pose, -shift)) for each in task.scene.fixtures)
    scene = replace(task.scene, table=table, fixtures=fixtures)
    return replace(task, scene=scene, waypoints=waypoints)


def spelled_mount(shift: Floats) -> str:
    ways = zip(shift.tolist(), (*_WAYS, ("lower", "higher")), strict=True)
    moves = [f"{1000 * abs(way):.0f} mm {words[way > 0]}" for way, words in ways if way]
    return f"the hand mounted {' and '.join(filter(None, [', '.join(moves[:-1]), moves[-1]]))}"


def mount_hint(shifts: Floats) -> str:
    """A sentence on the first of `better_mounts`, if that is not where the hand is."""
    if not shifts[:1].any():
        return ""
    return f" The fingers reach it better with {spelled_mount(shifts[0])}."


def _moved(pose: Pose, shift: Floats) -> Pose:
    return Pose(pose.position + shift, pose.orientation)
