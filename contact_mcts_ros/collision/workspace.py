"""Collisions of the fingers with the object, the fixtures and the robot itself."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from contact_mcts_ros.collision.collision_model import (
    CollisionModel,
    Pair,
    PairTable,
    Where,
    pair_table,
)
from contact_mcts_ros.collision.robot_shapes import shapes_of
from contact_mcts_ros.collision.shapes import object_shapes, tip_point
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Pad, Scene

# Clearances in metres.
FREE_CLEARANCE = 0.004  # a free finger from the object
LINK_CLEARANCE = 0.002  # the other links of a touching finger from the object
FIXTURE_CLEARANCE = 0.001
# How far the hull of a touching finger's last link may enter the object. A tip that has a pad is
# only roughly a sphere, and needs nearly all that a sound plan is allowed.
TIP_OVERLAP, PAD_OVERLAP = 0.001, 0.0018


class CollisionPairs(NamedTuple):
    """What must stay apart. Fingers are given by their indices."""

    touching: tuple[int, ...] = ()  # from flat fixtures, and from the object but for their tips
    free: tuple[int, ...] = ()  # from flat fixtures and the object
    wall: tuple[int, ...] = ()  # their tips from the obstacles
    base: tuple[int, ...] = ()  # from themselves and the robot's base
    between: tuple[tuple[int, int], ...] = ()  # two fingers from each other
    gap: float = FREE_CLEARANCE  # m between the `free` ones and the object
    is_bare: bool = False  # with no clearances: `touching` ones may be at the object with any link


def pairs_among(fingers: Iterable[int], others: Iterable[int] = ()) -> tuple[tuple[int, int], ...]:
    """Each of `fingers` with every other of them, and with each of `others`."""
    own = list(fingers)
    rest = [other for other in others if other not in own]
    return (*itertools.combinations(own, 2), *itertools.product(own, rest))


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

    def _table(self, wanted: CollisionPairs) -> PairTable:
        if (table := self._tables.get(wanted)) is None:
            table = self._tables[wanted] = pair_table(self._listed(wanted))
        return table

    def _listed(self, wanted: CollisionPairs) -> list[Pair]:
        """The likeliest to collide come first."""
        robot, pairs, margin = self.scene.robot, [], float(not wanted.is_bare)
        environment = self.scene.environment
        numbers = {
            own: n
            for n, own in enumerate(environment.fixtures, self._first_tip + len(robot.fingers))
        }
        # A round wall is low, so only the tips can meet it.
        flat = [number for fixture, number in numbers.items() if not fixture.radius]
        for index, link in reversed(self._own.outermost.items()):
            if link.finger is None:
                continue
            if link.finger in wanted.free:
                pairs += [(index, part, wanted.gap) for part in self._whole]
            elif link.finger not in wanted.touching:
                continue
            elif wanted.is_bare or link.depth == len(robot.fingers[link.finger].drives):
                pairs += [(index, part, 0.0) for part in self._core]
            else:
                pairs += [(index, part, LINK_CLEARANCE) for part in self._whole]
            pairs += [(index, number, margin * FIXTURE_CLEARANCE) for number in flat]
        for finger, obstacle in itertools.product(wanted.wall, environment.obstacles):
            clearance = robot.fingers[finger].tip_radius + FIXTURE_CLEARANCE
            pairs.append((self._first_tip + finger, numbers[obstacle], clearance))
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
    return not workspace_of(scene).collides(pairs, joints, Pose((0, 0, 100)))
