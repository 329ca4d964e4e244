"""A calibration from first to last: the joints' order and signs, and then the servos."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from contact_mcts_ros.calibrating import order, tour
from contact_mcts_ros.calibrating.mover import SPEED, Link, Mover
from contact_mcts_ros.calibrating.servos import Servos, fit_servos
from contact_mcts_ros.calibrating.sights import Sight
from contact_mcts_ros.control.safety.screening import FAR_OUTSIDE, Limits
from contact_mcts_ros.model.driver import Driver
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import printable

_PAST_A_LIMIT = 0.15  # rad: a real joint's stop may lie so far beyond the URDF's


class User(Protocol):
    """Someone who watches the hand. To end the calibration, a method raises."""

    def confirm(self, question: str) -> None: ...

    def watch(self, sight: Sight) -> order.Seen | None:
        """None asks to see the motion again."""


class Calibration(NamedTuple):
    driver: Driver
    servos: Servos


def calibrate(
    robot: Robot, link: Link, user: User, keep: Callable[[Driver], None] = lambda _: None
) -> Calibration:
    """However it ends, the hand is left with targets that stand still.

    `keep` gets the order and signs as soon as they are known, since the tour may fail.
    """
    mover = Mover(robot, link)
    farthest = np.abs([robot.lower, robot.upper]).max() + FAR_OUTSIDE
    if abs(mover.positions).max() > farthest:  # No order and no signs would explain that.
        raise ContactMctsError(Status.ROBOT_FAULT, Limits(robot).objection(mover.positions))
    user.confirm(
        "Take the object and every fixture away, keep clear of the fingers, and have the power "
        "switch within reach.\n"
        "The hand will be sent its own position. If the driver takes its commands in another order "
        "than the file says, the fingers will jump.\n"
        f"Then each joint will move by {np.degrees(order.NUDGE):.0f}°, for you to watch. Begin?"
    )
    order.take_hold(mover)
    slack = order.check_joints(mover, user.watch)
    if robot.driver.is_polled and (apart := mover.wiring.states != mover.wiring.commands).any():
        raise mover.fault(
            np.flatnonzero(apart),
            "the service reports it in another place than the driver takes it, and a robot file "
            "has one `order` for both. Correct the driver.",
        )
    start = mover.positions
    beyond = abs(start - start.clip(robot.lower, robot.upper)) > _PAST_A_LIMIT * mover.radian
    if beyond.any():
        raise mover.fault(
            np.flatnonzero(beyond),
            "it is reported outside its limits. Correct `driver.offsets` or `driver.units`.",
        )
    keep(driver := mover.wiring.driver())
    postures = tour.plan_tour(robot, start, slack, mover.radian)
    user.confirm(
        f"{_posture(mover)}\nThe fingers will now sweep about {np.degrees(tour.SPAN):.0f}° at each "
        f"joint, at {np.degrees(SPEED):.0f}° a second, for "
        f"{tour.duration(postures, mover.radian):.0f} s. Does the hand stand as listed, mounted as "
        "the file says, with nothing but the table in its reach?"
    )
    recording = tour.walk(mover, postures, slack)
    return Calibration(driver, fit_servos(robot, recording, mover.radian))


def _posture(mover: Mover) -> str:
    values = [
        f"{1000 * position:.0f} mm" if slides else f"{round(np.degrees(position))}°"
        for position, slides in zip(mover.positions, mover.slides, strict=True)
    ]
    return "\n".join(
        f"Finger {number} ({printable(finger.tip)}), from its base: {', '.join(values[part])}"
        for number, (finger, part) in enumerate(
            zip(mover.robot.fingers, mover.robot.slices, strict=True), 1
        )
    )
