"""Tests pairs of shapes along a motion. Coal decides what the compiled bounds cannot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import coal
import numpy as np

from contact_mcts_ros.collision.gjk import CLEAR, UNSURE
from contact_mcts_ros.collision.kernels import TABLE, PairTable, ShapeTable, first_doubt, verdicts
from contact_mcts_ros.collision.shapes import CollisionShape
from contact_mcts_ros.kinematics.hand import Hand
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose

Pair: TypeAlias = tuple[int, int, float]  # two shapes, or one and TABLE or WALL; their clearance
Where: TypeAlias = Motion | Pose  # of the object


def pair_table(pairs: Sequence[Pair]) -> PairTable:
    table = np.array(pairs, dtype=float).reshape(-1, 3)
    return PairTable(table[:, :2].astype(int), table[:, 2].copy())


def _arrays_of(where: Where) -> tuple[Floats, Floats]:
    if isinstance(where, Pose):
        return where.position[None], where.rotation[None]
    return where.positions, where.rotations


class CollisionModel:
    """The convex shapes on a hand and on the object. It holds no state."""

    def __init__(self, hand: Hand, shapes: Sequence[CollisionShape]) -> None:
        self._shapes, self._frames = shapes, (len(hand.robot.drives) + 2, 3, 4)
        rows, vertices, around = [], list[Floats](), list[list[int]]()
        for shape in shapes:
            box = len(vertices)
            hull = box + len(shape.box.vertices)
            rows.append((shape.frame, box, hull, shape.is_exact, shape.inner))
            for mesh in (shape.box, shape.hull):
                around += [[len(vertices) + other for other in own] for own in mesh.neighbours]
                vertices += list(mesh.vertices)
        table = ShapeTable(
            chains=hand.joint_rows,
            shapes=np.array(rows),
            spheres=np.array([shape.sphere for shape in shapes]),
            vertices=np.array(vertices),
            starts=np.cumsum([0, *map(len, around)]),
            neighbours=np.concatenate(around).astype(int),
        )
        self._arrays = tuple(table)

    def collide(self, wanted: PairTable, joints: Floats, where: Where) -> bool:
        """Whether any pair is too close, for joints (N, J) or (J,) and N poses or one."""
        if not (len(joints) and len(wanted.pairs)):
            return False
        joints = np.asarray(joints, float)
        path = joints[None, None] if joints.ndim == 1 else joints[None]
        return self._first_clear(wanted, path, _arrays_of(where), 0) > 0

    def first_clear(self, wanted: PairTable, paths: Floats, where: Where, path: int) -> int:
        """The first of K paths (K, N, J), from `path` on, that does not `collide`; else K."""
        return self._first_clear(wanted, paths, _arrays_of(where), path)

    def are_clear(self, wanted: PairTable, joints: Floats, where: Where) -> Bools:
        """(N,): which of N states do not `collide`, for joints (N, J) and N poses or one."""
        positions, rotations = poses = _arrays_of(where)
        found = verdicts(self._arrays, *wanted, joints, *poses, np.empty(self._frames))
        is_clear: Bools = found == CLEAR
        for t in np.flatnonzero(found == UNSURE).tolist():
            at = min(t, len(positions) - 1)
            pose = positions[at, None], rotations[at, None]
            is_clear[t] = self._first_clear(wanted, joints[None, None, t], pose, 0) == 0
        return is_clear

    def _first_clear(
        self, wanted: PairTable, paths: Floats, poses: tuple[Floats, Floats], path: int
    ) -> int:
        frames, test = np.empty(self._frames), -1
        while True:
            path, test = first_doubt(self._arrays, *wanted, paths, *poses, path, test + 1, frames)
            if test < 0:
                return path
            pair = test % len(wanted.pairs)
            first, second = wanted.pairs[pair]
            if self._coal_collides(first, second, wanted.clearances[pair], frames):
                path, test = path + 1, -1

    def _coal_collides(self, first: int, second: int, clearance: float, frames: Floats) -> bool:
        # Without its contacts, Coal takes deep overlaps of nearly concentric shapes for clear.
        request = coal.CollisionRequest()
        request.enable_contact = True
        if second == TABLE:
            other = coal.Halfspace(np.array([0.0, 0.0, 1.0]), clearance), coal.Transform3s()
        else:
            other, request.security_margin = self._shapes[second].placed(frames), clearance
        own = self._shapes[first].placed(frames)
        return bool(coal.collide(*own, *other, request, coal.CollisionResult()))
