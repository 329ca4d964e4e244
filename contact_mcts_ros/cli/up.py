"""`contact-mcts up`: start the launch file's nodes without `ros2 launch`."""

import contextlib
import time
from typing import Annotated

import typer

from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief
from contact_mcts_ros.nodes.launching.graph import ARGUMENTS, argument_values, programs


def up(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME:=VALUE",
            help="\n\n".join(
                f"{name}:={argument.default}  {argument.help}"
                for name, argument in ARGUMENTS.items()
            ),
            show_default=False,
        ),
    ] = None,
) -> None:
    """Start the nodes of the launch file. All stop on Ctrl-C, or if one that commands dies."""
    from contact_mcts_ros.nodes.launching.processes import Processes, prepare_ros

    with contextlib.suppress(KeyboardInterrupt), Processes() as processes:
        given = dict(map(_name_and_value, arguments or []))
        _check_scene(argument_values(given))
        prepare_ros()
        for program in programs(given):
            processes.start(program)
        while True:
            processes.check()
            time.sleep(0.05)


def _name_and_value(argument: str) -> tuple[str, str]:
    name, separator, value = argument.partition(":=")
    if not separator:
        raise InvalidInputError(f"{brief(argument)} must be name:=value, as in backend:=none.")
    return name, value


def _check_scene(values: dict[str, str]) -> None:
    """Report a wrong robot, object or fixture once, and not once for each node."""
    from contact_mcts_ros.files.fixture_file import parse_fixtures
    from contact_mcts_ros.files.object_file import load_object
    from contact_mcts_ros.files.robot_file import load_robot

    load_object(values["object"], load_robot(values["robot"]))
    parse_fixtures(values["fixtures"].strip() or ())
