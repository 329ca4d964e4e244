"""Collision-free paths of free fingers around an object at rest."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.motion import quintic
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.speed import FASTEST_TIP
from contact_mcts_ros.planning.fingers.free_space import (
    FreeSpace,
    moving_fingers,
    pairs_to_keep_clear,
)
from contact_mcts_ros.planning.fingers.parking import park
from contact_mcts_ros.planning.timing.blending import Legs

FEW_TRIES = 60  # of the search for a way: another grasp is cheaper than a long one


def find_path(
    scene: Scene, pose: Pose, start: Floats, goal: Floats, seed: int = 0, tries: int = 3000
) -> Floats:
    """Joint waypoints (N, J) from `start` to `goal`, joined by collision-free straight moves.

    Fingers whose start is their goal stay still. The others leave the object one at a time, travel
    together, and arrive one at a time.

    Args:
        scene: the robot, the table and the object.
        pose: where the object rests meanwhile, in the world.
        start: (J,), rad.
        goal: (J,), rad.
        seed: of the random search for a way round, where no simple move is free.
        tries: the most samples that this search draws.

    Raises:
        ContactMctsError: with NO_PATH.
    """
    if not (moving := moving_fingers(scene.robot, start, goal)):
        return start[None].copy()
    leaving, arriving = _escapes(space := FreeSpace(scene, pose, moving), start, goal)
    return _joined(leaving, _across(space, leaving, arriving, seed, tries), arriving)


def quick_path(
    scene: Scene,
    pose: Pose,
    start: Floats,
    goal: Floats,
    dt: float,
    speed: float,
    seed: int = 0,
    tries: int = 3000,
) -> Floats:
    """(T, J), `dt` seconds apart: a collision-free path from `start` to `goal`, both included.

    The fingers leave, travel and arrive together, without a stop where that is safe, at this share
    of their top `speed`. The other arguments and the error are those of `find_path`.
    """
    if not (moving := moving_fingers(scene.robot, start, goal)):
        return start[None].copy()
    space = FreeSpace(scene, pose, moving)
    leaving, arriving = _escapes(space, start, goal)
    out, back = space.at_once(leaving), space.at_once(arriving)

    def blended(between: list[Floats]) -> Floats | None:
        legs = Legs(scene.robot, _joined(out, between, back))
        # A tip must be level with a rim before it closes on it.
        samples = (legs.stopping if scene.object.shape.rims else legs.blended)(dt, speed)
        return samples.joints if space.allows(samples, len(out) - 1, len(back) - 1) else None

    # The blend is tested in full, so a sketch will mostly do.
    if (sketch := space.sketch(out[-1], back[-1])) and (path := blended(sketch)) is not None:
        return path
    if (path := blended(between := _across(space, leaving, arriving, seed, tries))) is not None:
        return path
    # What is left is `find_path`'s way, which has passed its own, coarser tests.
    return Legs(scene.robot, _joined(leaving, between, arriving)).stopping(dt, speed).joints


def parked(scene: Scene, pose: Pose) -> Floats:
    """(J,): where all the fingers can wait while the object rests at `pose`."""
    joints = scene.robot.home[None].copy()
    if not park(workspace_of(scene), joints, range(len(scene.robot.fingers)), pose):
        raise _no_path(scene)
    return np.asarray(joints[0])


def check_can_leave(scene: Scene, pose: Pose, joints: Floats) -> None:
    """Raise NO_PATH if fingers at these joints (J,) cannot get clear of the object at `pose`."""
    if FreeSpace(scene, pose, range(len(scene.robot.fingers))).escape(joints) is None:
        raise _no_path(scene)


def clear_posture(scene: Scene, pose: Pose) -> Floats:
    """(J,): home, unless something is in the way there. Then the fingers are parked."""
    pairs = pairs_to_keep_clear(tuple(range(count := len(scene.robot.fingers))), count)
    is_blocked = workspace_of(scene).collides(pairs, scene.robot.home, pose)
    return parked(scene, pose) if is_blocked else scene.robot.home


@functools.lru_cache(maxsize=8)
def top_speed(robot: Robot) -> float:
    """In rad/s: how fast a free finger's joints may turn. A driver's damping costs torque."""
    damped = 0.4 * robot.max_torque / np.maximum(robot.damping, 1e-9)
    lever = max([chain.lever for chain in hand_of(robot).chains])
    return float(min(3.0, damped.min(), robot.max_speed.min(), FASTEST_TIP / lever))


def timed(path: Floats, dt: float, speed: float, block: int = 1) -> Floats:
    """Sample a path every `dt` seconds, from its first waypoint to its last: (T, J).

    It stops at each waypoint, so it cuts no corner. No joint exceeds `speed` in rad/s, and each
    leg takes at least 0.2 s and a whole number of blocks of `block` samples.
    """
    samples = [path[:1]]
    for start, goal in itertools.pairwise(path):
        if distance := abs(goal - start).max():
            duration = max(0.2, 1.875 * distance / speed)  # A quintic peaks at 15/8 of its mean.
            count = block * math.ceil(duration / dt / block - 1e-9)
            shares = quintic(np.arange(1, count) / count)[0]
            samples += [start + shares[:, None] * (goal - start), goal[None]]
    return np.concatenate(samples)


def _escapes(space: FreeSpace, start: Floats, goal: Floats) -> tuple[list[Floats], list[Floats]]:
    if not ((leaving := space.escape(start)) and (arriving := space.escape(goal))):
        raise _no_path(space.scene)
    return leaving, arriving


def _across(
    space: FreeSpace, leaving: list[Floats], arriving: list[Floats], seed: int, tries: int
) -> list[Floats]:
    """From the end of one escape to that of another."""
    if not (between := space.travel(leaving[-1], arriving[-1], seed, tries)):
        raise _no_path(space.scene)
    return between


def _joined(leaving: list[Floats], between: list[Floats], arriving: list[Floats]) -> Floats:
    """(N, J): out along one escape, across, and in along another."""
    return np.array(leaving[:-1] + between + arriving[-2::-1])


def _no_path(scene: Scene) -> ContactMctsError:
    wall = ", or move it away from the wall" if scene.robot.arena_radius else ""
    return ContactMctsError(
        Status.NO_PATH,
        "The fingers have no collision-free path around the object. "
        f"Move them clear of it and of each other{wall}.",
    )
