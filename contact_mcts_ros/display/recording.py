"""A run as a ROS 2 bag in one MCAP file. Writing it needs no ROS."""

from __future__ import annotations

import functools
import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags import interfaces, rosbag2
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from contact_mcts_ros.display.markers.messages import MessageBuilder
from contact_mcts_ros.display.markers.player import UPDATE_PERIOD, Player
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.files.atomic import replacing
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

FORMAT = 1
TOPICS = {
    "/joint_states": "sensor_msgs/msg/JointState",
    "/joint_torques": "sensor_msgs/msg/JointState",
    "/joint_commands": "std_msgs/msg/Float64MultiArray",
    "/object_pose": "geometry_msgs/msg/PoseStamped",
    "/plan_markers": "visualization_msgs/msg/MarkerArray",
}

_BAG_VERSION: Final = 8  # Version 9 spells its QoS profiles in a way that Humble cannot read.
_UNLIMITED = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(  # The RViz config asks for this, and would not hear anything less.
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_UNLIMITED,
    lifespan=_UNLIMITED,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_UNLIMITED,
    avoid_ros_namespace_conventions=False,
)

Entry = tuple[int, str, Any]  # nanoseconds, topic, message


def write_recording(log: RunLog, path: Path) -> None:
    """Write a log that holds at least one joint state. Each message is logged at its stamp."""
    types = get_typestore(Stores.ROS2_JAZZY)
    builder = MessageBuilder(_Factory(types))
    streams = [stream(log, builder) for stream in (_states, _torques, _targets, _poses, _markers)]
    with replacing(path) as draft:
        bag = draft.with_name("run")
        writer = rosbag2.Writer(
            bag, version=_BAG_VERSION, storage_plugin=rosbag2.StoragePlugin.MCAP
        )
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
        writer.set_custom_data("contact_mcts_ros.format", str(FORMAT))
        writer.set_custom_data("contact_mcts_ros.robot", log.scene.robot.name)
        with writer:
            connections = {
                topic: writer.add_connection(
                    topic,
                    kind,
                    typestore=types,
                    offered_qos_profiles=[_LATCHED] if topic == "/plan_markers" else [],
                )
                for topic, kind in TOPICS.items()
                if topic != "/joint_commands" or log.scene.robot.command == "position"
            }
            for stamp, topic, message in heapq.merge(*streams, key=lambda entry: entry[0]):
                writer.write(connections[topic], stamp, types.serialize_cdr(message, TOPICS[topic]))
        (bag / "run.mcap").rename(draft)


def _states(log: RunLog, builder: MessageBuilder) -> Iterator[Entry]:
    count = len(log.scene.robot.joint_names)
    for time, row in zip(*log.states.table(), strict=True):
        fields = {"position": row[:count], "velocity": row[count:]}
        yield _joint_entry(log, builder, "/joint_states", time, fields)


def _torques(log: RunLog, builder: MessageBuilder) -> Iterator[Entry]:
    for time, row in zip(*log.torques.table(), strict=True):
        yield _joint_entry(log, builder, "/joint_torques", time, {"effort": row})


def _targets(log: RunLog, builder: MessageBuilder) -> Iterator[Entry]:
    topic = "/joint_commands"
    for time, row in zip(*log.targets.table(), strict=True):
        yield _nanoseconds(time), topic, builder.make(TOPICS[topic], data=row)


def _joint_entry(
    log: RunLog, builder: MessageBuilder, topic: str, time: float, fields: dict[str, Floats]
) -> Entry:
    stamp, names = _nanoseconds(time), list(log.scene.robot.joint_names)
    header = builder.header(stamp, frame="")
    return stamp, topic, builder.make(TOPICS[topic], header=header, name=names, **fields)


def _poses(log: RunLog, builder: MessageBuilder) -> Iterator[Entry]:
    topic = "/object_pose"
    for time, row in zip(*log.poses.table(), strict=True):
        stamp, pose = _nanoseconds(time), builder.pose(Pose(row[:3], row[3:]))
        yield stamp, topic, builder.make(TOPICS[topic], header=builder.header(stamp), pose=pose)


def _markers(log: RunLog, builder: MessageBuilder) -> Iterator[Entry]:
    """What plan_visualizer shows: each plan is played once, from when it was made."""
    start, end = log.span()
    times = np.append(np.arange(start, end, UPDATE_PERIOD), end)
    player, playing = Player(log.scene), None
    for time, pose in zip(times.tolist(), log.poses_at(times), strict=True):
        if (plan := log.plan_at(time)) and plan is not playing:
            player.play(playing := plan, time)
        player.observed = pose
        if update := player.update(time):
            yield _nanoseconds(time), "/plan_markers", builder.marker_array(update)


def _nanoseconds(time: float) -> int:
    """To the microsecond, which is all that a float holds of today's date."""
    return 1000 * round(float(time) * 1e6)


class _Factory:
    """Makes rosbags messages, whose classes have no defaults of their own."""

    def __init__(self, types: Typestore) -> None:
        self._types = types
        self._defaults = functools.cache(self._empty_fields)

    def __call__(self, kind: str, /, **fields: Any) -> Any:
        return self._types.types[kind](**(self._defaults(kind) | fields))

    def _empty_fields(self, kind: str) -> dict[str, Any]:
        _, fields = self._types.fielddefs[kind]
        return {name: self._empty(*description) for name, description in fields}

    def _empty(self, node: interfaces.Nodetype, detail: Any) -> Any:
        if node is interfaces.Nodetype.NAME:
            return self(detail)
        if node is interfaces.Nodetype.BASE:
            return "" if detail[0] == "string" else 0
        (item_node, item), _ = detail
        is_numeric = item_node is interfaces.Nodetype.BASE and item[0] != "string"
        return np.zeros(0, dtype=item[0]) if is_numeric else []
