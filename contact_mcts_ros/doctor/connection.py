"""Checks a running driver against a robot file. Nothing is sent to it."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from contact_mcts_ros.calibrating.robot_update import uncalibrated_robot
from contact_mcts_ros.calibrating.wiring import Wiring
from contact_mcts_ros.control.safety.held_joints import held_objection
from contact_mcts_ros.control.safety.merger import LONGEST_PERIOD
from contact_mcts_ros.control.safety.screening import Limits
from contact_mcts_ros.doctor.findings import Finding, Level
from contact_mcts_ros.files.documents import read_document
from contact_mcts_ros.files.resources import built_in, find_file
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import naming, printable
from contact_mcts_ros.nodes.hand_client import HandClient

ANGLES = "Angles"
_STATES = 100  # that are listened to
_PAST_A_LIMIT = 0.02  # rad


def robot_to_check(source: str) -> tuple[Robot, list[Finding]]:
    """A hand that is yet to be calibrated is checked too, with a finding that says so."""
    path = find_file("robot", source, Path(), built_in("robots"))
    with naming(path):
        document = read_document(path)
    if not document.get("driver") and str(document.get("command")).lower() != "position":
        return load_robot(source), []
    robot, stiffness = uncalibrated_robot(document, path)
    text, remedy = "A launch needs the servos' stiffness.", "Run `contact-mcts calibrate`."
    lack = Finding("Robot file", Level.WARNING, text, remedy)
    return robot, [lack] if np.isnan(stiffness).any() else []


def check_connection(hand: HandClient) -> Iterator[Finding]:
    hand.listen(_STATES)
    yield (states := _states(hand))
    if states.level is not Level.FAULT:
        yield _angles(hand)
    yield from _held(hand)
    yield from _commands(hand)


def _states(hand: HandClient) -> Finding:
    driver, port = hand.robot.driver, hand.port
    topic = hand.node.resolve_topic_name(driver.states)

    def fault(text: str, remedy: str) -> Finding:
        return Finding("States", Level.FAULT, text, remedy)

    if hand.fault:
        return fault(f"A message on {topic} is unusable. {hand.fault}", "")
    missing = hand.merger.missing()
    if missing and not port.lack(missing):
        return fault(
            f"Nothing comes from {topic}.",
            "Start the driver. Check `driver.states`, --namespace, --network and ROS_DOMAIN_ID.",
        )
    if lack := port.lack(missing + [joint.joint for joint in port.unseen]):
        return fault(f"{topic} is incomplete. {lack}", "Give the driver's names in `driver.names`.")
    gaps = np.diff([state.time for state in hand.states])
    if (gaps < 0).any():
        return fault(f"The stamps of {topic} go back.", "Keep one publisher for each joint.")
    if not gaps.any():
        return fault(f"The stamps of {topic} stand still.", "Stamp each state with its time.")
    period = float(np.median(gaps[gaps > 0]))
    text = f"All {len(port.names)} joints come from {topic}, at {1 / period:.0f} Hz."
    if period > LONGEST_PERIOD:
        return Finding("States", Level.WARNING, text, "Send 100 Hz or more, or fingers will jerk.")
    return Finding("States", Level.OK, text)


def _angles(hand: HandClient) -> Finding:
    robot, states = hand.robot, hand.states[-1].positions
    positions = Wiring(robot, states).positions(states)
    remedy = "Correct `driver.offsets` or `driver.units`. `contact-mcts calibrate` finds the signs."
    if objection := Limits(robot).objection(positions):
        return Finding(ANGLES, Level.FAULT, objection, remedy)
    outside = abs(positions - positions.clip(robot.lower, robot.upper)) > _PAST_A_LIMIT
    if outside.any():
        names = printable(", ".join(np.array(robot.joint_names)[outside]))
        text = f"Outside the limits, into which a launch would bring them slowly: {names}."
        return Finding(ANGLES, Level.WARNING, text, f"If they truly are inside: {remedy}")
    return Finding(ANGLES, Level.OK, "All are within their limits.")


def _held(hand: HandClient) -> Iterator[Finding]:
    if not hand.robot.held:
        return
    positions = hand.held_positions()
    if objection := held_objection(hand.robot, positions):
        yield Finding("Held joints", Level.FAULT, objection)
    elif unknown := [name for name, *_ in hand.robot.held if name not in positions]:
        text = f"Nothing reports {printable(', '.join(unknown))}."
        yield Finding("Held joints", Level.WARNING, text, "See for yourself that `held` is true.")
    else:
        yield Finding("Held joints", Level.OK, "All are where the file holds them.")


def _commands(hand: HandClient) -> Iterator[Finding]:
    topic, listeners = hand.node.resolve_topic_name(hand.commands), hand.listeners()
    if not (takers := [name for name, kind in listeners.items() if kind == hand.command_type]):
        others = "".join(f" {name} takes {kind} there." for name, kind in listeners.items())
        yield Finding(
            "Commands",
            Level.FAULT,
            f"Nothing takes {hand.command_type} on {topic}.{others}",
            "Start the driver's controller. If it takes positions, the file needs `command: "
            "position`, and its `driver.commands` and `driver.command_type`.",
        )
        return
    text = f"{topic} is taken by {', '.join(takers)}."
    if rivals := hand.rivals():
        text += f" The hand is commanded by {', '.join(rivals)}."
        yield Finding("Commands", Level.WARNING, text, "Stop that before you launch or calibrate.")
    else:
        yield Finding("Commands", Level.OK, text)
    if hand.robot.command == "position":
        yield _order(hand, takers)


def _order(hand: HandClient, takers: list[str]) -> Finding:
    driver = hand.robot.driver
    in_urdf = {joint.name: joint.joint for joint in driver.joints}

    def as_key(names: list[str]) -> str:
        return f"`driver.order` to [{printable(', '.join(in_urdf.get(n, n) for n in names), 2000)}]"

    for taker in takers:
        if (names := hand.joints_of(taker)) == driver.names:
            return Finding("Order", Level.OK, f"{taker} lists the joints as the file does.")
        if names:
            text = f"{taker} lists other joints than the file, or in another order."
            return Finding("Order", Level.FAULT, text, f"Set {as_key(names)}.")
    names = [name for name in hand.port.reader.names if name in in_urdf]
    if sorted(names) == sorted(driver.names) and names != driver.names:
        return Finding(
            "Order",
            Level.WARNING,
            "The driver reports the joints in another order than the file sends them.",
            f"If it reads commands by their place, the fingers would jump: set {as_key(names)}.",
        )
    text = "The driver does not state it. `contact-mcts calibrate` tries it out."
    return Finding("Order", Level.OK, text)
