"""What the object itself runs into: the table, the wall or the robot's base."""

from __future__ import annotations

import math

from contact_mcts_ros.collision.workspace import CollisionPairs, workspace_of
from contact_mcts_ros.geometry.settling import spelled
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

DEEPEST_DIP = 1e-3  # m
NUDGE = 3e-3  # m: a move of no more than this is as good as none
_WALL_OVERLAP = 1.9e-3  # m that a measured pose may seem to be in the wall; 2 mm is unsound


def segment_fault(segment: Segment) -> ContactMctsError | None:
    """What the object itself runs into on a segment, if anything."""
    scene, wall = segment.scene, segment.scene.robot.arena_radius
    if segment.depth > DEEPEST_DIP:
        status, what = Status.INSIDE_TABLE, f"goes {segment.depth * 1000:.1f} mm into the table"
        remedy = (
            "Add a waypoint that lifts it first, or give start and goal and let the planner choose."
        )
    elif wall is not None and segment.radius > wall + _WALL_OVERLAP:
        status, what = Status.OUT_OF_REACH, "runs into the arena's wall"
        remedy = f"Keep all of it within {wall} m of the centre."
    elif workspace_of(scene).collides(
        CollisionPairs(object_base=True), scene.robot.home, segment.motion
    ):
        status, what, remedy = Status.OUT_OF_REACH, "runs into the robot's base", "Keep it clear."
    else:
        return None
    where = spelled_move(scene, segment.start, segment.goal)
    return ContactMctsError(status, f"The object {what} {where}. {remedy}")


def spelled_move(scene: Scene, start: Pose, goal: Pose) -> str:
    if math.dist(start.position, goal.position) < 1.01 * NUDGE:
        return f"at {spelled(scene, start)}"
    return f"from {spelled(scene, start)} to {spelled(scene, goal)}"
