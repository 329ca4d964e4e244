"""What the object itself runs into: a fixture or the robot's base."""

from __future__ import annotations

import math

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.geometry.resting import GRAZE
from contact_mcts_ros.geometry.settling import spelled
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

NUDGE = 3e-3  # m: a move of no more than this is as good as none
_OVERLAP = 1.9e-3  # m that a measured pose may seem to be in an obstacle; 2 mm is unsound


def segment_fault(segment: Segment) -> ContactMctsError | None:
    """What the object itself runs into on a segment, if anything."""
    scene, fixtures = segment.scene, segment.scene.environment.fixtures
    if (depth := segment.depth) > GRAZE:
        name = fixtures[segment.gaps.index(-depth)].name
        status, what = Status.INSIDE_TABLE, f"goes {depth * 1000:.1f} mm into {name}"
        remedy = (
            "Add a waypoint that lifts it first, or give start and goal and let the planner choose."
        )
    elif (room := segment.room) < -_OVERLAP:
        obstacle = fixtures[segment.gaps.index(room)]
        status, what = Status.OUT_OF_REACH, f"runs into {obstacle.name}"
        remedy = f"{obstacle.remedy[0].upper()}{obstacle.remedy[1:]}."
    elif workspace_of(scene).base_blocks(segment.motion):
        status, what, remedy = Status.OUT_OF_REACH, "runs into the robot's base", "Keep it clear."
    else:
        return None
    where = spelled_move(scene, segment.start, segment.goal)
    return ContactMctsError(status, f"The object {what} {where}. {remedy}")


def spelled_move(scene: Scene, start: Pose, goal: Pose) -> str:
    if math.dist(start.position, goal.position) < 1.01 * NUDGE:
        return f"at {spelled(scene, start)}"
    return f"from {spelled(scene, start)} to {spelled(scene, goal)}"
