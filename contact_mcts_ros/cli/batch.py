"""Planning many task files, each into a plan file of its own."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import typer

from contact_mcts_ros.evaluation.methods import Method
from contact_mcts_ros.files.documents import read_document
from contact_mcts_ros.files.plan_file import save_plan, save_refusal
from contact_mcts_ros.files.task_file import load_task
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
        try:
            self._protect(target)
            try:
                plan = self._plan(task)
            except ContactMctsError as error:
                save_refusal(error, target)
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

    def _plan(self, path: Path) -> Plan:
        try:
            task = load_task(path)
            with naming(path):
                # The robot only: what depends on this task's object counts as its planning time.
                if (robot := task.scene.robot) not in self._warm:
                    self._method.warm_up(Scene.usual(robot))
                    self._warm.add(robot)
                return self._method.plan(
                    task,
                    seed=self._seed,
                    time_limit=self._time_limit,
                    improve_time=self._improve_time,
                )
        except ContactMctsError:
            raise
        except Exception as error:  # Not even a fault of ours may stop the other tasks.
            raise ContactMctsError(
                Status.INTERNAL_ERROR,
                f"{printable(path)}: {printable(repr(error))}. Please report this with the task.",
            ) from error

    def _protect(self, target: Path) -> None:
        """Refuse to replace a task, or any other document that is not a plan."""
        try:
            is_other = not {"status", "steps"} <= read_document(target).keys()
        except InvalidInputError:  # absent, damaged, or larger than anything but a plan
            is_other = False
        if is_other or os.path.realpath(target) in self._inputs:
            raise InvalidInputError(
                f"--out: {printable(target)} is not a plan, and would be overwritten. "
                "Choose another folder."
            )
