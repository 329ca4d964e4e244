"""The user of a calibration, at a terminal."""

from __future__ import annotations

import sys
import termios

import numpy as np
import typer

from contact_mcts_ros.calibrating.order import Seen
from contact_mcts_ros.calibrating.procedure import Calibration
from contact_mcts_ros.calibrating.robot_update import RobotUpdate
from contact_mcts_ros.calibrating.sights import Sight, label
from contact_mcts_ros.describing.robot_text import flow
from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.text import printable

_ANSWERS = "[y]es, the [o]pposite way, [a]nother joint, [r]epeat"


class Terminal:
    """A `User`. No question has a default, so Enter alone moves nothing."""

    def __init__(self, update: RobotUpdate) -> None:
        self._update, self._robot = update, update.robot

    def confirm(self, question: str) -> None:
        if _ask(f"\n{question} [y/n]", "y", "n") == "n":
            raise typer.Abort

    def watch(self, sight: Sight) -> Seen | None:
        question = f"Did {label(self._robot, sight.joint)} {sight.motion}, looking {sight.view}?"
        answer = _ask(f"{question}\n  {_ANSWERS}", "y", "o", "a", "r")
        if answer != "a":
            return None if answer == "r" else Seen(sight.joint, is_reversed=answer == "o")
        tips = ", ".join(f"{n}: {printable(f.tip)}" for n, f in enumerate(self._robot.fingers, 1))
        part = self._robot.slices[_pick(f"  Which finger? {tips}", len(self._robot.fingers))]
        joint = part.start + _pick("  Which of its joints, from the base?", part.stop - part.start)
        return None if joint == sight.joint else Seen(joint)

    def keep(self, driver: Driver) -> None:
        """Offer to write the order and signs, if they differ from the file's."""
        if changes := self._update.driver_changes(driver):
            typer.echo(f"\nThe driver differs from the file:\ndriver: {flow(changes['driver'])}")
            if _ask("Write that to the robot file now? [y/n]", "y", "n") == "y":
                self._write(changes)

    def conclude(self, found: Calibration) -> None:
        """Show the figures, and write them if the user agrees."""
        update, servos = self._update, found.servos
        figures, changes = update.figures(servos), update.changes(found)
        width = max(map(len, self._robot.joint_names))
        typer.echo(f"\n{'':{width}}  {'stiffness':>9} {'':12} {'damping':>9} {'friction':>9}")
        for j, name in enumerate(self._robot.joint_names):
            error = "not measured" if np.isnan(servos.stiffness[j]) else f"± {servos.error[j]:.1%}"
            own, damping, friction = (
                f"{value:9.3g}".replace("nan", "  -") for value in figures[:, j]
            )
            typer.echo(f"{printable(name):{width}}  {own} {error:12} {damping} {friction}")
        delay = f" The delay is {1000 * servos.delay:.0f} ms." * ("servo_delay" in changes)
        typer.echo(f"In N m/rad, N m s/rad and N m.{delay}")
        typer.echo("Torques are only as true as the URDF's masses. Weigh a finger to check those.")
        if self._robot.description.doubt:
            typer.echo(self._robot.description.doubt)
        if "driver" in changes and not update.is_written:
            typer.echo(f"The driver differs from the file:\ndriver: {flow(changes['driver'])}")
        if np.isnan(figures).any():
            raise ContactMctsError(
                Status.ROBOT_FAULT,
                "Some joints did not give way under the fingers' weight as a spring does. Turn off "
                "any integral term and gravity compensation, see that nothing touches them, and "
                "check `mount`. Tilt the hand if their axes are upright. Or give their "
                "servo_stiffness, which is then kept.",
            )
        if np.isnan(servos.stiffness).any():
            typer.echo("A joint that was not measured keeps the figures that the file gives it.")
        self.confirm("Write these to the robot file?")
        self._write(changes)

    def _write(self, changes: Document) -> None:
        """If that fails, show the keys."""
        try:
            self._update.write(changes)
        except ContactMctsError:
            typer.echo("".join(f"{key}: {flow(value)}\n" for key, value in changes.items()))
            raise


def _pick(question: str, count: int) -> int:
    """Counted from 0, though the user counts from 1."""
    return int(_ask(f"{question} [1-{count}]", *map(str, range(1, count + 1)))) - 1


def _ask(question: str, *answers: str) -> str:
    """One of `answers`, for which a word that begins with it will do."""
    if sys.stdin.isatty():  # What was typed during a motion answers nothing.
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    while True:
        word = str(typer.prompt(question)).strip().lower()
        if (answer := word[:1] if word.isalpha() else word) in answers:
            return answer
