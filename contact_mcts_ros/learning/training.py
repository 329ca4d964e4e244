"""A whole training run: self-play, fitting, and held-out figures, all in one folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.progress import Progress

from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.files.task_file import tasks_digest
from contact_mcts_ros.jobs.cluster import resumable_map
from contact_mcts_ros.jobs.journal import Journal
from contact_mcts_ros.learning.cost_fitting import Executed, fit_gait, fit_risk, fit_value
from contact_mcts_ros.learning.fitting import Fitting
from contact_mcts_ros.learning.held_out import (
    ablation,
    gait_figures,
    network_figures,
    risk_figures,
    value_figures,
)
from contact_mcts_ros.learning.self_play import GAME_FORMAT, play
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.networks.weights import (
    default_weights,
    leaving_out,
    load_weights,
    save_weights,
)

WEIGHTS, REPORT = "weights.safetensors", "report.json"
_HELD_OUT_EVERY = 10


def train(
    tasks: Mapping[str, Task],
    folder: Path,
    *,
    seed: int,
    epochs: int,
    progress: Progress,
    executed: Mapping[str, Executed],
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Write WEIGHTS and REPORT to `folder`, and return the report. An interrupted run resumes.

    `executed` may have trials for the "risk" and the "tripod" model. Either stays the one that
    ships with the package if it has none, and so does the gait model if self-play has few gaits.
    """
    shipped = load_weights(default_weights())
    risks = dict(leaving_out(shipped, ("classifier", "policy", "value", "gait")))
    for model, trials in executed.items():
        if not len(trials.failed):
            raise ContactMctsError(
                Status.NO_PLAN,
                f"No trial had a plan, so the {model} model has nothing to learn from. Ask for "
                "more, and check with `contact-mcts plan` that this robot can move the object.",
            )
        risks |= fit_risk(*trials, model)
    settings = {
        "game format": GAME_FORMAT,
        "risk": [array.round(4).tolist() for array in risks.values()],
        "seed": seed,
        "task count": len(tasks),
        "tasks": tasks_digest(tasks.values()),
    }
    with Journal(folder / "self_play.jsonl", settings) as journal:
        jobs = {key: (task, seed + index, risks) for index, (key, task) in enumerate(tasks.items())}
        results = resumable_map(play, jobs, journal, workers=workers, scheduler=scheduler)
        games = dict(progress.track(results, len(jobs), description="Self-play"))
        usable = [key for key in tasks if games[key]["stages"]]
        held_out = usable[_HELD_OUT_EVERY // 2 :: _HELD_OUT_EVERY] or usable[-1:]
        training = [games[key] for key in usable if key not in held_out]
        if not any(game["decisions"] for game in training):
            raise ContactMctsError(
                Status.NO_PLAN,
                "Self-play solved too few tasks to learn from. Raise --scale, and check with "
                "`contact-mcts plan` that this robot can move this object.",
            )
        fitting = Fitting(training, epochs, seed, folder / "checkpoint.safetensors")
        bar = progress.add_task("Fitting", total=epochs, completed=fitting.epochs_done)
        for loss in fitting.epochs():
            progress.update(bar, advance=1, description=f"Fitting (loss {loss:.3f})")
        moving = [games[key] for key in tasks if key not in held_out]
        gait = fit_gait(moving) or {n: w for n, w in shipped.items() if n.startswith("gait.")}
        weights = {**fitting.weights(), **fit_value(moving, epochs, seed), **gait, **risks}
        save_weights(weights, folder / WEIGHTS)
    bar = progress.add_task("Held-out tasks", total=len(held_out))
    unseen = [games[key] for key in held_out]
    figures = network_figures(fitting.networks, unseen) | value_figures(weights, unseen)
    figures |= gait_figures(weights, unseen)
    for model, trials in executed.items():
        figures |= risk_figures(*trials, model)
    report = {
        "format": 1,
        "tasks": {"drawn": len(tasks), "trained on": len(training), "held out": len(held_out)},
        "held out": figures,
        "ablation": ablation(
            weights, [tasks[key] for key in held_out], lambda: progress.advance(bar)
        ),
    }
    write_atomically(folder / REPORT, json.dumps(report, indent=1).encode())
    return report
