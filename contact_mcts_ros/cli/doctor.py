"""`contact-mcts doctor`: check this computer, and say how to mend each fault."""

import enum
import itertools
from typing import Annotated

import typer

from contact_mcts_ros.doctor.findings import Level
from contact_mcts_ros.doctor.robot import check_robot
from contact_mcts_ros.doctor.software import check_software
from contact_mcts_ros.model.exit_status import FAILED

_COLOURS = {Level.OK: "green", Level.WARNING: "yellow", Level.FAULT: "red"}


class _Driver(str, enum.Enum):
    robot = "robot"
    robot_without_camera = "robot_without_camera"


def doctor(
    driver: Annotated[
        _Driver | None, typer.Option(help="Require the TriFinger's driver, as the bridge uses it.")
    ] = None,
    driver_python: Annotated[
        str, typer.Option(metavar="PYTHON", help="Require that the driver works on this Python.")
    ] = "",
) -> None:
    """Check what a first launch needs. It starts no node, and sends nothing to a robot."""
    levels = []
    robot = check_robot(driver.value if driver else "", driver_python)
    for finding in itertools.chain(check_software(), robot):
        levels.append(finding.level)
        label = typer.style(f"{finding.level.value:8}", fg=_COLOURS[finding.level])
        typer.echo(f"{label} {finding.subject}: {finding.text}")
        if finding.remedy:
            typer.echo(f"{'':8} {finding.remedy}")
    typer.echo(f"Faults: {levels.count(Level.FAULT)}. Warnings: {levels.count(Level.WARNING)}.")
    if Level.FAULT in levels:
        raise typer.Exit(FAILED)
