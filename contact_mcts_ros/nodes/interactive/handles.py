"""The goal as interactive markers: the object's outline with its handles, a button and a status."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

import numpy as np
from geometry_msgs import msg as geometry
from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs import msg
from visualization_msgs.msg import InteractiveMarker, MenuEntry
from visualization_msgs.msg import InteractiveMarkerControl as Control

from contact_mcts_ros.display.markers import colours
from contact_mcts_ros.display.markers.camera import orbit_of
from contact_mcts_ros.display.markers.colours import Colour
from contact_mcts_ros.display.markers.marker import ORIGIN, Kind, Marker, MarkerUpdate
from contact_mcts_ros.display.markers.messages import FRAME, MessageBuilder
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.markers.shapes import band, circle, fan
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Scene
from contact_mcts_ros.nodes.conversions.markers import make_message
from contact_mcts_ros.nodes.conversions.plans import pose_to_message

GOAL, STATUS, STOP_BUTTON = "goal", "status", "stop"

_HALF = 0.5**0.5
# A control acts along or about its own x. These turn that onto each of the world's axes.
_TURNS = Quaternion(w=1.0), Quaternion(z=_HALF, w=_HALF), Quaternion(y=-_HALF, w=_HALF)
# In the object's radii. RViz's own rings and arrows are so broad that they would hide the plan.
_RING, _ARROW, _SHAFT = (1.15, 1.26), (1.3, 1.8), 0.09
_LETTER = 0.02  # the height of text, as a share of the camera's distance
_COLUMNS = 72
# The distance of the button and the status from the camera, as a share of the goal's. A finger
# before the button would take the click, however translucent it is.
_NEARER = 0.7


class Handles:
    """The goal and the button both have the menu, whose entries have ids from 1.

    What faces the viewer is laid out with x away from them, y to their left, and z up.
    """

    def __init__(self, scene: Scene, menu: Iterable[str]) -> None:
        self._scene, orbit = SceneMarkers(scene), orbit_of(scene)
        self._menu = [MenuEntry(id=i, title=title) for i, title in enumerate(menu, 1)]
        self._radius = float(np.linalg.norm(scene.object.shape.vertices, axis=1).max())
        self._focus, self._front = orbit.focus, (_NEARER - 1) * orbit.distance
        self._letter = _NEARER * _LETTER * orbit.distance

    def poses(self, goal: Pose) -> dict[str, geometry.Pose]:
        """Of the markers that move. The status stays below the goal and the resting object."""
        table = self._scene.scene.table
        height = goal.position[2] if table == NO_TABLE else table.height + self._radius
        beneath = np.append(goal.position[:2], height)
        status = Pose(self._focus + _NEARER * (beneath - self._focus))  # What is near moves more.
        return {GOAL: pose_to_message(goal), STATUS: pose_to_message(status)}

    def goal(self, pose: Pose) -> InteractiveMarker:
        body = _messages(self._scene.dragged_goal(ORIGIN))
        controls = [_control("body", Control.MOVE_3D, Control.INHERIT, body)]
        for axis in range(3):
            controls += self._axis_controls(axis)
        return _marker(GOAL, self.poses(pose)[GOAL], controls, self._menu)

    def status(self, goal: Pose, text: str, colour: Colour) -> InteractiveMarker:
        """A marker of its own, since replacing the goal's would end a drag."""
        text = text.replace("°", " deg").encode("ascii", "replace").decode()  # RViz has no more.
        lines = textwrap.wrap(text, _COLUMNS, break_on_hyphens=False)
        below = _NEARER * _ARROW[1] * self._radius + (0.5 + 0.85 * len(lines)) * self._letter
        label = _text("\n".join(lines), colour, np.array([self._front, 0, -below]), self._letter)
        control = _control(STATUS, Control.NONE, Control.VIEW_FACING, [label])
        return _marker(STATUS, self.poses(goal)[STATUS], [control], [])

    def stop_button(self) -> InteractiveMarker:
        """It keeps its place at the view's right, wherever the goal goes."""
        letter, toward = self._letter, np.array([-1.0, 0.0, 0.0])
        centre = np.array([self._front, -19 * letter, 0])
        disc = fan(centre, circle(centre, toward, 2 * letter, 32))
        face = _messages([Marker(STOP_BUTTON, 0, Kind.TRIANGLES, colours.ALARM, disc)])
        word = _text("STOP", colours.WHITE, centre + 0.1 * letter * toward, letter)
        control = _control(STOP_BUTTON, Control.BUTTON, Control.VIEW_FACING, [*face, word])
        return _marker(STOP_BUTTON, pose_to_message(Pose(self._focus)), [control], self._menu)

    def _axis_controls(self, index: int) -> list[Control]:
        axis, colour = np.eye(3)[index], colours.AXES[index]
        ring = band(*(circle(np.zeros(3), axis, share * self._radius, 48) for share in _RING))
        rings = [Marker(GOAL, 0, Kind.TRIANGLES, colour.translucent(0.55), ring)]
        arrow, width = np.outer(_ARROW, self._radius * axis), _SHAFT * self._radius
        arrows = [Marker(GOAL, 0, Kind.ARROW, colour, way * arrow, width) for way in (1, -1)]
        controls = [
            _control(f"move_{index}", Control.MOVE_AXIS, Control.FIXED, _messages(arrows)),
            _control(f"turn_{index}", Control.ROTATE_AXIS, Control.FIXED, _messages(rings)),
        ]
        for control in controls:
            control.orientation = _TURNS[index]
        return controls


def _marker(
    name: str, pose: geometry.Pose, controls: list[Control], menu: list[MenuEntry]
) -> InteractiveMarker:
    header = Header(frame_id=FRAME)
    return InteractiveMarker(
        header=header, name=name, pose=pose, controls=controls, menu_entries=menu
    )


def _control(name: str, action: int, turning: int, markers: list[msg.Marker]) -> Control:
    return Control(
        name=name,
        interaction_mode=action,
        orientation_mode=turning,
        markers=markers,
        always_visible=action not in (Control.MOVE_AXIS, Control.ROTATE_AXIS),
    )


def _text(text: str, colour: Colour, centre: Floats, height: float) -> msg.Marker:
    size = Vector3(x=0.45 * height, y=height, z=height)  # x is the width of a space
    marker = msg.Marker(type=msg.Marker.TEXT_VIEW_FACING, text=text, scale=size)
    x, y, z = centre.tolist()
    marker.color, marker.pose.position = ColorRGBA(**colour._asdict()), Point(x=x, y=y, z=z)
    return marker


def _messages(markers: list[Marker]) -> list[msg.Marker]:
    messages = list(MessageBuilder(make_message).marker_array(MarkerUpdate(markers)).markers)
    for message in messages:
        message.header = Header()  # With no frame, it moves with the interactive marker.
    return messages
