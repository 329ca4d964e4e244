"""Tests pairs of solids along a motion. Coal decides what the compiled bounds cannot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import coal
import numpy as np

from contact_mcts_ros.collision.gjk import HIT, UNSURE
from contact_mcts_ros.collision.kernels import TABLE, first_doubt
from contact_mcts_ros.collision.shapes import CollisionShape
from contact_mcts_ros.kinematics.hand import Hand
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose

Pair: TypeAlias = tuple[int, int, float]  # two solids, or one and TABLE or WALL; their clearance
Where: TypeAlias = Motion | Pose  # of the object


class PairTable(NamedTuple):
    """P pairs, as the kernel reads them."""

    solids: Ints  # (P, 2)
    clearances: Floats  # (P,), m

    @classmethod
    def of(cls, pairs: Sequence[Pair]) -> PairTable:
        table = np.array(pairs, dtype=float).reshape(-1, 3)
        return cls(table[:, :2].astype(int), table[:, 2])


class CollisionModel:
    """The convex solids on a hand and on the object. It holds no state."""

    def __init__(self, hand: Hand, solids: Sequence[CollisionShape]) -> None:
        self._solids, self._frames = solids, (len(hand.robot.joint_names) + 2, 3, 4)
        shapes, vertices, around = [], list[Floats](), list[list[int]]()
        for solid in solids:
            box = len(vertices)
            shapes.append((solid.frame, box, box + len(solid.box.vertices), solid.is_exact))
            for mesh in (solid.box, solid.hull):
                around += [[len(vertices) + other for other in own] for own in mesh.neighbours]
                vertices += list(mesh.vertices)
        self._tables = (
            hand.joint_rows,
            np.array(shapes),
            np.array([solid.sphere for solid in solids]),
            np.array(vertices),
            np.cumsum([0, *map(len, around)]),
            np.concatenate(around).astype(int),
        )

    def collide(self, pairs: PairTable, joints: Floats, where: Where) -> bool:
        """Whether any pair is too close, for joints (N, J) or (J,) and N poses or one."""
        if isinstance(where, Pose):
            positions, rotations = where.position[None], where.rotation[None]
        else:
            positions, rotations = where.positions, where.rotations
        if not len(joints):
            return False
        joints = np.asarray(joints, dtype=float)
        states = joints[None] if joints.ndim == 1 else joints, positions, rotations
        frames, start = np.empty(self._frames), 0
        while True:
            verdict, test = first_doubt(*self._tables, *pairs, *states, start, frames)
            if verdict != UNSURE:
                return verdict == HIT
            pair, start = test % len(pairs.solids), test + 1
            first, second = pairs.solids[pair]
            if self._coal_collides(first, second, pairs.clearances[pair], frames):
                return True

    def _coal_collides(self, first: int, second: int, clearance: float, frames: Floats) -> bool:
        request = coal.CollisionRequest()
        request.enable_contact = False
        if second == TABLE:
            other = coal.Halfspace(np.array([0.0, 0.0, 1.0]), clearance), coal.Transform3s()
        else:
            other, request.security_margin = self._solids[second].placed(frames), clearance
        own = self._solids[first].placed(frames)
        return bool(coal.collide(*own, *other, request, coal.CollisionResult()))
