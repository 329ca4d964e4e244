"""Runs the trials on robots with flaws from which the risk model and the tripod model learn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rich.progress import Progress as Bars

from contact_mcts_ros.evaluation.execution.gait_steps import try_gait
from contact_mcts_ros.evaluation.execution.rough_hands import makers_allegro
from contact_mcts_ros.evaluation.execution.single_moves import try_move
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.files.task_file import tasks_digest
from contact_mcts_ros.jobs.cluster import resumable_map
from contact_mcts_ros.jobs.journal import Journal
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.networks.gait_features import TRIPOD_SIZE
from contact_mcts_ros.planning.networks.grasp_features import GRASP_SIZE

_FORMAT = 1


@dataclass(frozen=True)
class Trials:
    """Each kind gives features (G, size) and whether each failed (G,). It resumes in `folder`."""

    folder: Path
    seed: int
    bars: Bars
    workers: int | None = None
    scheduler: str | None = None

    def moves(self, count: int) -> tuple[Floats, Bools]:
        """Of up to `count` grasps of a TriFinger or of the rough hand."""
        jobs = [(index, self.seed) for index in range(count)]
        return self._run("trials", "Trials on flawed robots", try_move, jobs, GRASP_SIZE, {})

    def gaits(self, scene: Scene | None, count: int) -> tuple[Floats, Bools]:
        """Of the tripods of up to `count` gaits; with no scene, on the rough hand."""
        scene = scene or Scene.usual(makers_allegro())
        jobs = [(scene, index, self.seed) for index in range(count)]
        settings = {"scene": tasks_digest([Task(scene, ())])}
        return self._run("gaits", "Gaits on flawed hands", try_gait, jobs, TRIPOD_SIZE, settings)

    def _run(
        self,
        name: str,
        description: str,
        trial: Callable[[Any], Result],
        jobs: Sequence[Any],
        size: int,
        settings: dict[str, str],
    ) -> tuple[Floats, Bools]:
        keyed = {str(index): job for index, job in enumerate(jobs)}
        path = self.folder / f"{name}.jsonl"
        with Journal(path, {"trial format": _FORMAT, "seed": self.seed, **settings}) as journal:
            running = resumable_map(
                trial, keyed, journal, workers=self.workers, scheduler=self.scheduler
            )
            results = dict(self.bars.track(running, len(jobs), description=description))
        tried = [results[key] for key in keyed if results[key]]
        features = [np.reshape(result["features"], (-1, size)) for result in tried]
        failed = [np.ravel(result["failed"]) for result in tried]
        return np.vstack([np.zeros((0, size)), *features]), np.hstack([[], *failed]).astype(bool)
