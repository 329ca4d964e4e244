"""Turns a plan, or a run, into the instants that pictures show."""

from __future__ import annotations

import functools
from typing import NamedTuple

from contact_mcts_ros.display.markers.marker import Marker
from contact_mcts_ros.display.markers.plan_markers import FINGERTIP_PATHS, PlanMarkers
from contact_mcts_ros.display.markers.scene_markers import (
    OBSERVED_OBJECT,
    PLANNED_OBJECT,
    SceneMarkers,
)
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.plan import Plan

_OPACITY = 0.8  # A finger behind the observed object just shows through.
_STICK_FIGURE = ("fingers", "fingertips")  # Pictures have the robot's meshes in its place.


class Instant(NamedTuple):
    """All that one picture shows."""

    joints: Floats  # (J,)
    moving: list[Marker]  # the object at its pose, the contact points, forces and friction cones
    fixed: list[Marker]  # surroundings, goal and paths: rendered once while they stay the same

    @property
    def body(self) -> Marker | None:
        """The object's triangles, if its pose is known."""
        keys = ((PLANNED_OBJECT, 0), (OBSERVED_OBJECT, 0))
        return next((marker for marker in self.moving if marker.key in keys), None)


def plan_instants(plan: Plan, times: Floats, *, with_tip_paths: bool = True) -> list[Instant]:
    """A plan that has steps, at `times` (N,) of its trajectory, in s."""
    markers = PlanMarkers(plan)
    fixed = [each for each in markers.fixed if with_tip_paths or each.namespace != FINGERTIP_PATHS]
    omitted = {*_STICK_FIGURE, *(marker.namespace for marker in markers.fixed)}
    return [
        Instant(joints, [each for each in markers.at(time) if each.namespace not in omitted], fixed)
        for time, joints in zip(times, map(markers.joints_at, times), strict=True)
    ]


def run_instants(log: RunLog, times: Floats) -> list[Instant]:
    """The measured fingers and object at `times` (N,), with the plan then in force behind them."""
    scene = SceneMarkers(log.scene)

    @functools.cache
    def fixed(plan: Plan | None) -> list[Marker]:
        return PlanMarkers(plan).fixed if plan and plan.step_count else scene.surroundings()

    return [
        Instant(joints, scene.observed_object(pose, _OPACITY) if pose else [], fixed(plan))
        for joints, pose, plan in zip(
            log.joints_at(times), log.poses_at(times), map(log.plan_at, times), strict=True
        )
    ]
