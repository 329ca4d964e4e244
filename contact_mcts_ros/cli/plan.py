"""`contact-mcts plan`: plan task files."""

from pathlib import Path
from typing import Annotated

import typer


def plan(
    tasks: Annotated[
        list[Path],
        typer.Argument(metavar="TASK...", help="Task files (YAML or JSON) or move_cube goals."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Each plan goes to DIR/<task's stem>.json.")
    ],
    method: Annotated[
        str,
        typer.Option(metavar="M", help="mcts, untrained, puct, puct_untrained, reference or miqp."),
    ] = "mcts",
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same task and seed give the same first plan.")
    ] = 0,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds for each task.")] = 60.0,
    improve_time: Annotated[
        float,
        typer.Option(
            metavar="S", help="Seconds of those to spend on better plans after the first."
        ),
    ] = 0.0,
    weights: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="From `contact-mcts train`, for mcts and puct.",
            show_default="the package's own",
        ),
    ] = None,
) -> None:
    """Write a plan for each task. Needs no running nodes. A failed task does not stop the rest."""
    from contact_mcts_ros.cli.batch import Batch, plan_paths
    from contact_mcts_ros.evaluation.methods import check_improves, planner_for
    from contact_mcts_ros.model.validation import check_improve_time, check_seed, check_time_limit

    check_seed(seed, "--seed")
    check_time_limit(time_limit, "--time-limit")
    check_improve_time(improve_time, "--improve-time")
    check_improves(method, improve_time)
    targets = plan_paths(tasks, out)
    batch = Batch(planner_for(method, weights), seed, time_limit, tasks, improve_time)
    raise typer.Exit(max(batch.run(task, target) for task, target in targets.items()))
