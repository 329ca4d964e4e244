"""Where among the fixtures there is room to put the object down."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.collision.fixture_gaps import fixture_gaps
from contact_mcts_ros.geometry.bearing import solid_gaps
from contact_mcts_ros.geometry.resting import (
    GRAZE,
    MEASUREMENT_ERROR,
    resting_planes,
    support_under,
)
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.environment import Face
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.obstacles import clearance_for

_HUBS = 3
_SPOTS = np.arange(200)
# Even spots on a unit disc, from its middle outwards.
_DISC = np.sqrt(_SPOTS / len(_SPOTS))[:, None] * np.c_[np.cos(2.4 * _SPOTS), np.sin(2.4 * _SPOTS)]
_WORKSPACE = 0.4  # of a finger's length: that disc's radius
_OUTLYING = 0.5  # m of room that it is worth to be a metre nearer to the middle
_COMPASS = np.array([(np.cos(a), np.sin(a), 0.0) for a in np.arange(12) * np.pi / 6])
_RINGS = np.arange(1, 9)[:, None, None] / 8 * _COMPASS  # (8, 12, 3), out to a radius of 1
_TURNS = (0.0, 0.04, -0.04, 0.08, -0.08)  # rad by which a measured heading may be off


class Hub(NamedTuple):
    """A place at which the object is turned and regrasped."""

    support: Face
    centre: Floats  # (2,), m, in the support's frame


@functools.lru_cache(maxsize=16)
def floors_in_reach(scene: Scene) -> tuple[Face, ...]:
    """The faces on which the object could rest, but for those plainly beyond every finger."""
    fingers = list(zip(hand_of(scene.robot).chains, scene.robot.fingers, strict=True))
    bases = np.array([chain.base for chain, _ in fingers])
    reaches = [chain.length + finger.tip_radius for chain, finger in fingers]

    def is_in_reach(face: Face) -> bool:
        over = (bases - face.pose.position) @ face.normal - 2 * scene.object.shape.radius
        beside = -face.margins(bases) - scene.object.shape.radius
        return bool((np.maximum(over, beside) < reaches).any())

    faces = scene.environment.table, *scene.environment.faces
    return tuple(face for face in faces if face.is_floor and is_in_reach(face))


@functools.lru_cache(maxsize=16)
def hubs_of(scene: Scene) -> tuple[Hub, ...]:
    """The middle of the workspace. Among fixtures, a few places near it that have the most room."""
    hand, environment, body = hand_of(scene.robot), scene.environment, scene.object
    if not scene.fixtures:
        return tuple(Hub(table, hand.middle) for table in floors_in_reach(scene))
    span = min(chain.length for chain in hand.chains)
    spots = np.c_[hand.middle + _WORKSPACE * span * _DISC, np.zeros(len(_DISC))]
    planes = resting_planes(body)
    height = (planes[:, 3] - planes[:, :3] @ body.center_of_mass).min()
    enough, options = body.radius + hand.widest_tip, []
    for face in floors_in_reach(scene):
        points = face.beneath(spots)
        points = points[face.margins(points) > height]
        # What stands on the face is met just above it, and the face itself is not.
        rings = face.pose.rotation @ (enough * _RINGS + (0, 0, GRAZE))[..., None]
        around = points[:, None, None] + rings[..., 0]
        gaps = solid_gaps(environment.solid_table, around.reshape(-1, 3), GRAZE)
        is_free = (gaps.reshape(around.shape[:3]) > 0).all(axis=2)
        rooms = np.logical_and.accumulate(is_free, axis=1).mean(axis=1) * enough
        merits = rooms - _OUTLYING * np.linalg.norm(points[:, :2] - hand.middle, axis=1)
        options += [(merits[i], face, points[i]) for i in np.flatnonzero(rooms > height)]
    chosen: list[tuple[Face, Floats]] = []
    for _, face, point in sorted(options, key=lambda option: -option[0]):
        if len(chosen) == _HUBS:
            break
        if all(np.linalg.norm(point - other) > 1.5 * body.radius for _, other in chosen):
            chosen.append((face, point))
    return tuple(Hub(f, ((point - f.pose.position) @ f.pose.rotation)[:2]) for f, point in chosen)


def rooms_at(
    scene: Scene, positions: Floats, rotations: Floats, ups: Floats, most: float
) -> Floats:
    """(N,), m: the least gap to a fixture of an object that stands on supports with normals `ups`.

    It is raised by `most` to tell the supports that only bear it, which do not count.
    """
    gaps = fixture_gaps(scene, Motion.through(positions, rotations), most)
    raised = fixture_gaps(scene, Motion.through(positions + most * ups, rotations), most)
    is_borne = (abs(gaps) < GRAZE) & (raised > most - GRAZE)
    is_borne &= np.array([solid.fixture.support for solid in scene.environment.solids])
    return np.asarray(np.where(is_borne, most, gaps).min(axis=1))


def clear_of_fixtures(scene: Scene, pose: Pose, farthest: float) -> Pose:
    """A measured pose, moved along its support by up to `farthest` m, so that nothing is very near.

    A tracker may see an object a little way inside what it stands beside.
    """
    if not scene.fixtures:
        return pose
    frame, best, most = support_under(scene, pose).pose.rotation, pose, -GRAZE
    turns = [pin.exp3(turn * frame[:, 2]) @ pose.rotation for turn in _TURNS]
    for distance in np.arange(0, farthest, GRAZE / 2):
        ways = (distance * _COMPASS @ frame.T)[: None if distance else 1]
        positions = np.tile(pose.position + ways, (len(turns), 1))
        rotations = np.repeat(turns, len(ways), axis=0)
        rooms = rooms_at(scene, positions, rotations, frame[:, 2], clearance_for(scene))
        index = rooms.clip(max=MEASUREMENT_ERROR).argmax()
        if rooms[index] > most + GRAZE / 4:
            moved = Pose.from_matrix(positions[index], rotations[index])
            best, most = moved if index or distance else pose, rooms[index]
        if most >= MEASUREMENT_ERROR:
            break
    return best


def exits(scene: Scene, pose: Pose, support: Face) -> Floats:
    """(K, 3): unit vectors along the support, in the world, off and along what hems it in."""
    body, most = scene.object, 2 * hand_of(scene.robot).widest_tip + clearance_for(scene)
    at = Motion.through(pose.position[None], pose.rotation[None])
    corners, ways = pose.apply(body.shape.vertices), []
    gaps = fixture_gaps(scene, at, most)[0]
    for index in np.argsort(gaps, kind="stable")[: min(np.count_nonzero(gaps < most), 4)]:
        planes = scene.environment.solids[index].planes
        away = planes[((corners @ planes[:, :3].T).min(axis=0) - planes[:, 3]).argmax(), :3]
        if np.linalg.norm(along := cross(away, support.normal)) > 0.5:
            along /= np.linalg.norm(along)
            ways += [along, -along, cross(support.normal, along)]
    return np.unique(np.reshape(ways, (-1, 3)).round(12), axis=0)
