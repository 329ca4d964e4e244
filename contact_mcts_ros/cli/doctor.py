"""`contact-mcts doctor`: check this computer or a driver, and say how to mend each fault."""

import enum
import itertools
from collections.abc import Iterable, Iterator
from typing import Annotated

import typer

from contact_mcts_ros.cli.options import Namespace, Network
from contact_mcts_ros.doctor.findings import Finding, Level
from contact_mcts_ros.doctor.robot import check_robot
from contact_mcts_ros.doctor.software import check_software
from contact_mcts_ros.host.network import LOCALHOST
from contact_mcts_ros.model.errors import InvalidInputError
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
    robot: Annotated[
        str,
        typer.Option(metavar="FILE", help="Instead, check a running driver against a robot file."),
    ] = "",
    namespace: Namespace = "",
    network: Network = LOCALHOST,
) -> None:
    """Check what a first launch needs. It sends nothing to a robot."""
    if (driver or driver_python) if robot else (namespace or network != LOCALHOST):
        raise InvalidInputError(
            "--namespace and --network go with --robot, and --driver and --driver-python without."
        )
    if robot:
        show(_check_driver(robot, namespace, network))
    else:
        own = check_robot(driver.value if driver else "", driver_python)
        show(itertools.chain(check_software(), own))


def show(findings: Iterable[Finding]) -> None:
    """Print each as it comes. Exit at the end if any is a fault."""
    levels = []
    for finding in findings:
        levels.append(finding.level)
        label = typer.style(f"{finding.level.value:8}", fg=_COLOURS[finding.level])
        typer.echo(f"{label} {finding.subject}: {finding.text}")
        if finding.remedy:
            typer.echo(f"{'':8} {finding.remedy}")
    typer.echo(f"Faults: {levels.count(Level.FAULT)}. Warnings: {levels.count(Level.WARNING)}.")
    if Level.FAULT in levels:
        raise typer.Exit(FAILED)


def _check_driver(source: str, namespace: str, network: str) -> Iterator[Finding]:
    from contact_mcts_ros.nodes.launching.processes import join_ros

    join_ros(network, namespace)
    from contact_mcts_ros.doctor.connection import check_connection, robot_to_check
    from contact_mcts_ros.nodes.hand_client import HandClient

    robot, findings = robot_to_check(source)
    yield from findings
    with HandClient(robot, "doctor", namespace) as hand:
        yield from check_connection(hand)
