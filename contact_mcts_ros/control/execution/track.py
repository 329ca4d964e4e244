"""Plans and paths, sampled finely enough to be followed."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from contact_mcts_ros.control.execution.grasp import adapted_contacts
from contact_mcts_ros.control.reference import Reference
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, cross
from contact_mcts_ros.model.motion import quintic
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import Robot

SAMPLE = 0.02  # s between the samples of a track
MAX_STRETCH = 3.0  # the most that a move is slowed down to spare the motors
GRASP_TIME = 0.2  # s over which the forces build up after an approach


@dataclass(frozen=True, eq=False)
class Track:
    """N samples of where the object and the fingers should be. Tips and forces are in its frame."""

    positions: Floats  # (N, 3), world
    orientations: Floats  # (N, 4), with no change of sign from one to the next
    tips: Floats  # (N, F, 3)
    forces: Floats  # (N, F, 3)
    joints: Floats  # (N, J)
    touching: Floats  # (N, F): 1 for a finger in contact, 0 for a free one
    steps: Floats  # (N,): the place in the plan, in steps; -1 outside it

    def __len__(self) -> int:
        return len(self.positions)

    @functools.cached_property
    def rotations(self) -> Floats:
        """(N, 3, 3)."""
        lengths = np.linalg.norm(self.orientations, axis=1, keepdims=True)
        return rotation_matrices(self.orientations / lengths)

    def pose(self, sample: int) -> Pose:
        return Pose(self.positions[sample], self.orientations[sample])

    def at(self, places: Floats) -> Track:
        """The track at fractional samples (M,)."""
        before = np.clip(np.floor(places).astype(int), 0, len(self) - 1)
        after = np.minimum(before + 1, len(self) - 1)
        share = np.clip(places - before, 0, 1)
        return Track(*((a[before].T + share * (a[after] - a[before]).T).T for a in self._arrays()))

    def part(self, samples: slice) -> Track:
        return Track(*(array[samples] for array in self._arrays()))

    def then(self, other: Track) -> Track:
        """This track, followed by `other`."""
        if self.orientations[-1] @ other.orientations[0] < 0:
            other = dataclasses.replace(other, orientations=-other.orientations)
        return Track(*map(np.concatenate, zip(self._arrays(), other._arrays(), strict=True)))

    def reference(self, start_time: float, offsets: Floats | float = 0.0) -> Reference:
        """The track for the controller, with `offsets` (F, 3) added to its tips."""
        to_world = self.rotations.swapaxes(1, 2)
        tips = (self.tips + offsets) @ to_world + self.positions[:, None]
        return Reference(start_time, SAMPLE, tips, self.forces @ to_world, self.joints)

    def _arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]


def path_track(robot: Robot, pose: Pose, joints: Floats) -> Track:
    """Free fingers that pass through joints (N, J), SAMPLE apart, around an object at rest."""
    tips = (hand_of(robot).tips(joints) - pose.position) @ pose.rotation
    count = len(joints)
    return Track(
        np.tile(pose.position, (count, 1)),
        np.tile(pose.orientation, (count, 1)),
        tips,
        np.zeros(tips.shape),
        joints,
        np.zeros(tips.shape[:2]),
        np.full(count, -1.0),
    )


def plan_track(plan: Plan, held_tips: Floats | None = None) -> Track:
    """A plan, smoothly. `held_tips` (F, 3) is where the tips are if they hold the object."""
    hand = hand_of(plan.scene.robot)
    planned = (hand.tips(plan.joints) - plan.positions[:, None]) @ rotation_matrices(
        plan.orientations
    )
    shifts, forces = adapted_contacts(plan, None if held_tips is None else held_tips - planned[0])
    orientations = np.array(plan.orientations)
    flips = np.einsum("ti,ti->t", orientations[1:], orientations[:-1]) < 0
    orientations[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    steps = np.arange(plan.step_count, dtype=float)
    touching = (plan.surfaces > 0).astype(float)
    coarse = Track(plan.positions, orientations, shifts, forces, plan.joints, touching, steps)
    if plan.step_count == 1:
        return dataclasses.replace(coarse, tips=planned + shifts)

    times = plan.dt * np.append(0, np.cumsum(_stretches(plan)))
    samples = np.linspace(0, times[-1], math.ceil(times[-1] / SAMPLE - 1e-6) + 1)
    places = np.interp(samples, times, steps)
    poses = CubicHermiteSpline(steps, *_poses_and_rates(plan, orientations))(places)
    fine = dataclasses.replace(
        coarse.at(places),
        positions=poses[:, :3],
        orientations=poses[:, 3:],
        joints=PchipInterpolator(steps, plan.joints)(places),
    )
    # A tip in contact goes with the object; a free one goes where its joints take it.
    in_contact = fine.touching > 1 - 1e-9
    carried = dataclasses.replace(coarse, tips=planned).at(places).tips
    free = (hand.tips(fine.joints) - fine.positions[:, None]) @ fine.rotations
    tips = np.where(in_contact[..., None], carried, free) + fine.tips
    return dataclasses.replace(fine, tips=tips, touching=in_contact.astype(float))


def approach_and(approach: Track, track: Track) -> Track:
    """Bend `approach` to arrive where `track` begins, build up its forces, and go on with it."""
    bend = quintic(np.minimum(np.linspace(0, 1.4, len(approach)), 1))[0]
    tips = approach.tips + bend[:, None, None] * (track.tips[0] - approach.tips[-1])
    ends = dataclasses.replace(approach, tips=tips).then(track.part(slice(1)))
    grasp = ends.at(len(approach) - 1 + np.linspace(0, 1, round(GRASP_TIME / SAMPLE)))
    grasp = dataclasses.replace(grasp, steps=np.full(len(grasp), -1.0))
    return ends.part(slice(-1)).then(grasp).then(track)


def _stretches(plan: Plan) -> Floats:
    """(T - 1,): how many times longer each step must take, the same all through a move.

    A plan leaves the driver's damping out of its torques. A move that needs nearly all that the
    motors have is slowed down until the damping fits into the rest.
    """
    robot, hand = plan.scene.robot, ForwardKinematics(plan.scene.robot)
    moving = abs(plan.twists).max(axis=1) > 0
    drags = robot.damping * np.gradient(plan.joints, plan.dt, axis=0)
    needs = np.ones(plan.step_count)
    for t in map(int, np.flatnonzero(moving)):
        hand.place(plan.joints[t])
        torques = (plan.forces[t] @ plan.pose(t).rotation.T).ravel() @ hand.jacobian + hand.gravity
        room = np.maximum(robot.max_torque - np.sign(drags[t]) * torques, 1e-9)
        needs[t] = np.clip((abs(drags[t]) / room).max(), 1, MAX_STRETCH)
    stretches = np.ones(plan.step_count - 1)
    for move in np.split(np.arange(plan.step_count), np.flatnonzero(np.diff(moving)) + 1):
        if moving[move[0]]:
            stretches[max(move[0] - 1, 0) : move[-1] + 1] = needs[move].max()
    return stretches


def _poses_and_rates(plan: Plan, orientations: Floats) -> tuple[Floats, Floats]:
    """Positions and quaternions side by side (T, 7), and their changes per step."""
    velocities = np.einsum("tij,tj->ti", rotation_matrices(orientations), plan.twists[:, :3])
    spin, vector, scalar = plan.twists[:, 3:] / 2, orientations[:, :3], orientations[:, 3:]
    rates = [
        velocities,
        scalar * spin + cross(vector, spin),
        -(vector * spin).sum(1, keepdims=True),
    ]
    return np.hstack([plan.positions, orientations]), np.hstack(rates) * plan.dt
