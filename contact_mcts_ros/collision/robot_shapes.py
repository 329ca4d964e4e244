"""A robot's shapes under a few bounds for each rigid body, and the pairs that must stay apart."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contact_mcts_ros.collision.collision_model import CollisionModel, Pair, pair_table
from contact_mcts_ros.collision.shapes import CollisionShape, Link, bound_of, links_of
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import brief, warn_once

ROBOT_CLEARANCE = 0.003  # m between links; less for a small robot
_MOST_SHAPES, _BRANCHES = 12, 4  # More of a body's shapes than the first go under so many bounds.
_POSTURES = 256  # drawn to see how two links move about each other
_NESTED = 0.25  # of those. Links that overlap in more, and at home, are drawn inside each other.
_SPARED = 0.8  # of the postures in which two close links are apart, that their clearance leaves
_NOWHERE = Pose(np.zeros(3))


class RobotShapes:
    """Shapes are named by their places in `shapes`.

    Attributes:
        shapes: the links' hulls, their true shapes, and bounds around many.
        inside: for each bound, the shapes that it holds.
        outermost: those under no bound. A fixed link is its true shape, and a finger's its hull.
        pairs: those that must stay apart, each with its fingers.
        flaw: a sentence that names two links which collide at home, or empty.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, self.flaw = robot, ""
        self.shapes: list[CollisionShape] = []
        self.inside: dict[int, list[int]] = {}
        self._links: list[Link] = []
        self._true: dict[int, int] = {}
        bodies: dict[int, list[int]] = {}
        for link in links_of(robot):
            own = true = self._add(link)
            if link.true_shape:
                true = self._true[own] = self._add(replace(link, shape=link.true_shape))
            bodies.setdefault(link.shape.frame, []).append(true if link.finger is None else own)
        self.outermost = {
            index: self._links[index] for body in bodies.values() for index in self._bounded(body)
        }
        self._model = CollisionModel(hand_of(robot), self.shapes, self.inside)
        size = (_POSTURES, len(robot.home))
        self._postures = np.random.default_rng(0).uniform(robot.lower, robot.upper, size)
        by_depth = sorted(self.outermost.items(), key=lambda entry: -entry[1].depth)
        self.pairs = [
            (pair, {a.finger, b.finger} - {None})
            for (i, a), (j, b) in itertools.combinations(by_depth, 2)
            if a.depth > b.depth + 1 or (a.finger != b.finger and b.finger is not None)
            for pair in self._kept_apart(i, j)
        ]
        if self.flaw:
            warn_once(self.flaw)

    def _add(self, link: Link) -> int:
        self._links.append(link)
        self.shapes.append(link.shape)
        return len(self.shapes) - 1

    def _bounded(self, members: list[int]) -> list[int]:
        """A few shapes that hold some of one body. Pairs of all would grow as their square."""
        if len(members) <= _MOST_SHAPES:
            return members
        centres = np.array([self.shapes[member].sphere[:3] for member in members])
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        bounds = []
        for group in np.array_split(np.array(members)[order], _BRANCHES):
            held = self._bounded(group.tolist())
            shape = bound_of([self.shapes[member] for member in held])
            bounds.append(self._add(replace(self._links[held[0]], shape=shape)))
            self.inside[bounds[-1]] = held
        return bounds

    def _kept_apart(self, i: int, j: int) -> Iterator[Pair]:
        """What stands for two shapes, of which the first is no nearer to the base."""
        link, other = self._links[i], self._links[j]
        clearance, home = ROBOT_CLEARANCE * self._robot.scale, self._robot.home[None]
        # The second links of a hand turn in its palm, with next to no gap.
        is_in_palm = link.depth == 2 and other.finger is None
        if self._are_clear((i, j, clearance), home).all() and (
            not is_in_palm or self._are_clear((i, j, clearance), self._postures).all()
        ):
            yield i, j, clearance
        elif i in self.inside or j in self.inside:
            for each in itertools.product(self.inside.get(i, [i]), self.inside.get(j, [j])):
                yield from self._kept_apart(*each)
        elif link.finger != other.finger or not self._are_nested((i, j, clearance)):
            yield from self._close_pair(self._true.get(i, i), self._true.get(j, j), clearance)

    def _close_pair(self, i: int, j: int, clearance: float) -> Iterator[Pair]:
        """Two true shapes with as much of a clearance as leaves them room to move."""
        link, other, home = self._links[i], self._links[j], self._robot.home[None]
        if not self._are_clear((i, j, 0.0), home).all():
            if other.finger is None and self._are_nested((i, j, 0.0)):
                return
            self.flaw = (
                f"{self._robot.name}: the links {brief(link.name)} and {brief(other.name)} "
                "collide at home. Change `home`, or correct their <collision> shapes."
            )
        apart = self._postures[self._are_clear((i, j, 0.0), self._postures)]
        for pair in ((i, j, share * clearance) for share in (1, 0.5, 0.25, 0.1)):
            spared = self._are_clear(pair, apart).sum()
            if spared >= _SPARED * len(apart) and self._are_clear(pair, home).all():
                yield pair
                return
        yield i, j, 0.0

    def _are_nested(self, pair: Pair) -> bool:
        return bool((~self._are_clear(pair, self._postures)).mean() > _NESTED)

    def _are_clear(self, pair: Pair, postures: Floats) -> Bools:
        return self._model.are_clear(pair_table([pair]), postures, _NOWHERE)


@functools.lru_cache(maxsize=8)
def shapes_of(robot: Robot) -> RobotShapes:
    return RobotShapes(robot)
