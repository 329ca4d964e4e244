"""The keys `robot`, `object`, `table` and `fixtures`, which tasks, plans and messages share."""

from __future__ import annotations

import dataclasses
from pathlib import Path

from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.files.fixture_file import fixtures_document, parse_fixtures
from contact_mcts_ros.files.object_file import object_document, parse_object
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot, parse_table
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import NO_TABLE, Scene


def parse_scene(
    robot: str | None, body: object, table: object, fixtures: object = (), folder: Path = Path()
) -> Scene:
    """The scene with these entries. An object of None and a table of {} are the robot's usual."""
    if not robot:
        raise InvalidInputError(
            f"robot is missing. Name one of {', '.join(built_in_robots())}, or a robot's YAML file."
        )
    hand = load_robot(robot, folder)
    return Scene(
        hand,
        parse_object(body, hand.usual_object, folder),
        parse_table(table, hand.usual_table),
        parse_fixtures(fixtures, folder),
    )


def scene_document(scene: Scene) -> Document:
    """The entries, with defaults filled in. `fixtures` is left out if there are none."""
    table = {key: float(value) for key, value in dataclasses.asdict(scene.table).items()}
    return {
        "robot": scene.robot.source,
        "object": object_document(scene.object),
        "table": None if scene.table == NO_TABLE else table,
        **({"fixtures": fixtures_document(scene.fixtures)} if scene.fixtures else {}),
    }
