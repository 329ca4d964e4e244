"""Tests pairs of shapes along a motion. Coal decides what the compiled bounds cannot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import coal
import numpy as np

from contact_mcts_ros.collision.kernels import TABLE, PairTable, ShapeTable, first_doubt
from contact_mcts_ros.collision.shapes import CollisionShape
from contact_mcts_ros.kinematics.hand import Hand
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose

Pair: TypeAlias = tuple[int, int, float]  # two shapes, or one and TABLE or WALL; their clearance
Where: TypeAlias = Motion | Pose  # of the object


def pair_table(pairs: Sequence[Pair]) -> PairTable:
    table = np.array(pairs, dtype=float).reshape(-1, 3)
    return PairTable(table[:, :2].astype(int), table[:, 2].copy())


class CollisionModel:
    """The convex shapes on a hand and on the object. It holds no state."""

    def __init__(self, hand: Hand, shapes: Sequence[CollisionShape]) -> None:
        self._shapes, self._frames = shapes, (len(hand.robot.joint_names) + 2, 3, 4)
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
        if not len(joints):
            return False
        joints = np.asarray(joints, float)
        path = joints[None, None] if joints.ndim == 1 else joints[None]
        return self.first_clear(wanted, path, where, 0) > 0

    def first_clear(self, wanted: PairTable, paths: Floats, where: Where, path: int) -> int:
        """The first of K paths (K, N, J), from `path` on, that does not `collide`; else K."""
        if isinstance(where, Pose):
            poses = where.position[None], where.rotation[None]
        else:
            poses = where.positions, where.rotations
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
