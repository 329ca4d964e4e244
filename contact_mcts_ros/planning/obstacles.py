"""What the object itself runs into: the table, the wall, a fixture or the robot's base."""

from __future__ import annotations

import functools
import math

import numpy as np

from contact_mcts_ros.collision.fixture_gaps import INSIDE, first_too_near, fixture_gaps
from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.geometry.resting import GRAZE, TOUCH
from contact_mcts_ros.geometry.settling import spelled
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

NUDGE = 3e-3  # m: a move of no more than this is as good as none
_OVERLAP = 1.9e-3  # m that a measured pose may seem to be in the wall; 2 mm is unsound
_CLEARANCE = 0.012  # m from the object to a fixture, for a TriFinger: it strays so far when carried
_KEPT = 0.8  # of a smaller gap that it has at an end of its move
_CLIMB = 0.5  # m more of it for each metre that a carried object has gone sideways from there
_SPACING = 0.002  # m that a corner goes between two poses that are tested
_LIFT_FIRST = (
    "Add a waypoint that lifts it first, or give start and goal and let the planner choose."
)


def segment_fault(segment: Segment) -> ContactMctsError | None:
    """What the object itself runs into on a segment, if anything."""
    scene, status = segment.scene, Status.OUT_OF_REACH
    remedy = "Keep it clear." if segment.start is segment.goal else _LIFT_FIRST
    if segment.depth > GRAZE:
        status = Status.INSIDE_TABLE
        what = f"goes {segment.depth * 1000:.1f} mm into the table"
    elif segment.room < -_OVERLAP:
        what = "runs into the arena's wall"
        remedy = f"Keep all of it within {scene.robot.arena_radius} m of the centre."
    elif fixture := fixture_in_the_way(segment):
        what = f"runs into {fixture.title}"
        remedy = _keep_clear(fixture) if segment.start is segment.goal else remedy
    elif workspace_of(scene).base_blocks(segment.motion):
        what, remedy = "runs into the robot's base", "Keep it clear."
    else:
        return None
    where = spelled_move(scene, segment.start, segment.goal)
    return ContactMctsError(status, f"The object {what} {where}. {remedy}")


def check_untouched(scene: Scene, goal: Pose) -> None:
    """Refuse a goal at which the object touches an obstacle. It may only start so."""
    gaps = gaps_at(scene, goal) if scene.fixtures else ()
    for solid, gap in zip(scene.environment.solids, gaps, strict=True):
        if gap < TOUCH and not solid.fixture.support:
            raise ContactMctsError(
                Status.OUT_OF_REACH,
                f"goal: at {spelled(scene, goal)} the object touches {solid.fixture.title}. "
                + _keep_clear(solid.fixture),
            )


def blocked_goal(scene: Scene, pose: Pose) -> ContactMctsError:
    """For a position at which fixtures leave no room, whatever the orientation."""
    solid = scene.environment.solids[int(gaps_at(scene, pose).argmin())]
    return ContactMctsError(
        Status.OUT_OF_REACH,
        f"goal: at {spelled(scene, pose)} the object meets {solid.fixture.title}, however it is "
        f"turned. {_keep_clear(solid.fixture)}",
    )


def is_clear(segment: Segment) -> bool:
    """Whether a path of the planner's own choice has no fault, and leaves the fixtures room."""
    return not (fixture_in_the_way(segment, careful=True) or segment_fault(segment))


def fixture_in_the_way(segment: Segment, *, careful: bool = False) -> Fixture | None:
    """One that the object runs into or, if it is to be `careful`, comes too near.

    It then keeps the whole clearance from each, unless it is nearer at an end. A slide may stay
    that near. A flight must gain room as it goes sideways, and so leaves a slot upwards.
    """
    if not (scene := segment.scene).fixtures:
        return None
    poses = _swept(segment)
    size = len(poses), len(scene.environment.solids)
    wanted: Floats = np.full(size, clearance_for(scene) if careful else INSIDE)
    for end in (segment.start, segment.goal) if careful else ():
        gaps = gaps_at(scene, end)
        kept = np.where(gaps > GRAZE, _KEPT * gaps, -GRAZE)
        aside = np.hypot(*(poses.positions - end.position).T[:2])[:, None]
        wanted = np.minimum(wanted, kept + _CLIMB * aside * segment.is_aloft)
    solid = first_too_near(scene, poses, wanted)
    return solid.fixture if solid else None


def clearance_for(scene: Scene) -> float:
    """In m, between the object and a fixture."""
    return _CLEARANCE * scene.robot.scale


@functools.lru_cache(maxsize=256)
def gaps_at(scene: Scene, pose: Pose) -> Floats:
    """(X,), m: from the object to each solid, as far as that limits a move's clearance."""
    at = Motion.through(pose.position[None], pose.rotation[None])
    return np.asarray(fixture_gaps(scene, at, clearance_for(scene) / _KEPT)[0])


def is_in_a_fixture(scene: Scene, pose: Pose) -> bool:
    return bool(scene.fixtures and gaps_at(scene, pose).min() == INSIDE)


def _keep_clear(fixture: Fixture) -> str:
    other = "raise z to rest it on top" if fixture.support else "make that fixture a `support`"
    return f"Keep it clear, or {other}."


def _swept(segment: Segment) -> Motion:
    """A segment's own poses, and others that lie close along it."""
    scene, own = segment.scene, segment.timing[0]
    ways = np.linalg.norm(np.diff(segment.motion.positions, axis=0), axis=1)
    turning = segment.peak_turn * scene.object.shape.radius
    rate = (ways / np.maximum(np.diff(own), 1e-3)).max() + turning
    shares = np.append(own, np.linspace(0, 1, math.ceil(rate / _SPACING) + 1))
    return segment.motion_at(np.array([shares, 0 * shares, 0 * shares]))


def spelled_move(scene: Scene, start: Pose, goal: Pose) -> str:
    if math.dist(start.position, goal.position) < 1.01 * NUDGE:
        return f"at {spelled(scene, start)}"
    return f"from {spelled(scene, start)} to {spelled(scene, goal)}"
