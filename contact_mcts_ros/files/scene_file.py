"""The keys `robot`, `object` and `table`, which tasks, plans and messages share."""

from __future__ import annotations

import dataclasses
from pathlib import Path

from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.object_file import object_document, parse_object
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot, parse_table
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Scene


def parse_scene(robot: str | None, body: object, table: object, folder: Path = Path()) -> Scene:
    """The scene with these entries. An object or a table left as None is the robot's usual one."""
    if not robot:
        raise InvalidInputError(
            f"robot is missing. Name one of {', '.join(built_in_robots())}, or a robot's YAML file."
        )
    hand = load_robot(robot, folder)
    return Scene(
        hand, parse_object(body, hand.usual_object, folder), parse_table(table, hand.usual_table)
    )


def scene_document(scene: Scene) -> Document:
    """The three entries, with defaults filled in."""
    table = {key: float(value) for key, value in dataclasses.asdict(scene.table).items()}
    return {"robot": scene.robot.source, "object": object_document(scene.object), "table": table}
