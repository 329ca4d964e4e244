"""Markers for a plan: its goal and paths, and its contacts and forces at any moment."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.display.markers import colours
from contact_mcts_ros.display.markers.colours import Colour, finger_colour
from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.markers.shapes import friction_cone
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import along_screw, screw_between
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose

FINGERTIP_PATHS = "fingertip_paths"
MAX_PATH_POINTS = 1000  # Keeps each update small however long the plan is.
_STILL = 1e-5  # m


class PlanMarkers:
    """Draws a plan that has steps. A finger's markers have its index as their id.

    All arrows share one scale, `metres_per_newton`, chosen so that the longest fits the object.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.scene = SceneMarkers(plan.scene)
        forces = np.vstack([plan.forces.reshape(-1, 3), *(row[:, 3:] for row in plan.environment)])
        largest = float(np.linalg.norm(forces, axis=1).max())
        self.metres_per_newton = 0.8 * self.scene.shape.size / largest if largest else 0.0
        steps = spread(plan.step_count, MAX_PATH_POINTS)
        centre = plan.scene.object.center_of_mass
        centres = np.array([plan.pose(step).apply(centre) for step in steps])
        self.fixed = [
            *self.scene.table(centres),
            *self.scene.goal(plan.pose(-1)),
            *self._paths(centres, self.scene.kinematics.tips(plan.joints[steps])),
        ]

    def at(self, time: float) -> list[Marker]:
        """Everything, `time` seconds after the first step. The plan stands still at its ends."""
        plan = self.plan
        progress = min(max(time / plan.dt, 0.0), plan.step_count - 1) if plan.duration else 0.0
        before, after = math.floor(progress), math.ceil(progress)
        share = progress - before
        start = plan.pose(before)
        pose = along_screw(start, screw_between(start, plan.pose(after)), share)
        joints = plan.joints[before] + share * (plan.joints[after] - plan.joints[before])
        step = round(progress)
        return [
            *self.fixed,
            *self.scene.planned_object(pose),
            *self.scene.fingers(joints),
            *self._finger_contacts(step, pose),
            *self._table_forces(step, pose),
        ]

    def _paths(self, centres: Floats, tips: Floats) -> list[Marker]:
        width = self.scene.line_width
        paths = [Marker("object_path", 0, Kind.LINE_STRIP, colours.GOAL, _moves(centres), width)]
        for finger in range(tips.shape[1]):
            colour, points = finger_colour(finger), _moves(tips[:, finger])
            paths.append(Marker(FINGERTIP_PATHS, finger, Kind.LINE_STRIP, colour, points, width))
        return [path for path in paths if len(path.points) > 1]

    def _finger_contacts(self, step: int, pose: Pose) -> list[Marker]:
        plan, body, size = self.plan, self.plan.scene.object, self.scene.shape.size
        markers = []
        for finger in np.flatnonzero(plan.surfaces[step]).tolist():
            colour, place = finger_colour(finger), plan.locations[step, finger]
            inward = -body.shape.surfaces[plan.surfaces[step, finger] - 1].normal
            cone = friction_cone(place, inward, body.friction, 0.45 * size)
            faint = colour.translucent(0.35)
            markers += [
                Marker.sphere("contacts", finger, colour, pose.apply(place), 0.13 * size),
                Marker("friction_cones", finger, Kind.TRIANGLES, faint, cone, pose=pose),
                *self._arrow("forces", finger, colour, place, plan.forces[step, finger], pose),
            ]
        return markers

    def _table_forces(self, step: int, pose: Pose) -> list[Marker]:
        return [
            arrow
            for i, row in enumerate(self.plan.environment[step])
            for arrow in self._arrow("table_forces", i, colours.TABLE_FORCE, row[:3], row[3:], pose)
        ]

    def _arrow(
        self, namespace: str, index: int, colour: Colour, place: Floats, force: Floats, pose: Pose
    ) -> list[Marker]:
        """The force's arrow, or none when it would be shorter than it is wide."""
        width, arrow = 2.4 * self.scene.line_width, self.metres_per_newton * force
        if np.linalg.norm(arrow) < width:
            return []
        points = np.array([place, place + arrow])
        return [Marker(namespace, index, Kind.ARROW, colour, points, width, pose)]


def spread(count: int, most: int) -> list[int]:
    """At most `most` evenly spaced indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _moves(path: Floats) -> Floats:
    """A path (N, 3) without its rests: RViz cannot draw a line of no length."""
    moved = np.linalg.norm(np.diff(path, axis=0), axis=1) > _STILL
    return path[np.append(True, moved)]
