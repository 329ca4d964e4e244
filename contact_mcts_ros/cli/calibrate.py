"""`contact-mcts calibrate`: measure a connected hand, and write what is found to its robot file."""

from pathlib import Path
from typing import Annotated

import typer

from contact_mcts_ros.cli.options import Namespace, Network
from contact_mcts_ros.host.network import LOCALHOST


def calibrate(
    robot: Annotated[
        Path, typer.Argument(metavar="FILE", help="The robot file of a hand that takes positions.")
    ],
    namespace: Namespace = "",
    network: Network = LOCALHOST,
) -> None:
    """Move a hand slowly, to find its joints' order and signs and its servos' gains."""
    from contact_mcts_ros.nodes.launching.processes import join_ros

    join_ros(network, namespace)
    from contact_mcts_ros.calibrating import procedure
    from contact_mcts_ros.calibrating.robot_update import RobotUpdate
    from contact_mcts_ros.calibrating.terminal import Terminal
    from contact_mcts_ros.cli.doctor import show
    from contact_mcts_ros.doctor.connection import ANGLES, check_connection
    from contact_mcts_ros.model.text import printable
    from contact_mcts_ros.nodes.hand_client import HandClient

    update = RobotUpdate(robot)
    terminal = Terminal(update)
    try:
        with HandClient(update.robot, "calibrate", namespace) as hand:
            # A wrong sign or order may explain the angles, and those are about to be found.
            show(finding for finding in check_connection(hand) if finding.subject != ANGLES)
            found = procedure.calibrate(update.robot, hand, terminal, terminal.keep)
        terminal.conclude(found)
    except BaseException:
        state = "has the new order and signs only" if update.is_written else "is unchanged"
        typer.echo(f"\n{printable(robot)} {state}.", err=True)
        raise
    typer.echo(f"Wrote {printable(robot)}")
