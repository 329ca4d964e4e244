"""`contact-mcts describe`: write a first robot file for a hand."""

from pathlib import Path
from typing import Annotated

import typer


def describe(
    urdf: Annotated[
        str, typer.Argument(metavar="URDF", help="A URDF or xacro file: a path, or package://...")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The .yaml to write. A picture goes beside it, as .png."),
    ],
    xacro_arg: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="An argument of a xacro file. May be repeated."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Find a hand's fingers and tips, and a table and an object where it can work."""
    from rich.console import Console
    from rich.progress import Progress

    from contact_mcts_ros.describing.anatomy import anatomy_of
    from contact_mcts_ros.describing.robot_text import robot_text, urdf_address
    from contact_mcts_ros.describing.workplace import TRIALS, workplace_for
    from contact_mcts_ros.display.outputs import check_output
    from contact_mcts_ros.files.atomic import write_atomically
    from contact_mcts_ros.files.resources import resolve_path
    from contact_mcts_ros.files.robot_file import load_robot
    from contact_mcts_ros.model.errors import InvalidInputError
    from contact_mcts_ros.model.text import brief, printable

    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InvalidInputError(f"--out: {printable(out)} must end in .yaml.")
    picture = out.with_suffix(".png")
    if not force and (taken := next(filter(Path.exists, (out, picture)), None)):
        raise InvalidInputError(f"--out: {printable(taken)} exists. Name another, or add --force.")
    for argument in xacro_arg or ():
        if "=" not in argument:
            raise InvalidInputError(f"--xacro-arg: {brief(argument)} must be NAME=VALUE.")
    arguments = {
        a.partition("=")[0].removesuffix(":"): a.partition("=")[2] for a in xacro_arg or ()
    }
    anatomy = anatomy_of(resolve_path(urdf, Path()), arguments)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bars:
        bar = bars.add_task("Trying places to work", total=None)
        workplace = workplace_for(
            anatomy, lambda done, total: bars.update(bar, completed=done, total=total)
        )
    address = urdf_address(urdf, anatomy.urdf, out)
    write_atomically(out, robot_text(anatomy, workplace, address).encode())
    robot = load_robot(out)
    for finger in robot.fingers:
        typer.echo(
            f"{printable(finger.tip)}: {len(finger.joints)} motors, and a tip with a radius of "
            f"{1000 * finger.tip_radius:.1f} mm"
        )
    typer.echo(f"{workplace.lifts} of {TRIALS} trial lifts of its cube have a grasp.")
    for doubt in anatomy.doubts:
        typer.echo(f"Check: {printable(doubt)}")
    typer.echo(f"Wrote {printable(out)}")
    try:
        check_output("--out", picture, (".png",))
    except InvalidInputError as error:
        typer.echo(f"There is no picture. {error}")
        return
    from contact_mcts_ros.display.pictures.hand_figure import write_hand_picture

    write_hand_picture(robot, picture)
    typer.echo(f"Wrote {printable(picture)}")
