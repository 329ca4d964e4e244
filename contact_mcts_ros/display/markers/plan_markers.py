"""Markers for a plan: its goal and paths, and its contacts and forces at any moment."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.display.markers import colours
from contact_mcts_ros.display.markers.colours import Colour, finger_colour
from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.markers.scene_markers import SceneMarkers
from contact_mcts_ros.display.markers.shapes import friction_cone
from contact_mcts_ros.geometry.rays import floor_heights
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import along_screw, screw_between
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.trajectory import Trajectory
from contact_mcts_ros.model.validation import own_trajectory, surface_normals

FINGERTIP_PATHS = "fingertip_paths"
MAX_PATH_POINTS = 1000  # Keeps each update small however long the plan is.
_STILL, _ON_TABLE = 1e-5, 1e-4  # m


def shown_trajectory(plan: Plan) -> Trajectory:
    """A plan's own, or else its steps as one, with neither velocities nor torques."""
    steps, unknown = np.arange(plan.step_count, dtype=float), np.zeros_like(plan.joints)
    joints = plan.scene.robot.joint_names, plan.dt * steps, plan.joints, unknown, unknown
    contacts = plan.locations, surface_normals(plan), plan.forces
    return own_trajectory(plan) or Trajectory(
        *joints, plan.positions, plan.orientations, *contacts, steps
    )


class PlanMarkers:
    """Draws a plan that has steps. A finger's markers have its index as their id.

    All arrows share one scale, `metres_per_newton`, chosen so that the longest fits the object.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan, self.trajectory = plan, (trajectory := shown_trajectory(plan))
        self.steps = trajectory.steps.clip(0, plan.step_count - 1).round().astype(int)  # (N,)
        self.scene = SceneMarkers(plan.scene)
        samples = spread(len(trajectory), MAX_PATH_POINTS)
        table = (self.table_contacts(sample)[:, 3:] for sample in samples)
        largest = np.linalg.norm(np.vstack([*trajectory.forces, *table]), axis=1).max()
        self.metres_per_newton = 0.8 * self.scene.shape.size / float(largest) if largest else 0.0
        centre = plan.scene.object.center_of_mass
        centres = np.array([trajectory.pose(sample).apply(centre) for sample in samples])
        self.fixed = [
            *self.scene.surroundings(centres),
            *self.scene.goal(plan.pose(-1)),
            *self._paths(centres, self.scene.kinematics.tips(trajectory.positions[samples])),
        ]

    def at(self, time: float) -> list[Marker]:
        """Everything, at a time of the trajectory in s. It stands still at its ends."""
        trajectory = self.trajectory
        place = float(np.interp(time, trajectory.times, np.arange(len(trajectory))))
        start, end = trajectory.pose(math.floor(place)), trajectory.pose(math.ceil(place))
        pose = along_screw(start, screw_between(start, end), place % 1)
        return [
            *self.fixed,
            *self.scene.planned_object(pose),
            *self.scene.fingers(self.joints_at(time)),
            *self._finger_contacts(round(place), pose),
            *self._table_forces(round(place), pose),
        ]

    def joints_at(self, time: float) -> Floats:
        """(J,)."""
        times, positions = self.trajectory.times, self.trajectory.positions
        return np.array([np.interp(time, times, joint) for joint in positions.T])

    def table_contacts(self, sample: int) -> Floats:
        """(E, 6): the nearest step's, which also share what the fingers do not bear just now."""
        step, scene = self.steps[sample], self.plan.scene
        contacts = self.plan.environment[step].copy()
        if not len(contacts) and abs(self.trajectory.steps[sample] - step) == 1:
            corners = scene.object.shape.vertices  # A carry's steps leave out where it rests.
            placed = self.plan.pose(step).apply(corners)
            is_foot = placed[:, 2] < floor_heights(scene, placed) + _ON_TABLE
            contacts = np.pad(corners[is_foot], ((0, 0), (0, 3)))
        lacking = self.plan.forces[step] - self.trajectory.forces[sample]
        contacts[:, 3:] += lacking.sum(axis=0) / max(len(contacts), 1)
        return contacts

    def _paths(self, centres: Floats, tips: Floats) -> list[Marker]:
        width = self.scene.line_width
        paths = [Marker("object_path", 0, Kind.LINE_STRIP, colours.GOAL, _moves(centres), width)]
        for finger in range(tips.shape[1]):
            colour, points = finger_colour(finger), _moves(tips[:, finger])
            paths.append(Marker(FINGERTIP_PATHS, finger, Kind.LINE_STRIP, colour, points, width))
        return [path for path in paths if len(path.points) > 1]

    def _finger_contacts(self, sample: int, pose: Pose) -> list[Marker]:
        trajectory, body, size = self.trajectory, self.plan.scene.object, self.scene.shape.size
        markers = []
        for finger in np.flatnonzero(trajectory.normals[sample].any(axis=1)).tolist():
            colour, place = finger_colour(finger), trajectory.points[sample, finger]
            inward, force = -trajectory.normals[sample, finger], trajectory.forces[sample, finger]
            cone = friction_cone(place, inward, body.friction, 0.45 * size)
            faint = colour.translucent(0.35)
            markers += [
                Marker.sphere("contacts", finger, colour, pose.apply(place), 0.13 * size),
                Marker("friction_cones", finger, Kind.TRIANGLES, faint, cone, pose=pose),
                *self._arrow("forces", finger, colour, place, force, pose),
            ]
        return markers

    def _table_forces(self, sample: int, pose: Pose) -> list[Marker]:
        return [
            arrow
            for i, row in enumerate(self.table_contacts(sample))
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
