"""Tests pairs of shapes along a motion. Coal decides what the compiled bounds cannot."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import coal
import numpy as np

from contact_mcts_ros.collision.gjk import CLEAR, UNSURE
from contact_mcts_ros.collision.kernels import PairTable, ShapeTable, first_doubt, verdicts
from contact_mcts_ros.collision.shapes import OBJECT, CollisionShape
from contact_mcts_ros.kinematics.hand import Hand
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.environment import Environment
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose

Pair: TypeAlias = tuple[int, int, float]  # two shapes, or a shape and a fixture; their clearance
Where: TypeAlias = Motion | Pose  # of the object
_BARE = Environment(())


def pair_table(pairs: Sequence[Pair]) -> PairTable:
    table = np.array(pairs, dtype=float).reshape(-1, 3)
    return PairTable(table[:, :2].astype(int), table[:, 2].copy())


def _arrays_of(where: Where) -> tuple[Floats, Floats]:
    if isinstance(where, Pose):
        return where.position[None], where.rotation[None]
    return where.positions, where.rotations


class CollisionModel:
    """The shapes on a hand and on the object, and after them the fixtures. Threads can share it."""

    def __init__(
        self,
        hand: Hand,
        shapes: Sequence[CollisionShape],
        inside: Mapping[int, Sequence[int]] | None = None,
        environment: Environment = _BARE,
    ) -> None:
        """A shape that has others `inside` it is only their bound: where it is hit, they count."""
        self._inside, self._refined = inside or {}, dict[Pair, PairTable]()
        self._shapes, self._frames = shapes, (len(hand.robot.drives) + 2, 3, 4)
        self._fixtures = environment.fixtures
        rows, vertices, around = [], list[Floats](), list[list[int]]()
        firsts: dict[int, int] = {}  # A mesh's hull and its true shape share their wireframes.
        for shape in shapes:
            for mesh in (shape.box, shape.hull):
                if id(mesh) not in firsts:
                    first = firsts[id(mesh)] = len(vertices)
                    around += [[first + other for other in own] for own in mesh.neighbours]
                    vertices += list(mesh.vertices)
            box, hull = firsts[id(shape.box)], firsts[id(shape.hull)]
            rows.append((shape.frame, box, hull, shape.is_exact, shape.inner))
        table = ShapeTable(
            chains=hand.joint_rows,
            shapes=np.array(rows),
            spheres=np.array([shape.sphere for shape in shapes]),
            vertices=np.array(vertices),
            starts=np.cumsum([0, *map(len, around)]),
            neighbours=np.concatenate(around).astype(int),
            fixtures=environment.rows,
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
        poses = _arrays_of(where)
        found = verdicts(self._arrays, *wanted, joints, *poses, np.empty(self._frames))
        is_clear: Bools = found == CLEAR
        for t in np.flatnonzero(found == UNSURE).tolist():
            is_clear[t] = not self._collides_at(wanted, joints, poses, t)
        return is_clear

    def _collides_at(
        self, wanted: PairTable, joints: Floats, poses: tuple[Floats, Floats], state: int
    ) -> bool:
        own, positions, rotations = (
            each[min(state, len(each) - 1), None] for each in (joints, *poses)
        )
        return self._first_clear(wanted, own[None], (positions, rotations), 0) > 0

    def _within(self, pair: Pair) -> PairTable:
        """The pairs of what a pair of bounds holds."""
        if pair not in self._refined:
            sides = (self._inside.get(shape, [shape]) for shape in pair[:2])
            self._refined[pair] = pair_table(
                [(a, b, pair[2]) for a, b in itertools.product(*sides)]
            )
        return self._refined[pair]

    def _first_clear(
        self, wanted: PairTable, paths: Floats, poses: tuple[Floats, Floats], path: int
    ) -> int:
        frames, test = np.empty(self._frames), -1
        while True:
            path, test = first_doubt(self._arrays, *wanted, paths, *poses, path, test + 1, frames)
            if test < 0:
                return path
            state, index = divmod(test, len(wanted.pairs))
            first, second = wanted.pairs[index].tolist()
            pair = first, second, float(wanted.clearances[index])
            if first in self._inside or second in self._inside:
                is_hit = self._collides_at(self._within(pair), paths[path], poses, state)
            else:
                is_hit = self._coal_collides(*pair, frames)
            if is_hit:
                path, test = path + 1, -1

    def _coal_collides(self, first: int, second: int, clearance: float, frames: Floats) -> bool:
        # Without its contacts, Coal takes deep overlaps of nearly concentric shapes for clear.
        request = coal.CollisionRequest()
        request.enable_contact = True
        if is_shape := second < len(self._shapes):
            other, request.security_margin = self._shapes[second].placed(frames), clearance
        else:
            fixture = self._fixtures[second - len(self._shapes)]
            offset = fixture.normal @ fixture.pose.position + clearance
            other = coal.Halfspace(np.array(fixture.normal), offset), coal.Transform3s()
        own = self._shapes[first]
        if coal.collide(*own.placed(frames), *other, request, coal.CollisionResult()):
            return True
        is_object = is_shape and self._shapes[second].frame == OBJECT
        return is_object and own.encloses(self._shapes[second], frames)
