"""`contact-mcts train`: make weights for the planner's networks."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def train(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the weights, the report and all that resumes.")
    ] = Path("training"),
    robot: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE", help="Train for this robot alone.", show_default="all built in"
        ),
    ] = None,
    object_: Annotated[
        str | None,
        typer.Option(
            "--object",
            metavar="NAME|FILE",
            help="Train for this object alone.",
            show_default="many",
        ),
    ] = None,
    scale: Annotated[
        float, typer.Option(metavar="X", help="Multiplies the number of tasks.")
    ] = 1.0,
    epochs: Annotated[int, typer.Option(metavar="N", help="Passes over the games.")] = 40,
    trials: Annotated[
        int,
        typer.Option(
            metavar="N", help="Moves to execute on flawed robots. 0 keeps the shipped risk model."
        ),
    ] = 0,
    gaits: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="Gaits to execute on a flawed --robot, or else on the rough hand. 0 keeps the "
            "shipped tripod model.",
        ),
    ] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the tasks and the fitting.")] = 0,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes.", show_default="one a core")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run self-play and trials on this Dask cluster."),
    ] = None,
) -> None:
    """Run self-play, fit the networks, and report on held-out tasks. Run it again to resume."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from contact_mcts_ros.files.object_file import load_object
    from contact_mcts_ros.files.robot_file import load_robot
    from contact_mcts_ros.host.extras import how_to_install, is_installed
    from contact_mcts_ros.learning.curriculum import default_tasks, scan_tasks, scene_tasks
    from contact_mcts_ros.model.errors import InvalidInputError
    from contact_mcts_ros.model.scene import Scene
    from contact_mcts_ros.model.validation import check_range, check_seed

    check_seed(seed, "--seed")
    check_range("--scale", scale, 0.001, 1000)
    check_range("--epochs", epochs, 1, 100_000)
    check_range("--trials", trials, 0, 1_000_000)
    check_range("--gaits", gaits, 0, 1_000_000)
    hand = load_robot(robot or "trifinger_pro")
    if gaits and robot and not hand.has_spare_finger:
        raise InvalidInputError("--gaits needs a --robot with four or more fingers.")
    if trials or gaits:
        from contact_mcts_ros.backends.mujoco.world import import_mujoco

        import_mujoco()
    if not is_installed("torch"):
        raise InvalidInputError(f"Training needs PyTorch. {how_to_install('train')}")
    _check_names(out)
    scene = Scene(hand, load_object(object_ or "", hand), hand.usual_table)
    if robot is None and object_ is None:
        print("Loading the scans. The first time, that takes a few minutes.", file=sys.stderr)
        tasks = default_tasks(scale, seed) | scan_tasks(scale, seed)
    else:
        tasks = scene_tasks(scene, scale, seed)

    from contact_mcts_ros.evaluation.execution.training_trials import Trials
    from contact_mcts_ros.learning import training
    from contact_mcts_ros.learning.cost_fitting import Executed

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True)) as progress:
        runner, executed = Trials(out, seed, progress, workers, scheduler), {}
        if trials:
            executed["risk"] = Executed(*runner.moves(trials))
        if gaits:
            executed["tripod"] = Executed(*runner.gaits(scene if robot else None, gaits))
        report = training.train(
            tasks,
            out,
            seed=seed,
            epochs=epochs,
            progress=progress,
            executed=executed,
            workers=workers,
            scheduler=scheduler,
        )
    for name, figure in report["held out"].items():
        print(f"{name}: {figure:g}")
    for name, row in report["ablation"].items():
        print(f"{name}:", "; ".join(f"{what} {figure:g}" for what, figure in row.items()))
    print(f"Weights: {out / training.WEIGHTS}")


def _check_names(out: Path) -> None:
    """Refuse, before any work, a folder in which other files have the names of training's."""
    from contact_mcts_ros.files.atomic import check_replaceable
    from contact_mcts_ros.files.documents import read_document
    from contact_mcts_ros.learning.training import REPORT, WEIGHTS
    from contact_mcts_ros.planning.networks.weights import load_weights

    check_replaceable(out / REPORT, "a training's report", lambda p: "held out" in read_document(p))
    check_replaceable(out / WEIGHTS, "this planner's weights", lambda p: bool(load_weights(p)))
