"""A pivot against a wall: one edge slides down the wall, while another slides out on the floor."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.resting import TOUCH, stance_at, support_under
from contact_mcts_ros.geometry.screws import motion_along
from contact_mcts_ros.mechanics.segment import Curve, Segment
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.motion import Motion, screw_between
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.planning.moves.kind import MoveKind
from contact_mcts_ros.planning.obstacles import is_clear, is_in_a_fixture
from contact_mcts_ros.planning.timing.pace import Pace

_WALLS = 2  # the nearest, at which a roadmap gets pivots
_SQUARE = 1e-6  # rad by which two directions may miss being at a right angle


class _Wall(NamedTuple):
    """An upright face of a support that stands on a level floor."""

    # x leads out of it and z up. The origin is on the floor, in the middle of its foot.
    frame: Pose
    height: float  # m
    half_length: float  # m


class WallPivot(MoveKind):
    """The wall takes a push as another finger would, so one finger is enough."""

    def suits(self, scene: Scene) -> bool:
        return bool(_walls(scene))

    def path(self, scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
        spin = screw_between(start, goal)[3:]
        angle = math.hypot(*spin)
        for wall in _walls(scene):
            if abs(wall.frame.rotation[:, 1] @ start.rotation @ spin) <= angle * (1 - _SQUARE):
                continue
            curve = functools.partial(_motion, scene.object.shape, wall.frame, start, spin)
            ends = curve(np.array([(0.0, 1.0), (0.0, 0.0), (0.0, 0.0)])).positions
            if abs(ends - (start.position, goal.position)).max() < TOUCH:
                timing = pace.first_timing(math.dist(*ends), angle)
                segment = Segment(scene, start, goal, timing, Curve(curve, is_aloft=False))
                return segment if segment.contacts and is_clear(segment) else None
        return None

    def routes(self, scene: Scene, planes: Floats, near: Floats) -> Iterator[list[Pose]]:
        """A slide up to a wall, a pivot onto the side that touches it, and a slide away."""
        body, spots = scene.object, []
        for wall in _walls(scene):
            across, along, _ = (np.append(near, 0) - wall.frame.position) @ wall.frame.rotation
            own = min(max(along, -wall.half_length), wall.half_length)
            spots.append((math.hypot(across - body.radius, along - own), wall, own))
        spots = sorted(spots, key=lambda spot: spot[0])[:_WALLS]
        for (_, wall, along), (down, side) in itertools.product(
            spots, itertools.permutations(planes, 2)
        ):
            if abs(down[:3] @ side[:3]) < _SQUARE:
                route = _route(scene, wall, along, down, side)
                if route and all(_is_free(scene, pose) for pose in route):
                    yield route


def _is_free(scene: Scene, pose: Pose) -> bool:
    return stance_at(scene, pose).lies and not is_in_a_fixture(scene, pose)


@functools.lru_cache(maxsize=16)
def _walls(scene: Scene) -> tuple[_Wall, ...]:
    walls = []
    for face in scene.environment.faces:
        if face.outline is None or abs(face.normal[2]) > _SQUARE:
            continue
        rotation = np.column_stack([face.normal, cross(np.eye(3)[2], face.normal), np.eye(3)[2]])
        low, high = (end(face.outline @ rotation, axis=0) for end in (np.min, np.max))
        middle = rotation @ (low + high) / 2
        floor = support_under(scene, Pose(middle + scene.object.radius * face.normal))
        foot = floor.beneath(middle)
        if floor.normal[2] > 1 - _SQUARE and low[2] < foot[2] + TOUCH:
            frame = Pose.from_matrix(foot, rotation)
            walls.append(_Wall(frame, high[2] - foot[2], (high[1] - low[1]) / 2))
    return tuple(walls)


def _route(scene: Scene, wall: _Wall, along: float, down: Floats, side: Floats) -> list[Pose]:
    """From lying on one plane (4,) of the hull to lying on another, which begins at the wall.

    Empty if that side is higher than the wall.
    """
    body, frame = scene.object, wall.frame
    standing = np.array([-side[:3], cross(down[:3], side[:3]), -down[:3]])
    if np.ptp(body.shape.vertices @ down[:3]) > wall.height:
        return []
    y, back = along - standing[1] @ body.center_of_mass, np.array([body.radius / 2, 0, 0])
    first, last = np.array(
        [(side[3], y, down[3]), (np.max(-body.shape.vertices @ down[:3]), y, side[3])]
    )
    upright = pin.utils.rotate("y", -math.pi / 2) @ standing
    poses = (first + back, standing), (first, standing), (last, upright), (last + back, upright)
    return [Pose.from_matrix(frame.apply(place), frame.rotation @ turn) for place, turn in poses]


def _motion(shape: Shape, wall: Pose, start: Pose, spin: Floats, timing: Floats) -> Motion:
    """The corners that are lowest and nearest to the `wall` halfway touch throughout."""
    standing, shares = wall.rotation.T @ start.rotation, timing[0]
    angle, corners = standing[1] @ spin, shape.vertices @ standing.T
    # As x + i z, a corner turns by a product, and has its derivatives by another.
    points = corners[:, 0] + 1j * corners[:, 2]
    halfway = points * np.exp(-0.5j * angle)
    turns = np.exp(-1j * angle * shares) * (-1j * angle) ** np.c_[:3]
    places = np.zeros((3, len(shares), 3))
    places[..., 0] = -(points[halfway.real.argmin()] * turns).real
    places[..., 2] = -(points[halfway.imag.argmin()] * turns).imag
    places[0, :, 1] = (start.position - wall.position) @ wall.rotation[:, 1]
    path = places @ wall.rotation.T
    path[0] += wall.position
    turning = np.array([shares, 0 * shares + 1, 0 * shares])
    return motion_along(start, spin, turning, np.zeros(3), path, timing)
