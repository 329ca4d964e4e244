"""Task files, and the goal files of the TriFinger benchmark move_cube."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from contact_mcts_ros.files.documents import Document, read_document
from contact_mcts_ros.files.fixture_file import FORMAT
from contact_mcts_ros.files.scene_file import parse_scene, scene_document
from contact_mcts_ros.files.schema import (
    Entry,
    HeaderEntry,
    Integer,
    PoseEntry,
    Text,
    at_most,
    parse_entry,
    pose_document,
    without_format,
)
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.limits import MAX_WAYPOINTS
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import brief, naming
from contact_mcts_ros.model.validation import check_frame, check_range, check_task

_MOVE_CUBE_ROBOT = "trifinger_pro"
_MOVE_CUBE_ORIENTED = 4  # the only difficulty that scores the orientation


class _TaskEntry(Entry):
    robot: Text | None = None
    object: Any = None
    table: Any = Field(default_factory=dict)
    fixtures: Any = ()
    steps_per_contact: Integer = 1
    waypoints: Annotated[list[PoseEntry], at_most(MAX_WAYPOINTS)] | None = None
    start: PoseEntry | None = None
    goal: PoseEntry | None = None
    ignore_orientation: bool | None = None
    difficulty: Integer | None = None
    header: HeaderEntry | None = None
    frame_id: Text = ""


def load_task(path: str | Path) -> Task:
    """Read a task file or a move_cube goal file. Paths in it are relative to its folder."""
    with naming(path):
        return parse_task(read_document(Path(path)), Path(path).parent)


def parse_task(document: Document, folder: str | Path = Path()) -> Task:
    """The task that a file's content describes. Paths in it are relative to `folder`."""
    if not isinstance(document, dict):
        raise InvalidInputError(f"{brief(document)} must be a map. To read a file, use load_task.")
    if "steps" in document and "status" in document:
        raise InvalidInputError("this is a plan. Give the task that it was made from.")
    entry = parse_entry(_TaskEntry, without_format(document, FORMAT))
    check_frame(entry.frame_id, "frame_id")
    check_frame(entry.header.frame_id if entry.header else "")
    ignore_orientation = bool(entry.ignore_orientation)
    robot = entry.robot
    if entry.difficulty is not None:
        check_range("difficulty", entry.difficulty, 1, _MOVE_CUBE_ORIENTED)
        robot = robot or _MOVE_CUBE_ROBOT
        if entry.ignore_orientation is None:
            ignore_orientation = entry.difficulty < _MOVE_CUBE_ORIENTED
    scene = parse_scene(robot, entry.object, entry.table, entry.fixtures, Path(folder))
    choose_motion = any(key is not None for key in (entry.start, entry.goal, entry.difficulty))
    if choose_motion:
        waypoints = _start_and_goal(entry, scene, ignore_orientation)
    else:
        waypoints = [pose.pose(f"waypoints[{i}]") for i, pose in enumerate(entry.waypoints or ())]
    task = Task(scene, tuple(waypoints), entry.steps_per_contact, choose_motion, ignore_orientation)
    check_task(task)
    return task


def task_document(task: Task) -> Document:
    """The task as a file holds it, with defaults filled in."""
    document = {"format": FORMAT, **scene_document(task.scene)}
    document["steps_per_contact"] = int(task.steps_per_contact)
    poses = [pose_document(pose) for pose in task.waypoints]
    if not task.choose_motion:
        return document | {"waypoints": poses}
    document["start"], document["goal"] = poses
    return document | {"ignore_orientation": bool(task.ignore_orientation)}


def tasks_digest(tasks: Iterable[Task]) -> str:
    """Tells a journal whether its results are for these very tasks."""
    # Stored journals hold this digest, so it must not change with the format that is written.
    known = [task_document(t) | {"format": 1 + t.scene.object.shape.is_compound} for t in tasks]
    return hashlib.sha256(json.dumps(known).encode()).hexdigest()


def _start_and_goal(entry: _TaskEntry, scene: Scene, ignore_orientation: bool) -> list[Pose]:
    if entry.waypoints is not None:
        raise InvalidInputError(
            "waypoints: they cannot go with start, goal or difficulty. Give the waypoints alone, "
            "or a start and a goal for the planner to choose the motion."
        )
    if entry.goal is None:
        raise InvalidInputError("goal is missing. Add the pose that the object should reach.")
    if entry.start is not None:
        start = entry.start.pose("start")
    elif entry.difficulty is not None and scene.table != NO_TABLE:
        # move_cube starts upright in the middle of the arena.
        start = Pose((0, 0, scene.table.height - float(scene.object.shape.vertices[:, 2].min())))
    else:
        raise InvalidInputError("start is missing. Add the pose that the object is in now.")
    goal = entry.goal.pose("goal", needs_orientation=not ignore_orientation)
    if entry.goal.orientation is None:
        goal = Pose(goal.position, start.orientation)
    return [start, goal]
