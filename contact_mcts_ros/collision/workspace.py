"""Collisions of the fingers with the object, the fixtures and the robot itself."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from contact_mcts_ros.collision.collision_model import (
    CollisionModel,
    Pair,
    PairTable,
    Where,
    pair_table,
)
from contact_mcts_ros.collision.robot_shapes import shapes_of
from contact_mcts_ros.collision.shapes import object_shapes, solid_shape, tip_point
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.environment import Solid
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Pad, Robot, Scene

# Clearances in metres.
FREE_CLEARANCE = 0.004  # a free finger from the object
RIM_CLEARANCE = 0.009  # the same from one with rims: a tip that brushes one sticks on top of it
LINK_CLEARANCE = 0.002  # the other links of a touching finger from the object
SUPPORT_CLEARANCE = 0.001  # any link from the table, and a tip from the wall
# Any link from a fixture, for a TriFinger: its joints' zeros alone put a tip this far off. A finger
# that brushes the table slides along it, but one that brushes a fixture's edge may catch on it.
OBSTACLE_CLEARANCE, EDGE_CLEARANCE = 0.010, 0.002
# How far the hull of a touching finger's last link may enter the object. A tip that has a pad is
# only roughly a sphere, and needs nearly all that a sound plan is allowed.
TIP_OVERLAP, PAD_OVERLAP = 0.001, 0.0018

_NOWHERE = Pose((0, 0, 100))  # for the object


class CollisionPairs(NamedTuple):
    """What must stay apart. Fingers are given by their indices."""

    touching: tuple[int, ...] = ()  # as `free` ones, but for their tips and the object
    free: tuple[int, ...] = ()  # from the table, the fixtures and the object
    wall: tuple[int, ...] = ()  # their tips from the arena's wall
    base: tuple[int, ...] = ()  # from themselves and the robot's base
    between: tuple[tuple[int, int], ...] = ()  # two fingers from each other
    gap: float = FREE_CLEARANCE  # m between the `free` ones and the object
    # With half the clearance from obstacles, and no other. Any link may be at the object.
    is_bare: bool = False
    fixtures: tuple[int, ...] = ()  # from the fixtures alone


def pairs_among(fingers: Iterable[int], others: Iterable[int] = ()) -> tuple[tuple[int, int], ...]:
    """Each of `fingers` with every other of them, and with each of `others`."""
    own = list(fingers)
    rest = [other for other in others if other not in own]
    return (*itertools.combinations(own, 2), *itertools.product(own, rest))


def link_clearance(robot: Robot, solid: Solid) -> float:
    """In m, between a link and a part of a fixture."""
    return robot.scale * (EDGE_CLEARANCE if solid.fixture.support else OBSTACLE_CLEARANCE)


class Workspace:
    """The collision tests of one scene. Threads can share it."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.hand = scene, hand_of(scene.robot)
        robot, self._own = scene.robot, shapes_of(scene.robot)
        has_pads = any(finger.pad != Pad() for finger in robot.fingers)
        whole, core = (
            object_shapes(scene, by) for by in (0, PAD_OVERLAP if has_pads else TIP_OVERLAP)
        )
        self._whole = range(len(self._own.shapes), len(self._own.shapes) + len(whole))
        self._core = range(self._whole.stop, self._whole.stop + len(core))
        self._first_tip = self._core.stop
        self._model = CollisionModel(
            self.hand,
            [
                *self._own.shapes,
                *whole,
                *core,
                *(tip_point(robot, finger) for finger in range(len(robot.fingers))),
                *map(solid_shape, scene.environment.solids),
            ],
            self._own.inside,
            scene.environment,
        )
        base = [index for index, link in self._own.outermost.items() if link.finger is None]
        self._base = pair_table([(index, part, 0.0) for index in base for part in self._whole])
        self._tables: dict[CollisionPairs, PairTable] = {}

    def collides(self, wanted: CollisionPairs, joints: Floats, where: Where) -> bool:
        """Whether any pair is nearer than its clearance at any sample.

        Args:
            wanted: which fingers to test, and against what.
            joints: (N, J) or (J,), in rad.
            where: the object's N poses in the world, or its one pose.
        """
        return self._model.collide(self._table(wanted), joints, where)

    def base_blocks(self, where: Where) -> bool:
        """Whether the object runs into the robot's base at any of its poses."""
        return self._model.collide(self._base, self.scene.robot.home, where)

    def are_clear(self, wanted: CollisionPairs, joints: Floats, where: Where) -> Bools:
        """(N,): at which of the samples nothing `collides`."""
        return self._model.are_clear(self._table(wanted), joints, where)

    def clear_paths(self, wanted: CollisionPairs, paths: Floats, where: Where) -> Iterator[int]:
        """The numbers of those of K paths (K, N, J) on which nothing `collides`, one by one."""
        table, path = self._table(wanted), -1
        while (path := self._model.first_clear(table, paths, where, path + 1)) < len(paths):
            yield path

    def nears_a_fixture(
        self, finger: int, start: Floats, way: Floats, shares: Sequence[float]
    ) -> bool:
        """Whether a `way` (N, J) has a finger within one of some `shares` of a solid's clearance.

        Those that it is within at the `start` (J,) do not count, but it must leave a solid at once.
        """
        links = [index for index, link in self._own.outermost.items() if link.finger == finger]
        first, robot = self._first_tip + len(self.scene.robot.fingers), self.scene.robot
        solids, collide = enumerate(self.scene.environment.solids, first), self._model.collide
        for (number, solid), share in itertools.product(solids, shares):
            pairs = pair_table([(i, number, share * link_clearance(robot, solid)) for i in links])
            if not collide(pairs, way, _NOWHERE):
                continue
            later = way[:0] if share else way[len(way) // 6 :]
            if not collide(pairs, start, _NOWHERE) or collide(pairs, later, _NOWHERE):
                return True
        return False

    def _table(self, wanted: CollisionPairs) -> PairTable:
        if (table := self._tables.get(wanted)) is None:
            table = self._tables[wanted] = pair_table(self._listed(wanted))
        return table

    def _listed(self, wanted: CollisionPairs) -> list[Pair]:
        """The likeliest to collide come first."""
        robot, pairs, margin = self.scene.robot, [], float(not wanted.is_bare)
        first_solid = self._first_tip + len(robot.fingers)
        table = first_solid + len(solids := self.scene.environment.solids)
        shares = (1 + margin) / 2, margin  # for an obstacle, and for a support
        fixtures = [
            (number, shares[solid.fixture.support] * link_clearance(robot, solid))
            for number, solid in enumerate(solids, first_solid)
        ]
        gap = max(wanted.gap, RIM_CLEARANCE * robot.scale * bool(self.scene.object.shape.rims))
        for index, link in reversed(self._own.outermost.items()):
            if link.finger is None:
                continue
            if link.finger in (*wanted.free, *wanted.touching, *wanted.fixtures):
                pairs += [(index, *fixture) for fixture in fixtures]
            if link.finger in wanted.free:
                pairs += [(index, part, gap) for part in self._whole]
            elif link.finger not in wanted.touching:
                continue
            elif wanted.is_bare or link.depth == len(robot.fingers[link.finger].drives):
                pairs += [(index, part, 0.0) for part in self._core]
            else:
                pairs += [(index, part, LINK_CLEARANCE) for part in self._whole]
            pairs.append((index, table, margin * SUPPORT_CLEARANCE))
        # The wall is low, so only the tips can meet it.
        for finger in wanted.wall if robot.arena_radius else ():
            clearance = robot.fingers[finger].tip_radius + SUPPORT_CLEARANCE
            pairs.append((self._first_tip + finger, table + 1, clearance))
        groups = [*map(set, wanted.between), *({finger} for finger in wanted.base)]
        return pairs + [
            (a, b, margin * gap) for (a, b, gap), fingers in self._own.pairs if fingers in groups
        ]


@functools.lru_cache(maxsize=8)
def workspace_of(scene: Scene) -> Workspace:
    """The scene's collision tests, built once."""
    return Workspace(scene)


def has_room(scene: Scene, joints: Floats, fingers: tuple[int, ...]) -> bool:
    """Whether `fingers` keep clear of all but the object, which goes along with their tips."""
    between = pairs_among(fingers, range(len(scene.robot.fingers)))
    pairs = CollisionPairs(touching=fingers, wall=fingers, base=fingers, between=between)
    return not workspace_of(scene).collides(pairs, joints, _NOWHERE)


def runs_into_a_fixture(scene: Scene, joints: Floats) -> bool:
    """Whether joints (N, J) take a finger into a fixture, or within half its clearance."""
    workspace, fingers = workspace_of(scene), range(len(scene.robot.fingers))
    return any(workspace.nears_a_fixture(f, joints[0], joints, (0.5, 0.0)) for f in fingers)
