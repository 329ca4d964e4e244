"""Between a Reference and msg/FingertipReference."""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.msg import FingertipReference
from contact_mcts_ros.nodes.parts.robot_topics import float_array, seconds_of, stamp_of


def reference_to_message(reference: Reference | None, epoch: int) -> FingertipReference:
    """None makes the message that stops the fingers."""
    message = FingertipReference(epoch=epoch)
    if reference is not None:
        message.header.stamp, message.dt = stamp_of(reference.start_time), float(reference.dt)
        message.tips = float_array(reference.tips)
        message.forces = float_array(reference.forces)
        message.joints = float_array(reference.joints)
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
    )
