"""Plays the latest plan as marker updates, beside the object as it was last seen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from contact_mcts_ros.display.markers.marker import MarkerUpdate
from contact_mcts_ros.display.markers.plan_markers import PlanMarkers
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture, merged
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

UPDATE_PERIOD = 0.05  # s
PAUSE = 1.0  # s at the end before a loop starts again
_OBSERVED_OPACITY = 0.25  # The plan starts inside the observed object and must show through it.
_UNDER_WAY = 0.02  # rad by which a joint's target moves before the robot counts as moving
_INERTIA = 0.02  # rad/s: of two samples with much the same posture, the one nearer in time wins


class Player:
    """Times are in seconds on any one clock. With `loop` off, a plan stays at its end."""

    def __init__(self, scene: Scene, *, speed: float = 1.0, loop: bool = False) -> None:
        self.speed = speed
        self.loop = loop
        self.observed: Pose | None = None
        self._shown: set[tuple[str, int]] = set()
        self._start = 0.0
        self._plan: PlanMarkers | None = None
        self._waiting_at: Floats | None = None  # the joints' first targets since the plan came
        self._reached: float | None = None  # the time in the plan, once the robot sets it
        self._last: object = None  # what the last update showed; None after a change of plan
        self._standing: tuple[Fixture, ...] = ()
        self._set_scene(scene)

    def set_standing(self, fixtures: tuple[Fixture, ...]) -> None:
        """Show these beside the fixtures of the scene or the plan, which goes on playing."""
        self._standing, self._last = fixtures, None
        self._scene = SceneMarkers(self._furnished())
        if self._plan:
            self._plan = PlanMarkers(replace(self._plan.plan, scene=self._scene.scene))

    def play(self, plan: Plan, now: float) -> None:
        """Replace the plan. A failed one has no steps, so it leaves the bare scene."""
        self._set_scene(plan.scene)
        plan = replace(plan, scene=self._scene.scene)
        self._plan, self._start = PlanMarkers(plan) if plan.step_count else None, now

    def remove_plan(self) -> None:
        self._set_scene(self._given)

    def follow(self, targets: Floats) -> None:
        """Take the joints' targets (J,). Once they move, the plan stands wherever they are in it.

        No clock could tell that: execution slows a plan, waits, brakes and goes back along it.
        """
        if self._plan is None:
            return
        if self._waiting_at is None:
            self._waiting_at = targets
        if self._reached is not None or abs(targets - self._waiting_at).max() > _UNDER_WAY:
            trajectory = self._plan.trajectory
            apart = np.linalg.norm(trajectory.positions - targets, axis=1)
            jumps = abs(trajectory.times - (self._reached or 0.0))
            self._reached = float(trajectory.times[np.argmin(apart + _INERTIA * jumps)])

    def update(self, now: float) -> MarkerUpdate | None:
        """What to show now, or None when the last update still holds."""
        time = self._plan_time(now)
        seen = self.observed and (*self.observed.position, *self.observed.orientation)
        if (time, seen) == self._last:
            return None
        is_first, self._last = self._last is None, (time, seen)
        markers = self._plan.at(time) if self._plan else self._scene.surroundings()
        if self.observed:
            markers += self._scene.observed_object(self.observed, _OBSERVED_OPACITY)
        # Every update repeats every removal, because a slow viewer may skip updates.
        keys = {marker.key for marker in markers}
        self._shown |= keys
        return MarkerUpdate(markers, sorted(self._shown - keys), clear=is_first)

    def _set_scene(self, scene: Scene) -> None:
        self._given = scene
        self._scene = SceneMarkers(self._furnished())
        self._plan = self._last = self._waiting_at = self._reached = None

    def _furnished(self) -> Scene:
        return replace(self._given, fixtures=merged(self._standing, self._given.fixtures))

    def _plan_time(self, now: float) -> float:
        if not self._plan:
            return 0.0
        if self._reached is not None:
            return self._reached
        duration, time = self._plan.trajectory.duration, (now - self._start) * self.speed
        if self.loop:
            time %= duration + PAUSE * self.speed
        return min(max(time, 0.0), duration)
