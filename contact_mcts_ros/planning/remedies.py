"""What would make a failed task possible. Each change is tried before it is advised."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from contact_mcts_ros.collision.fixture_gaps import fixture_gaps
from contact_mcts_ros.geometry.resting import height_of, support_under
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.diagnosis import FOR_WANT_OF_FINGERS, UnsolvedError, too_heavy
from contact_mcts_ros.planning.obstacles import NUDGE, spelled_move
from contact_mcts_ros.planning.remounting import (
    better_mounts,
    can_be_remounted,
    mount_hint,
    remounted,
    spelled_mount,
)

ADVICE_TIME = 0.05  # of the time limit, kept for trying other mounts of a hand
_MOUNTS = 8  # that are tried
_SUSPECTS = 4  # fixtures that are taken away
_LIGHTER = "a lighter object"
_WORK, _WORK_PER_WAYPOINT = 600, 100  # looks at the deadline: an easy task takes a few dozen
_SLOW = 8  # steps_per_contact, at which inertia no longer matters
_KEPT = 0.3  # of a distance from the middle or the table, when it is made shorter


class _Allowance(Deadline):
    """Also ends after an amount of work, so that advice does not depend on the computer's speed."""

    def __init__(self, whole: Deadline, work: int) -> None:
        super().__init__()
        self._whole, self._left = whole, work

    def check(self) -> None:
        self._whole.check()
        self._left -= 1
        if self._left < 0:
            raise ContactMctsError(Status.TIMEOUT, "The task is not an easy one.")


def with_remedies(
    fault: ContactMctsError,
    task: Task,
    deadline: Deadline,
    solve: Callable[[Task, Deadline], object],
    *,
    is_held: bool,
) -> ContactMctsError:
    """The fault, and each change with which `solve` soon succeeds. A held object's start stays."""

    def helps(changed: Task, work: int = _WORK + _WORK_PER_WAYPOINT * len(task.waypoints)) -> bool:
        with contextlib.suppress(ContactMctsError):
            deadline.check()
            solve(changed, _Allowance(deadline, work))
            return True
        return False

    helpful, hint = list[str](), ""
    if fault.status in FOR_WANT_OF_FINGERS and can_be_remounted(task.scene.robot) and not is_held:
        shifts = better_mounts(task.scene, task.waypoints[:: max(len(task.waypoints) - 1, 1)])
        hint, shifts = mount_hint(shifts), shifts[shifts.any(axis=1)][:_MOUNTS]
        working = (shift for shift in shifts if helps(remounted(task, shift), _WORK // 3))
        helpful += map(spelled_mount, itertools.islice(working, 1))
    if isinstance(fault, UnsolvedError):
        helpful += itertools.islice((words for words, each in _removals(task) if helps(each)), 1)
        helpful += [words for words, changed in _changes(task, is_held) if helps(changed)]
    if _LIGHTER in helpful and fault.status is not Status.TOO_HEAVY:
        where = spelled_move(task.scene, task.waypoints[0], task.waypoints[-1])
        fault = too_heavy(task.scene, where)
    advice = f" There is a plan with {', or with '.join(helpful)}." if helpful else hint
    return ContactMctsError(fault.status, f"{fault}{advice}")


def _removals(task: Task) -> Iterator[tuple[str, Task]]:
    """Without each of the fixtures that are nearest to the object's way, and then without all.

    Those that bear it stay.
    """
    scene, places = task.scene, np.array([pose.position for pose in task.waypoints])
    if not scene.fixtures:
        return
    solids, way = scene.environment.solids, np.linspace(places[0], places[-1], 9)
    gaps = fixture_gaps(scene, Motion.through(way, np.tile(np.eye(3), (len(way), 1, 1))), 1.0)
    nearest = dict.fromkeys(solids[i].fixture for i in gaps.min(axis=0).argsort(kind="stable"))
    bearing = {support_under(scene, pose).name for pose in task.waypoints}
    movable = [fixture for fixture in nearest if fixture.title not in bearing][:_SUSPECTS]
    for gone in [[each] for each in movable] + [movable] * (len(movable) > 1):
        kept = tuple(each for each in scene.fixtures if each not in gone)
        words = " and ".join(each.title for each in gone)
        yield f"{words} out of the way", replace(task, scene=replace(scene, fixtures=kept))


def _changes(task: Task, is_held: bool) -> Iterator[tuple[str, Task]]:
    """Those that the task has not made already."""
    scene, body, (start, *later) = task.scene, task.scene.object, task.waypoints
    mass = min(body.mass / 20, scene.robot.usual_object.mass)
    inertia = tuple(map(tuple, (body.inertia * (mass / body.mass)).tolist()))
    lighter = replace(body, mass=mass, given_inertia=inertia)
    yield _LIGHTER, replace(task, scene=replace(scene, object=lighter))
    if body.friction < 1.5:
        rougher = replace(scene, object=replace(body, friction=max(2 * body.friction, 1.0)))
        yield f"a friction of {rougher.object.friction:g}", replace(task, scene=rougher)
    if task.steps_per_contact < _SLOW and not task.choose_motion:
        yield f"steps_per_contact at {_SLOW}", replace(task, steps_per_contact=_SLOW)
    if later and not task.choose_motion:
        ends = replace(task, waypoints=(start, later[-1]), choose_motion=True)
        yield "a start and a goal in place of waypoints", ends
    if task.choose_motion and not task.ignore_orientation:
        yield "ignore_orientation", replace(task, ignore_orientation=True)

    middle = hand_of(scene.robot).middle
    ways = np.array([[*(middle - pose.position[:2]), 0.0] for pose in task.waypoints])
    ways[0] *= not is_held
    drops = np.array([(0, 0, -max(height_of(scene, pose), 0)) for pose in task.waypoints])
    drops[0] = 0
    for words, shifts in (("poses nearer to the middle", ways), ("a lower lift", drops)):
        if abs(shifts).max() > 2 * NUDGE:
            moved = zip(task.waypoints, (1 - _KEPT) * shifts, strict=True)
            waypoints = tuple(Pose(pose.position + way, pose.orientation) for pose, way in moved)
            yield words, replace(task, waypoints=waypoints)
