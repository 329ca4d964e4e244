"""Has the checker test the rest of a motion, whenever the fixtures change."""

from __future__ import annotations

import functools
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from contact_mcts_ros.checking.batches import frames_of
from contact_mcts_ros.checking.changes import Obstruction, first_hit, unborne_pose, unborne_step
from contact_mcts_ros.control.execution.causes import Advice, Setback
from contact_mcts_ros.control.execution.goal_monitor import GoalMonitor
from contact_mcts_ros.control.execution.surroundings import Fixtures
from contact_mcts_ros.control.track import Track
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene


class Obstructed(Setback):
    """A fixture has come into a motion's way, or a support that it needs has gone."""

    def __init__(self, found: Obstruction, *, has_begun: bool) -> None:
        super().__init__(found.cause, Advice.FIXTURES)
        self.sample, self.has_begun = found.state, has_begun


class Lookout:
    """For one track. It tests one change at a time, and then the newest."""

    def __init__(
        self,
        monitor: GoalMonitor,
        scene: Scene,
        track: Track,
        plan: Plan | None = None,
        made_among: frozenset[Fixtures] = frozenset(),
    ) -> None:
        """It may be that of a `plan`. Its parts were `made_among` these, or else in `scene`."""
        self._monitor, self._scene, self._track, self._plan = monitor, scene, track, plan
        self._made_among = made_among or frozenset([scene.fixtures])
        self._surroundings = monitor.link.surroundings
        self._tested = self._surroundings.fixtures
        self._verdict: Future[Obstruction | None] | None = None

    async def check_the_start(self) -> None:
        """Raise Obstructed for what has changed since the track was made."""
        self._tested, now = self._surroundings.fixtures, self._surroundings.since(self._scene)
        if self._made_among != {now.fixtures} and (
            found := await self._monitor.compute(lambda: self._obstruction(now, 0))
        ):
            raise Obstructed(found, has_begun=False)

    def check(self, reached: int) -> None:
        """The same for later changes, from this sample on. It never waits for a verdict."""
        while True:
            if self._verdict is not None:
                if not self._verdict.done():
                    return
                found, self._verdict = self._verdict.result(), None
                if found:
                    raise Obstructed(found, has_begun=True)
            if self._tested is self._surroundings.fixtures:
                return
            self._tested, now = self._surroundings.fixtures, self._surroundings.since(self._scene)
            work = functools.partial(self._obstruction, now, reached)
            self._verdict = self._monitor.link.offload(work)

    def _obstruction(self, now: Scene, first: int) -> Obstruction | None:
        rest = self._track.part(slice(first, None))
        poses, carries = frames_of(rest.positions, rest.orientations), bool(rest.touching.any())
        added = tuple(f for f in now.fixtures if not all(f in each for each in self._made_among))
        found = [first_hit(replace(now, fixtures=added), rest.joints, poses, carries=carries)]
        if carries and self._plan is None:
            found += [unborne_pose(now, before, poses) for before in self._made_among]
        elif self._plan and (lost := unborne_step(self._plan, now, max(int(rest.steps[0]), 0))):
            found.append(lost._replace(state=int(np.searchsorted(rest.steps, lost.state))))
        nearest = min(filter(None, found), default=None)
        return nearest and nearest._replace(state=first + nearest.state)


def obstruction_of(plan: Plan, now: Scene) -> Obstruction | None:
    """What the fixtures of `now` put in the way of a plan's steps."""
    added = tuple(each for each in now.fixtures if each not in plan.scene.fixtures)
    poses = frames_of(plan.positions, plan.orientations)
    hit = first_hit(replace(now, fixtures=added), plan.joints, poses, carries=True)
    return hit or unborne_step(plan, now)
