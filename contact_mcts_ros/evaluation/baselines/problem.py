"""The paper's problem statement (its section II), which both baselines solve."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.geometry.resting import TOUCH
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.motion import MOVING_STEPS, REST_STEPS, Motion
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.task import Task

SLIP = 1e-5  # m/s: a table contact faster than this slides


@dataclass(frozen=True)
class TableContact:
    """A corner on the table. Its force is a non-negative mix of `edges`. Object frame."""

    location: Floats  # (3,)
    edges: Floats  # (K, 3): a friction pyramid's four if it sticks, and one if it slides


@dataclass(frozen=True)
class Solution:
    """Contacts for T steps and F fingers, in the object's frame."""

    surfaces: Ints  # (T, F)
    locations: Floats  # (T, F, 3)
    forces: Floats  # (T, F, 3)
    environment: tuple[Floats, ...]  # T arrays (E, 6): location and force


class Problem:
    """A task as T steps, in groups of `persistence` that share one decision about contacts."""

    def __init__(self, task: Task) -> None:
        self.scene, self.persistence = task.scene, task.steps_per_contact
        self.motion = _motion(task)
        self.steps = len(self.motion)
        self.decisions = self.steps // self.persistence
        self.fingers = len(task.scene.robot.fingers)
        self.table_contacts = [
            _table_contacts(self.scene, self.motion, t) for t in range(self.steps)
        ]
        self.wrenches = _desired_wrenches(self.scene, self.motion)
        body, up = task.scene.object, self.motion.rotations[0, 2]
        # By their numbers in a plan. The paper leaves out the face that lies on the table.
        self.surfaces = {
            number: surface
            for number, surface in enumerate(body.shape.surfaces, start=1)
            if surface.normal @ up > -0.999
        }
        self.pyramids = {
            number: friction_pyramid(-surface.normal, body.friction)
            for number, surface in self.surfaces.items()
        }

    def is_at_rest(self, decision: int) -> bool:
        """Whether a finger may let go at this decision."""
        t = decision * self.persistence
        return not (self.motion.twists[t].any() or self.motion.accelerations[t].any())

    def wrench_excess(self, solution: Solution) -> Floats:
        """(T, 6): what the solution's contacts apply beyond the desired wrench."""
        excess = -self.wrenches
        for t, table in enumerate(solution.environment):
            locations = np.vstack([solution.locations[t], table[:, :3]])
            forces = np.vstack([solution.forces[t], table[:, 3:]])
            excess[t] += np.hstack([forces, np.cross(locations, forces)]).sum(axis=0)
        return excess


def friction_pyramid(normal: Floats, friction: float) -> Floats:
    """(4, 3): the edges of a pyramid inside the friction cone, each with a unit normal part."""
    across = np.cross(normal, np.eye(3)[np.argmin(np.abs(normal))])
    across /= np.linalg.norm(across)
    along = np.cross(normal, across)
    return normal + friction * np.array([across, along, -across, -along])


def _motion(task: Task) -> Motion:
    waypoints = settle_waypoints(task.scene, task.waypoints)
    resting, moving = REST_STEPS * task.steps_per_contact, MOVING_STEPS * task.steps_per_contact
    samples = np.concatenate([np.zeros(resting, dtype=int), np.arange(1, moving + 1)])
    moves = list(itertools.pairwise(waypoints)) or [(waypoints[0], waypoints[0])]
    return Motion.joined([screw_motion(start, goal, moving).at(samples) for start, goal in moves])


def _desired_wrenches(scene: Scene, motion: Motion) -> Floats:
    """(T, 6): equation 1, as force and torque about the origin of the object's frame."""
    body, centre = scene.object, scene.object.center_of_mass
    spin, spin_rate = motion.twists[:, 3:], motion.accelerations[:, 3:]
    velocity = motion.twists[:, :3] + np.cross(spin, centre)
    rate = motion.accelerations[:, :3] + np.cross(spin_rate, centre)
    force = body.mass * (rate + np.cross(spin, velocity) + GRAVITY * motion.rotations[:, 2])
    torque = spin_rate @ body.inertia + np.cross(spin, spin @ body.inertia)
    return np.hstack([force, torque + np.cross(centre, force)])


def _table_contacts(scene: Scene, motion: Motion, t: int) -> list[TableContact]:
    up, twist, friction = motion.rotations[t, 2], motion.twists[t], scene.table.friction
    corners = scene.object.shape.vertices
    contacts = []
    for corner in corners[corners @ up + motion.positions[t, 2] - scene.table.height < TOUCH]:
        velocity = twist[:3] + np.cross(twist[3:], corner)
        slip = velocity - (velocity @ up) * up
        if (speed := np.linalg.norm(slip)) > SLIP:
            contacts.append(TableContact(corner, np.array([up - friction * slip / speed])))
        else:
            contacts.append(TableContact(corner, friction_pyramid(up, friction)))
    return contacts
