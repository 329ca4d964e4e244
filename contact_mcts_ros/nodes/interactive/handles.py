"""The goal as interactive markers: the object's outline with its handles, a button and a status."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

import numpy as np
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
from contact_mcts_ros.display.markers.shapes import circle, fan
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.nodes.conversions.markers import make_message

GOAL, STATUS, STOP_BUTTON = "goal", "status", "stop"

_HALF = 0.5**0.5
# A control acts along or about its own x. These turn that onto each of the world's axes.
_AXES = {
    "x": Quaternion(w=1.0),
    "y": Quaternion(z=_HALF, w=_HALF),
    "z": Quaternion(y=-_HALF, w=_HALF),
}
_LETTER = 0.022  # the height of text, as a share of the camera's distance
_COLUMNS = 30


class Handles:
    """What faces the viewer is laid out with x away from them, y to their left, and z up."""

    def __init__(self, scene: Scene) -> None:
        self._scene = SceneMarkers(scene)
        # RViz's rings begin at half of this from the origin, and its arrows end at 0.9 of it.
        self._scale = 2.2 * float(np.linalg.norm(scene.object.shape.vertices, axis=1).max())
        self._letter = _LETTER * orbit_of(scene).distance
        self._aside = 0.9 * self._scale + 0.25 * _COLUMNS * self._letter

    def goal(self, menu: Iterable[str]) -> InteractiveMarker:
        """The menu's entries have ids from 1."""
        body = _messages(self._scene.dragged_goal(ORIGIN))
        controls = [_control("body", Control.MENU, Control.INHERIT, markers=body)]
        controls += [
            _control(f"{name}_{axis}", mode, Control.FIXED, orientation=turn)
            for name, mode in (("move", Control.MOVE_AXIS), ("turn", Control.ROTATE_AXIS))
            for axis, turn in _AXES.items()
        ]
        controls.append(self._stop_button())
        marker = self._marker(GOAL, controls)
        marker.menu_entries = [MenuEntry(id=i, title=title) for i, title in enumerate(menu, 1)]
        return marker

    def status(self, text: str, colour: Colour) -> InteractiveMarker:
        """A marker of its own, since replacing the goal's would end a drag."""
        lines = textwrap.wrap(text, _COLUMNS)
        label = self._text("\n".join(lines), colour, 1.5 - len(lines) / 2)
        return self._marker(STATUS, [_facing(STATUS, Control.NONE, [label])])

    def _stop_button(self) -> Control:
        centre = np.array([0.01 * self._letter, -self._aside, 4 * self._letter])
        away = np.array([1.0, 0.0, 0.0])
        disc = fan(centre, circle(centre, -away, 1.9 * self._letter, 32))
        face = _messages([Marker(STOP_BUTTON, 0, Kind.TRIANGLES, colours.ALARM, disc)])
        return _facing(STOP_BUTTON, Control.BUTTON, [*face, self._text("STOP", colours.WHITE, 4)])

    def _text(self, text: str, colour: Colour, lines_up: float) -> msg.Marker:
        size = Vector3(x=0.3 * self._letter, y=self._letter, z=self._letter)  # x: a space's width
        marker = msg.Marker(type=msg.Marker.TEXT_VIEW_FACING, text=text, scale=size)
        marker.color = ColorRGBA(**colour._asdict())
        marker.pose.position = Point(y=-self._aside, z=lines_up * self._letter)
        return marker

    def _marker(self, name: str, controls: list[Control]) -> InteractiveMarker:
        header = Header(frame_id=FRAME)
        return InteractiveMarker(header=header, name=name, scale=self._scale, controls=controls)


def _control(name: str, mode: int, turning: int, **fields: object) -> Control:
    """Without markers, RViz draws its usual arrows or ring."""
    return Control(
        name=name,
        interaction_mode=mode,
        orientation_mode=turning,
        always_visible="markers" in fields,
        **fields,
    )


def _facing(name: str, mode: int, markers: list[msg.Marker]) -> Control:
    return _control(name, mode, Control.VIEW_FACING, markers=markers)


def _messages(markers: list[Marker]) -> list[msg.Marker]:
    messages = list(MessageBuilder(make_message).marker_array(MarkerUpdate(markers)).markers)
    for message in messages:
        message.header = Header()  # With no frame, it moves with the interactive marker.
    return messages
