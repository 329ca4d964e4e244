"""The benchmark's suites of tasks, by name."""

from __future__ import annotations

from collections.abc import Iterable

from contact_mcts_ros.files.object_file import built_in_objects, load_object
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.learning.random_tasks import (
    LEVELS,
    PAPER_SUITES,
    primitives_of,
    random_table_tasks,
    random_tasks,
)
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

SAME_FACE = ":same_face"  # after an object's name: the goal rests on the start's face


def suite_tasks(name: str, count: int, seed: int) -> list[Task]:
    """The first `count` tasks of a suite. Other objects than the cubes go with the TriFingerPro."""
    if (stem := name.removesuffix(SAME_FACE)) not in built_in_objects():
        return random_tasks(name, count, seed)
    robot = load_robot("trifinger_pro")
    scene = Scene(robot, load_object(stem, robot), robot.usual_table)
    return random_table_tasks(scene, count, seed, same_face=stem != name)


def gives_motion(name: str) -> bool:
    """Whether the suite's tasks have waypoints, as the paper's methods need."""
    return name not in LEVELS and name.removesuffix(SAME_FACE) not in built_in_objects()


def expand_suites(names: Iterable[str]) -> list[str]:
    """The suites that these names of suites or groups mean, each once and in its own spelling."""
    objects = built_in_objects()
    groups = {
        "paper": PAPER_SUITES,
        "levels": LEVELS,
        "objects": objects,
        "objects" + SAME_FACE: [name + SAME_FACE for name in objects],
    }
    suites: list[str] = []
    for name in names:
        if name.lower() in groups:
            suites += groups[name.lower()]
        elif not gives_motion(name.lower()):
            suites.append(name.lower())
        else:
            suites.append(name.upper().replace("X", "x"))
            try:
                primitives_of(suites[-1])
            except InvalidInputError:
                known = [*groups, *PAPER_SUITES, "<n>xSC", "SC+L", *LEVELS, *objects]
                raise unknown_name("--suite", name, known) from None
    return list(dict.fromkeys(suites))
