"""Planning many task files, each into a plan file of its own."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import typer

from contact_mcts_ros.evaluation.methods import Method
from contact_mcts_ros.files.atomic import check_replaceable
from contact_mcts_ros.files.plan_file import is_plan_file, save_plan, save_refusal
from contact_mcts_ros.files.task_file import load_task
from contact_mcts_ros.files.time_limit import ReadingLimit
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.exit_status import exit_status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.text import naming, printable


def plan_paths(tasks: Sequence[Path], folder: Path) -> dict[Path, Path]:
    """Each task's plan file. Later tasks with the same stem get stem-2.json, stem-3.json and so on.

    Stems are compared without letter case, as some file systems do.
    """
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InvalidInputError(f"--out: {printable(folder)} is a file. Name a folder.")
    reserved, used = {task.stem.casefold() for task in tasks}, set()
    paths = {}
    for task in dict.fromkeys(tasks):
        stem = task.stem
        if stem.casefold() in used:
            numbered = (f"{task.stem}-{number}" for number in itertools.count(2))
            stem = next(name for name in numbered if name.casefold() not in reserved)
        used.add(stem.casefold())
        reserved.add(stem.casefold())
        paths[task] = folder / f"{stem}.json"
    return paths


class Batch:
    """Plans one task file after another, and prints a line for each."""

    def __init__(
        self,
        method: Method,
        seed: int,
        time_limit: float,
        inputs: Sequence[Path],
        improve_time: float = 0.0,
    ) -> None:
        self._method, self._seed, self._time_limit = method, seed, time_limit
        self._improve_time = improve_time
        self._inputs = {os.path.realpath(path) for path in inputs}
        self._warm: set[Robot] = set()

    def run(self, task: Path, target: Path) -> int:
        """Write the plan, or why there is none, to `target`. Returns the exit status."""
        reading = ReadingLimit(self._time_limit)
        try:
            check_replaceable(target, "a plan", self._is_spare_plan)
            try:
                plan = self._plan(task, reading)
            except ContactMctsError as error:
                save_refusal(error, target, reading.spent)
                raise
            save_plan(plan, target)
        except ContactMctsError as error:
            typer.echo(f"{error.status.label}: {printable(error)}", err=True)
            return exit_status(error.status)
        if plan.succeeded:
            timing = f"{plan.step_count} steps, planned in {1000 * plan.planning_time:.0f} ms"
            typer.echo(printable(f"success: {task}: {timing}, written to {target}"))
        else:
            typer.echo(printable(f"{plan.status.label}: {task}: {plan.message}"), err=True)
        return exit_status(plan.status)

    def _plan(self, path: Path, reading: ReadingLimit) -> Plan:
        try:
            with reading:
                task = load_task(path)
            with naming(path):
                # The robot only: what depends on this task's object counts as its planning time.
                if (robot := task.scene.robot) not in self._warm:
                    self._method.warm_up(Scene.usual(robot))
                    self._warm.add(robot)
                plan = self._method.plan(
                    task, seed=self._seed, time_limit=reading.left, improve_time=self._improve_time
                )
            return reading.added_to(plan)
        except ContactMctsError:
            raise
        except Exception as error:  # Not even a fault of ours may stop the other tasks.
            raise ContactMctsError(
                Status.INTERNAL_ERROR,
                f"{printable(path)}: {printable(repr(error))}. Please report this with the task.",
            ) from error

    def _is_spare_plan(self, target: Path) -> bool:
        return os.path.realpath(target) not in self._inputs and is_plan_file(target)
