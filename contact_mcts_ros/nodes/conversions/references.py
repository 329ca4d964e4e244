"""What passes between the server and the controller: references, and reports."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.control.observations import JointState, Target
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.control.safety.controller import Mode, Report
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.msg import ControllerState, FingertipReference
from contact_mcts_ros.nodes.parts.robot_topics import float_array, seconds_of, stamp_of


def reference_to_message(reference: Reference | None, epoch: int) -> FingertipReference:
    """None makes the message that stops the fingers."""
    message = FingertipReference(epoch=epoch)
    if reference is not None:
        message.header.stamp, message.dt = stamp_of(reference.start_time), float(reference.dt)
        message.tips = float_array(reference.tips)
        message.forces = float_array(reference.forces)
        message.joints, message.speed = float_array(reference.joints), float(reference.speed)
    return message


def reference_from_message(message: FingertipReference, robot: Robot) -> Reference | None:
    """None for a message with no samples."""
    sizes = [len(message.tips), len(message.forces), len(message.joints)]
    if not any(sizes):
        return None
    fingers, joints = len(robot.fingers), len(robot.joint_names)
    count = sizes[2] // joints
    if sizes != [count * fingers * 3, count * fingers * 3, count * joints]:
        raise InvalidInputError(
            f"tips, forces, joints: they have {sizes} numbers. Each sample for {robot.name} needs "
            f"{[fingers * 3, fingers * 3, joints]}."
        )
    return Reference(
        seconds_of(message.header.stamp),
        message.dt,
        np.reshape(message.tips, (count, fingers, 3)),
        np.reshape(message.forces, (count, fingers, 3)),
        np.reshape(message.joints, (count, joints)),
        message.speed or 1.0,
    )


def fill_report(message: ControllerState, report: Report) -> None:
    state, target = report.state, report.target
    message.header.stamp = stamp_of(state.time)
    message.mode, message.epoch, message.reason = int(report.mode), report.epoch, report.reason
    message.paused = report.paused
    message.position, message.velocity = float_array(state.positions), float_array(state.velocities)
    message.target_tips, message.target_forces, message.target_joints = map(float_array, target)


def report_from_message(message: ControllerState, robot: Robot) -> Report:
    """Raises WRONG_ROBOT for a controller that has another."""
    fingers, joints = 3 * len(robot.fingers), len(robot.joint_names)
    fields = "position", "velocity", "target_tips", "target_forces", "target_joints"
    positions, velocities, tips, forces, aims = arrays = [
        np.array(getattr(message, f)) for f in fields
    ]
    sizes = [joints, joints, fingers, fingers, joints]
    if message.robot != robot.name or list(map(len, arrays)) != sizes:
        raise ContactMctsError(
            Status.WRONG_ROBOT,
            f"robot: impedance_controller has {printable(message.robot)}, and manipulation_server "
            f"has {robot.name}. Start both for the same robot.",
        )
    state = JointState(seconds_of(message.header.stamp), positions, velocities)
    target = Target(tips.reshape(-1, 3), forces.reshape(-1, 3), aims)
    return Report(state, target, Mode(message.mode), message.epoch, message.reason, message.paused)
