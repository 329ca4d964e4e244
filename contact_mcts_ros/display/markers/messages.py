"""Markers as ROS messages, built from the classes of whichever library will send or store them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from contact_mcts_ros.display.markers.colours import BLACK, Colour
from contact_mcts_ros.display.markers.marker import Kind, Marker, MarkerUpdate
from contact_mcts_ros.display.markers.shapes import triangle_normals
from contact_mcts_ros.model.pose import Pose

# Called as make("geometry_msgs/msg/Point", x=1.0); fields that are left out take their defaults.
MessageFactory = Callable[..., Any]

FRAME = "world"
ADD, DELETE, DELETE_ALL = 0, 2, 3
_LIGHT = np.array([0.25, -0.4, 0.88])  # in a marker's own frame


class MessageBuilder:
    """Builds messages with rclpy's classes in a node, and with rosbags' in a recording."""

    def __init__(self, make: MessageFactory) -> None:
        self.make = make
        self._built: dict[tuple[str, int], tuple[Marker, dict[str, Any]]] = {}

    def header(self, nanoseconds: int, frame: str = FRAME) -> Any:
        seconds, rest = divmod(nanoseconds, 10**9)
        stamp = self.make("builtin_interfaces/msg/Time", sec=seconds, nanosec=rest)
        return self.make("std_msgs/msg/Header", stamp=stamp, frame_id=frame)

    def pose(self, pose: Pose) -> Any:
        x, y, z, w = pose.orientation.tolist()
        return self.make(
            "geometry_msgs/msg/Pose",
            position=self._xyz("Point", *pose.position.tolist()),
            orientation=self.make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w),
        )

    def marker_array(self, update: MarkerUpdate) -> Any:
        """The markers are in the frame `world` with a zero stamp: no TF and no clock is needed."""
        changes = [(_blank(("", 0)), DELETE_ALL)] if update.clear else []
        changes += [(_blank(key), DELETE) for key in update.removed]
        changes += [(marker, ADD) for marker in update.markers]
        header = self.header(0)
        markers = [self._marker(marker, action, header) for marker, action in changes]
        return self.make("visualization_msgs/msg/MarkerArray", markers=markers)

    def _marker(self, marker: Marker, action: int, header: Any) -> Any:
        return self.make(
            "visualization_msgs/msg/Marker",
            header=header,
            ns=marker.namespace,
            id=marker.id,
            type=int(marker.kind),
            action=action,
            pose=self.pose(marker.pose),
            scale=self._xyz("Vector3", *marker.scale),
            **self._looks(marker),
        )

    def _looks(self, marker: Marker) -> dict[str, Any]:
        """Points and colours. Those of meshes and paths are many and do not change, so are kept."""
        if known := self._built.get(marker.key):
            old, fields = known
            if old.colour == marker.colour and np.array_equal(old.points, marker.points):
                return fields
        points = [self._xyz("Point", *row) for row in marker.points.tolist()]
        fields = {"points": points, "color": self._colour(marker.colour)}
        if marker.kind is Kind.TRIANGLES:
            # RViz's own light turns translucent faces nearly black; corner colours switch it off.
            facing = triangle_normals(marker.points.reshape(-1, 3, 3)) @ _LIGHT
            shades = [self._colour(marker.colour.lit(cosine)) for cosine in facing.tolist()]
            fields["colors"] = [shade for shade in shades for _ in range(3)]
            fields["color"] = self._colour(marker.colour.translucent(1.0))  # It multiplies them.
        self._built[marker.key] = marker, fields
        return fields

    def _colour(self, colour: Colour) -> Any:
        return self.make("std_msgs/msg/ColorRGBA", **colour._asdict())

    def _xyz(self, kind: str, x: float, y: float, z: float) -> Any:
        return self.make(f"geometry_msgs/msg/{kind}", x=float(x), y=float(y), z=float(z))


def _blank(key: tuple[str, int]) -> Marker:
    return Marker.sphere(*key, BLACK, np.zeros(3), 1.0)
