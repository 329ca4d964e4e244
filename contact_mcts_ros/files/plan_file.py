"""Plan files."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, FailFast

from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.files.documents import Document, check_length, read_document
from contact_mcts_ros.files.scene_file import parse_scene, scene_document
from contact_mcts_ros.files.schema import (
    Entry,
    Integer,
    Number,
    PoseEntry,
    SixVector,
    Text,
    Vector,
    at_most,
    parse_entry,
    without_format,
)
from contact_mcts_ros.files.task_file import load_task
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status, unknown_name
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import naming, printable
from contact_mcts_ros.model.trajectory import Trajectory
from contact_mcts_ros.model.validation import check_plan

FORMAT = 3  # which added `trajectory`, `fixtures` and `table: null`


def _array(rows: list[Any]) -> Floats:
    try:
        return np.array(rows)
    except ValueError:
        raise ValueError("its lists differ in length. Plan again.") from None


_Row = Annotated[list[Number], FailFast()]
_Table = Annotated[list[_Row], FailFast()]
_ARRAY = AfterValidator(_array)


class _TrajectoryEntry(Entry):
    joint_names: Annotated[tuple[Text, ...], FailFast()]
    times: Annotated[_Row, _ARRAY]
    positions: Annotated[_Table, _ARRAY]
    velocities: Annotated[_Table, _ARRAY]
    torques: Annotated[_Table, _ARRAY]
    object_positions: Annotated[_Table, _ARRAY]
    object_orientations: Annotated[_Table, _ARRAY]
    points: Annotated[list[_Table], FailFast(), _ARRAY]
    normals: Annotated[list[_Table], FailFast(), _ARRAY]
    forces: Annotated[list[_Table], FailFast(), _ARRAY]
    steps: Annotated[_Row, _ARRAY]


class _FingerEntry(Entry):
    surface: Integer
    location: Vector
    force: Vector
    joints: Annotated[list[Number], at_most(limits.MAX_FINGER_JOINTS)]


class _TableContactEntry(Entry):
    location: Vector
    force: Vector


class _StepEntry(Entry):
    pose: PoseEntry
    twist: SixVector
    acceleration: SixVector
    fingers: Annotated[list[_FingerEntry], at_most(limits.MAX_FINGERS)]
    environment: Annotated[list[_TableContactEntry], at_most(limits.MAX_HULL_VERTICES)]


class _PlanEntry(Entry):
    status: Text
    message: Text = ""
    planning_time: Number = 0.0
    robot: Text
    object: Any
    table: Any
    fixtures: Any = ()
    dt: Number
    steps: Annotated[list[Any], at_most(limits.MAX_STEPS)]
    trajectory: Any = None


def load_plan(path: str | Path) -> Plan:
    """Read a plan file. It is checked for form, not for physics."""
    with naming(path):
        return parse_plan(read_document(Path(path), limits.MAX_PLAN_BYTES), Path(path).parent)


def load_plan_or_task(path: str | Path) -> Plan | Task:
    """Read a file of either kind."""
    with naming(path):
        document = read_document(Path(path), limits.MAX_PLAN_BYTES)
        if not is_task(document):
            return parse_plan(document, Path(path).parent)
    return load_task(path)


def is_task(document: Document) -> bool:
    """Whether a file's content is meant as a task rather than a plan."""
    return "status" not in document and not {"dt", "steps"} <= document.keys()


def is_plan_file(path: Path) -> bool:
    """Whether a file has a plan's status, dt and steps, and no key but a plan's."""
    document = read_document(path, limits.MAX_PLAN_BYTES)
    return (
        document.get("status") in [status.label for status in Status]
        and isinstance(document.get("steps"), list)
        and "dt" in document
        and document.keys() <= {"format", *_PlanEntry.model_fields}
    )


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write a plan file atomically."""
    check_plan(plan)
    _save(plan_document(plan), path)


def save_refusal(error: ContactMctsError, path: str | Path, seconds: float = 0.0) -> None:
    """Write the plan file of a task that could not be read, so no older plan passes for its own."""
    outcome = {"format": FORMAT, "status": error.status.label, "message": str(error)}
    unknown = dict.fromkeys(("robot", "object", "table"))
    _save({**outcome, "planning_time": seconds, **unknown, "dt": 0.0, "steps": []}, path)


def plan_document(plan: Plan) -> Document:
    """The plan as a file holds it."""
    fields = vars(plan.trajectory).items() if plan.trajectory else ()
    return {
        "format": FORMAT,
        "status": plan.status.label,
        "message": plan.message,
        "planning_time": float(plan.planning_time),
        **scene_document(plan.scene),
        "dt": float(plan.dt),
        "steps": [_step_document(plan, t) for t in range(plan.step_count)],
        "trajectory": {name: np.asarray(values).tolist() for name, values in fields} or None,
    }


def parse_plan(document: Document, folder: Path = Path()) -> Plan:
    """The plan that a file's content describes. Paths in it are relative to `folder`."""
    entries = without_format(document, FORMAT)
    if entries.keys() & {"waypoints", "goal"}:
        raise InvalidInputError("this is a task. Make its plan with `contact-mcts plan`.")
    if "robot" in entries and entries["robot"] is None:
        raise InvalidInputError(
            f"there is no plan in it, as its task was refused: {printable(entries.get('message'))}"
        )
    entry = parse_entry(_PlanEntry, entries)
    statuses = {status.label: status for status in Status}
    if entry.status.lower() not in statuses:
        raise unknown_name("status", entry.status, statuses)
    status, message = statuses[entry.status.lower()], printable(entry.message)
    scene = parse_scene(entry.robot, entry.object, entry.table, entry.fixtures, folder)
    rows = [_step_row(step, f"steps[{t}]", scene.robot) for t, step in enumerate(entry.steps)]
    columns: dict[str, Any] = {}
    for name in rows[0] if rows else ():
        column = [row[name] for row in rows]
        columns[name] = tuple(column) if name == "environment" else np.array(column)
    if entry.trajectory is not None:
        arrays = parse_entry(_TrajectoryEntry, entry.trajectory, "trajectory")
        columns["trajectory"] = Trajectory(**vars(arrays))
    plan = dataclasses.replace(
        Plan.failed(scene, status, message),
        dt=entry.dt,
        planning_time=entry.planning_time,
        **columns,
    )
    check_plan(plan)
    return plan


def _step_row(document: object, field: str, robot: Robot) -> dict[str, Any]:
    """One step, by the names of Plan's arrays."""
    step = parse_entry(_StepEntry, document, field)
    found = [len(finger.joints) for finger in step.fingers]
    expected = [len(finger.joints) for finger in robot.fingers]
    if found != expected:
        raise InvalidInputError(
            f"{field}.fingers: they have {found} joints, but those of {robot.name} have "
            f"{expected}. Plan again for this robot."
        )
    pose = step.pose.pose(f"{field}.pose")
    contacts = [contact.location + contact.force for contact in step.environment]
    return {
        "positions": pose.position,
        "orientations": pose.orientation,
        "twists": step.twist,
        "accelerations": step.acceleration,
        "surfaces": [finger.surface for finger in step.fingers],
        "locations": [finger.location for finger in step.fingers],
        "forces": [finger.force for finger in step.fingers],
        "joints": [angle for finger in step.fingers for angle in finger.joints],
        "environment": np.reshape(contacts, (-1, 6)),
    }


def _step_document(plan: Plan, t: int) -> Document:
    return {
        "pose": {
            "position": plan.positions[t].tolist(),
            "orientation": plan.orientations[t].tolist(),
        },
        "twist": plan.twists[t].tolist(),
        "acceleration": plan.accelerations[t].tolist(),
        "fingers": [
            {
                "surface": int(plan.surfaces[t, i]),
                "location": plan.locations[t, i].tolist(),
                "force": plan.forces[t, i].tolist(),
                "joints": plan.joints[t, joints].tolist(),
            }
            for i, joints in enumerate(plan.scene.robot.slices)
        ],
        "environment": [
            {"location": contact[:3], "force": contact[3:]}
            for contact in plan.environment[t].tolist()
        ],
    }


def _save(document: Document, path: str | Path) -> None:
    """One line for each key, step and array: compact, yet fit for `head`, `grep` and `diff`."""
    compact = json.JSONEncoder(separators=(",", ":")).encode
    head = document | {"steps": None, "trajectory": None}
    texts = {key: json.dumps(value) for key, value in head.items()}
    texts["steps"] = "[" + ",".join(f"\n  {json.dumps(step)}" for step in document["steps"]) + "]"
    if arrays := document.get("trajectory"):
        lines = (f'\n  "{name}": {compact(values)}' for name, values in arrays.items())
        texts["trajectory"] = "{" + ",".join(lines) + "}"
    text = "{" + ",".join(f'\n "{key}": {value}' for key, value in texts.items()) + "\n}\n"
    with naming(path):  # What could not be read again is not written.
        check_length(text, limits.MAX_PLAN_BYTES)
    write_atomically(path, text.encode())
