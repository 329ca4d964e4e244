"""`contact-mcts simulate`: execute a plan or a task in PyBullet."""

import math
from pathlib import Path
from typing import Annotated

import typer

from contact_mcts_ros.cli.options import Gui, Record, Video


def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A plan, or a task to plan first.")],
    seed: Annotated[int, typer.Option(help="For planning a task.")] = 0,
    time_limit: Annotated[float, typer.Option(help="Seconds for planning a task.")] = 60.0,
    speed: Annotated[
        float, typer.Option(help="The share of the robot's top speed that nothing exceeds.")
    ] = 1.0,
    open_loop: Annotated[
        bool, typer.Option("--open-loop", help="Do not correct from the object's pose.")
    ] = False,
    gui: Gui = False,
    video: Video = None,
    record: Record = None,
) -> None:
    """Execute a plan or a task in PyBullet, in one process, and print the final pose error."""
    from contact_mcts_ros.backends import simulation
    from contact_mcts_ros.display.capture import capture
    from contact_mcts_ros.files.plan_file import load_plan_or_task
    from contact_mcts_ros.model.errors import ContactMctsError
    from contact_mcts_ros.model.validation import check_seed, check_speed, check_time_limit

    check_seed(seed, "--seed")
    check_time_limit(time_limit, "--time-limit")
    check_speed(speed, "--speed")
    source = load_plan_or_task(file)
    with capture(source.scene, video=video, record=record) as observer:
        result = simulation.simulate(
            source,
            seed=seed,
            time_limit=time_limit,
            feedback=not open_loop,
            speed=speed,
            gui=gui,
            observer=observer,
        )
    plan = result.plan
    if plan is not source:
        typer.echo(f"Planned {plan.step_count} steps in {plan.planning_time:.3f} s.")
    typer.echo(f"Simulated {result.duration:.1f} s.")
    typer.echo(
        f"Final error: {1000 * result.position_error:.1f} mm, "
        f"{math.degrees(result.angle_error):.1f}°"
    )
    for path in filter(None, (video, record)):
        if path.exists():
            typer.echo(f"Wrote {path}")
    if not result.succeeded:
        raise ContactMctsError(result.status, result.message)
