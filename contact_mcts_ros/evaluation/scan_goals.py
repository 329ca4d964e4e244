"""Random goals for the YCB scans, and the groups in which their results are reported."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.learning.random_tasks import random_table_tasks
from contact_mcts_ros.learning.scans import scan_files, scan_scene, training_scans
from contact_mcts_ros.model.task import Task

CASES = SAME_FACE, ANOTHER_FACE = "same face", "another face"
GROUP_COLUMNS = "Thickness", "Scans", "Goal"
GOALS = 3  # of each kind for each scan
PLAN_LIMIT = 2.0  # s for a first plan; one that is not found counts with this time
_THICK = 0.02  # m
_OTHER_SIDE = 0.9  # the cosine between two verticals, under which another face is down
_DRAWS = 50  # in which a goal on another face must turn up


def scan_goal(case: str, index: int, seed: int) -> tuple[Task | None, int, Result]:
    """A trial's task, its seed, and the labels by which `groups` files its result.

    The scans take turns. One that rests on a single face gets no goal on another.
    """
    files = scan_files()
    # The cases are half a round apart, or two workers would work out one shape side by side.
    path = files[(index + len(files) // 2 * (case == SAME_FACE)) % len(files)]
    scene = scan_scene(path)
    shape, draw = scene.object.shape, int(np.random.default_rng([seed, index]).integers(2**31))
    thickness = np.ptp(shape.vertices @ shape.planes[:, :3].T, axis=0).min()
    labels = {
        "scan": path.stem,
        "is_thick": bool(thickness >= _THICK),
        "is_trained_on": path in training_scans(),
    }
    tasks = random_table_tasks(scene, _DRAWS, draw, same_face=case == SAME_FACE)
    task = next((t for t in tasks if case == SAME_FACE or _is_turned(t)), None)
    return task, draw, labels


def groups(
    results: Mapping[str, Sequence[Result]], key: str
) -> Iterator[tuple[list[str], list[Result]]]:
    """The cells under GROUP_COLUMNS of each row, and those of its results that have `key`."""
    for is_thick, is_trained_on, case in itertools.product((True, False), (False, True), results):
        if own := [
            result
            for result in results[case]
            if key in result
            and (result["is_thick"], result["is_trained_on"]) == (is_thick, is_trained_on)
        ]:
            thickness = f"{100 * _THICK:g} cm or more" if is_thick else "less"
            yield [thickness, "trained on" if is_trained_on else "unseen", case], own


def _is_turned(task: Task) -> bool:
    start, goal = task.waypoints
    return bool(start.rotation[2] @ goal.rotation[2] < _OTHER_SIDE)
