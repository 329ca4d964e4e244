"""The fixtures as they are now: the standing ones, and those that a goal has brought."""

from __future__ import annotations

import collections
import functools
from dataclasses import replace

import numpy as np

from contact_mcts_ros.geometry.resting import MEASUREMENT_ERROR
from contact_mcts_ros.model.fixture import Fixture, merged
from contact_mcts_ros.model.scene import Scene

Fixtures = tuple[Fixture, ...]

_REMEMBERED = 100_000  # places at which standing fixtures have stood


class Surroundings:
    """`fixtures` is another tuple after each change, and only then.

    Attributes:
        own: those of the last goal. They win by name, and last until the next goal.
    """

    def __init__(self, standing: Fixtures) -> None:
        self.fixtures: Fixtures = ()
        self._places: collections.OrderedDict[int, None] = collections.OrderedDict()
        self.update(standing, ())

    def update(self, standing: Fixtures, own: Fixtures) -> None:
        self.standing, self.own = standing, own
        if (both := merged(standing, own)) != self.fixtures:
            self.fixtures = both
        for place in map(_place, standing):
            self._places[place] = None
            self._places.move_to_end(place)
        while len(self._places) > _REMEMBERED:
            self._places.popitem(last=False)

    def own_of(self, planned: Scene) -> Fixtures:
        """A plan may list fixtures that were standing when it was made. These are the rest.

        An obstacle that once stood so may as well be the plan's own. It is kept, beside any that
        has its name now.
        """
        standing, own = {each.name: _place(each) for each in self.standing}, []
        for each in planned.fixtures:
            if (place := _place(each)) not in self._places:
                own.append(each)
            elif not each.support and standing.get(each.name) != place:
                own.append(replace(each, name=each.name + ", as planned" * (each.name in standing)))
        return tuple(own)

    def now(self, scene: Scene) -> Scene:
        """The scene with the fixtures as they are, to plan in."""
        return scene if scene.fixtures == self.fixtures else _among(scene, self.fixtures)

    def since(self, planned: Scene) -> Scene:
        """The same for what was planned before: a support that has hardly moved stays as it was.

        Or each tremor of a tracked support would leave the planned poses hanging over it.
        """
        return planned if planned.fixtures == self.fixtures else _steadied(planned, self.fixtures)


def differ_beyond_fixtures(a: Scene, b: Scene) -> bool:
    return (a.robot, a.object, a.table) != (b.robot, b.object, b.table)


@functools.lru_cache(maxsize=8)
def _among(scene: Scene, fixtures: Fixtures) -> Scene:
    return replace(scene, fixtures=fixtures)


@functools.lru_cache(maxsize=8)
def _steadied(planned: Scene, fixtures: Fixtures) -> Scene:
    before = {each.name: each for each in planned.fixtures if each.support}

    def steadied(now: Fixture) -> Fixture:
        old = before.get(now.name)
        if old is None or replace(now, pose=old.pose) != old:
            return now
        moves = now.pose.apply(now.shape.vertices) - old.pose.apply(old.shape.vertices)
        return old if np.linalg.norm(moves, axis=1).max() < MEASUREMENT_ERROR else now

    return replace(planned, fixtures=tuple(map(steadied, fixtures)))


def _place(fixture: Fixture) -> int:
    """It tells fixtures apart, however each was written down."""
    corners = fixture.pose.apply(fixture.shape.vertices)
    figures = np.r_[corners.min(axis=0), corners.max(axis=0), fixture.pose.orientation].round(5)
    return hash((fixture.name, fixture.support, *figures.tolist()))
