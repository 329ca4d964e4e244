"""Serves interactive markers to RViz.

The package interactive_markers has a server too, but pip's ROS 2 lacks it. It also drops a click
that comes within a second of another viewer's, and ours may be a click on Stop.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from geometry_msgs.msg import Pose
from rclpy.node import Node
from visualization_msgs.msg import (
    InteractiveMarker,
    InteractiveMarkerFeedback,
    InteractiveMarkerPose,
    InteractiveMarkerUpdate,
)
from visualization_msgs.srv import GetInteractiveMarkers

_QUEUE = 100  # A viewer that misses an update asks for all the markers again.


class MarkerServer:
    """Its topics and its service lie below `name`."""

    def __init__(
        self, node: Node, name: str, on_feedback: Callable[[InteractiveMarkerFeedback], None]
    ) -> None:
        self._markers: dict[str, InteractiveMarker] = {}
        self._sequence = 0
        self._updates = node.create_publisher(InteractiveMarkerUpdate, f"{name}/update", _QUEUE)
        node.create_subscription(InteractiveMarkerFeedback, f"{name}/feedback", on_feedback, _QUEUE)
        node.create_service(GetInteractiveMarkers, f"{name}/get_interactive_markers", self._list)

    def show(self, marker: InteractiveMarker) -> None:
        """Add a marker, or replace the one of its name."""
        self._markers[marker.name] = marker
        self._publish(markers=[marker])

    def move(self, poses: Mapping[str, Pose]) -> None:
        """Give new poses to the markers of these names."""
        moves = []
        for name, pose in poses.items():
            marker = self._markers[name]
            marker.pose = pose
            moves.append(InteractiveMarkerPose(header=marker.header, pose=pose, name=name))
        self._publish(poses=moves)

    def _publish(self, **changes: object) -> None:
        self._sequence += 1
        kind = InteractiveMarkerUpdate.UPDATE
        self._updates.publish(InteractiveMarkerUpdate(seq_num=self._sequence, type=kind, **changes))

    def _list(
        self, _: object, response: GetInteractiveMarkers.Response
    ) -> GetInteractiveMarkers.Response:
        response.sequence_number, response.markers = self._sequence, list(self._markers.values())
        return response
