"""Markers for the table, the fixtures, the object and the fingers."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from contact_mcts_ros.display.markers import colours
from contact_mcts_ros.display.markers.colours import Colour, finger_colour
from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.markers.shapes import circle, drawn_shape, fan
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE, Scene

TABLE = "table"
SUPPORTS, OBSTACLES = "supports", "obstacles"
GOAL = "goal"
PLANNED_OBJECT = "object"
OBSERVED_OBJECT = "observed_object"

_TABLE_GAP = 0.0005  # m: surfaces in one plane flicker in a 3D viewer, so the table is drawn lower
_UP = np.array([0.0, 0.0, 1.0])
_NOWHERE = np.zeros((0, 3))


class SceneMarkers:
    """Draws one scene. Lines and dots are sized to its object."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.shape = drawn_shape(scene.object.shape)
        self.kinematics = ForwardKinematics(scene.robot)
        self.line_width = 0.016 * self.shape.size

    def surroundings(self, centres: Floats = _NOWHERE) -> list[Marker]:
        """Any table, under the object's centres (N, 3), and the fixtures."""
        return ([] if self.scene.table == NO_TABLE else self._table(centres)) + self._fixtures

    @functools.cached_property
    def _fixtures(self) -> list[Marker]:
        """Translucent, so that a wall hides nothing. Only an obstacle has bold edges."""
        markers = []
        for i, fixture in enumerate(self.scene.fixtures):
            name, colour, width = OBSTACLES, colours.OBSTACLE, self.line_width
            if fixture.support:
                name, colour, width = SUPPORTS, colours.SUPPORT, 0.5 * width
            shape, fill = drawn_shape(fixture.shape), colour.translucent(0.5)
            pose = Pose(fixture.pose.position - _TABLE_GAP * _UP, fixture.pose.orientation)
            markers.append(Marker(name, 2 * i, Kind.TRIANGLES, fill, shape.triangles, pose=pose))
            if len(shape.edges):
                line = colour.mixed(colours.INK, 0.3)
                markers.append(
                    Marker(name, 2 * i + 1, Kind.LINE_LIST, line, shape.edges, width, pose)
                )
        return markers

    def _table(self, centres: Floats) -> list[Marker]:
        """The arena; without one, a disc under the fingers and the object's centres (N, 3)."""
        robot = self.scene.robot
        middle: Floats
        if robot.arena_radius:
            middle, radius = np.zeros(2), robot.arena_radius
        else:
            tips = self.kinematics.tips(robot.home[None])[0, :, :2]
            middle = tips.mean(axis=0)
            spread = np.linalg.norm(np.vstack([tips, centres[:, :2]]) - middle, axis=1).max()
            radius = spread + 1.5 * self.shape.size
        centre = np.append(middle, self.scene.table.height - _TABLE_GAP)
        rim = circle(centre, _UP, radius, 64)
        edge = colours.TABLE.mixed(colours.INK, 0.3)
        return [
            Marker(TABLE, 0, Kind.TRIANGLES, colours.TABLE.translucent(0.7), fan(centre, rim)),
            Marker(TABLE, 1, Kind.LINE_STRIP, edge, rim, self.line_width),
        ]

    def goal(self, pose: Pose) -> list[Marker]:
        return self._body(GOAL, pose, colours.GOAL.translucent(0.05), colours.GOAL)

    def dragged_goal(self, pose: Pose) -> list[Marker]:
        """Its faces are a little too large, or an object at the same pose would take the clicks."""
        faces, *lines = self._body(GOAL, pose, colours.GOAL.translucent(0.1), colours.GOAL)
        return [dataclasses.replace(faces, width=1.04), *lines]

    def planned_object(self, pose: Pose) -> list[Marker]:
        """Translucent, as the forces and friction cones lie inside it."""
        return self._body(PLANNED_OBJECT, pose, colours.OBJECT.translucent(0.25), colours.INK)

    def observed_object(self, pose: Pose, opacity: float) -> list[Marker]:
        return self._body(OBSERVED_OBJECT, pose, colours.OBSERVED.translucent(opacity), colours.INK)

    def fingers(self, joints: Floats) -> list[Marker]:
        """Each finger as a line through its joints, and its tip at its true size."""
        markers = []
        for index, chain in enumerate(self.kinematics.chains(joints)):
            colour, radius = finger_colour(index), self.scene.robot.fingers[index].tip_radius
            pale = colour.mixed(colours.WHITE, 0.55)
            markers += [
                Marker("fingers", index, Kind.LINE_STRIP, pale, chain, 0.8 * radius),
                Marker.sphere("fingertips", index, pale, chain[-1], 2 * radius),
            ]
        return markers

    def _body(self, namespace: str, pose: Pose, fill: Colour, line: Colour) -> list[Marker]:
        shape, width = self.shape, self.line_width
        markers = [
            Marker(namespace, 0, Kind.TRIANGLES, fill, shape.triangles, pose=pose),
            Marker.sphere(namespace, 1, line, pose.apply(shape.corner), 6 * width),
        ]
        if len(shape.edges):
            markers.append(Marker(namespace, 2, Kind.LINE_LIST, line, shape.edges, width, pose))
        return markers
