"""`contact-mcts show`: draw a plan."""

from pathlib import Path
from typing import Annotated

import typer


def show(
    plan_file: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A plan file, as `contact-mcts plan` writes it.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A .png for snapshots, contacts and forces; a .gif or .mp4 for the motion.",
            show_default="PLAN with the ending .png",
        ),
    ] = None,
) -> None:
    """Draw a plan to a picture or a film. Needs no screen."""
    from contact_mcts_ros.display.outputs import ANIMATIONS, check_output, is_figure
    from contact_mcts_ros.files.atomic import check_replaceable
    from contact_mcts_ros.files.plan_file import load_plan
    from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
    from contact_mcts_ros.model.text import printable

    plan = load_plan(plan_file)
    if not plan.succeeded:
        raise ContactMctsError(
            Status.NO_PLAN,
            f"{printable(plan_file)} has no steps to draw, as planning ended with "
            f"{plan.status.label}: {printable(plan.message)}",
        )
    is_chosen, out = out is not None, out or plan_file.with_suffix(".png")
    check_output("--out", out, (".png", *ANIMATIONS))
    if out.exists() and out.samefile(plan_file):
        raise InvalidInputError(f"--out: {printable(out)} is the plan itself. Name another file.")
    if out.suffix.lower() in ANIMATIONS:
        from contact_mcts_ros.display.pictures.video import write_plan_video

        write_plan_video(plan, out)
    else:
        from contact_mcts_ros.display.pictures.plan_figure import PIXELS_WIDE, write_plan_picture

        if not is_chosen:
            check_replaceable(out, "a plan's picture", lambda path: is_figure(path, PIXELS_WIDE))
        write_plan_picture(plan, out, plan_file.stem)
    typer.echo(f"Wrote {printable(out)}")
