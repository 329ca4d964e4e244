"""Poses at which the object could rest on its way to a goal."""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.resting import TOUCH, is_stable, turn_down
from contact_mcts_ros.geometry.rocking import firm_planes, nearest_firm_plane, stays
from contact_mcts_ros.geometry.settling import MOST_SHIFT, check_goal_height
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats, angle_between, cross
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene
from contact_mcts_ros.planning.networks.placements import IN_THE_AIR, LONGEST_TURN, Placements

_HEADINGS = 12
_EVEN_HEADINGS = np.arange(_HEADINGS) * 2 * np.pi / _HEADINGS
_MOST_FACES = 8
_FACES_APART = math.radians(25)


class _Placement(NamedTuple):
    position: Floats
    rotation: Floats
    face: int  # which one is down, or IN_THE_AIR


class Roadmap:
    """Node 0 is the start and `goals` are the nodes that would do as the goal.

    Until `add_placements` it has no others.
    """

    def __init__(
        self, scene: Scene, start: Pose, goal: Pose, ignore_orientation: bool, round_: int
    ) -> None:
        self.scene, self._round = scene, round_
        self._span = min(chain.length for chain in hand_of(scene.robot).chains)
        self._hub, self._headings = hand_of(scene.robot).middle, _EVEN_HEADINGS
        self._faces, self._loose = _own_faces(
            scene, [start] if ignore_orientation else [start, goal]
        )
        self._placements: list[_Placement] = []
        self._flips: list[tuple[int, int]] = []
        self._poses = {0: start}
        self._add_pose(start)
        if ignore_orientation:
            self._faces = _with_other_faces(scene.object, self._faces)
            self._add_any_orientation(start, goal.position, all_faces=round_ > 1)
        else:
            self._poses[self._add_pose(goal)] = goal
        self.goals = range(1, len(self._placements))

    def add_placements(self, seed: int, *, flips: bool) -> None:
        """Round 0 gets the obvious ones, and later rounds move them at random.

        They are the middle of the workspace at every heading, the poses under the start and the
        goal, and with `flips` the poses before and after each pivot over an edge.
        """
        if self._round:
            rng = np.random.default_rng([seed, self._round])
            self._hub = self._hub + rng.normal(0, 0.07 * self._span, 2)
            self._headings = self._headings + rng.uniform() * 2 * np.pi / _HEADINGS
        self._faces = _with_other_faces(self.scene.object, self._faces)
        start, nearest = self._placements[0], self._placements[self.goals[0]]
        tilt = angle_between(start.rotation[2], nearest.rotation[2])
        flips_help = self._round > 0 or tilt > (0.5 if nearest.face == IN_THE_AIR else 1e-3)
        faces = range(len(self._faces)) if flips_help else [self._nearest_face(start.rotation)]
        yaws = np.array(list(map(_yaw, self._headings)))
        for face in faces:
            self._add_all_resting(face, yaws @ turn_down(self._faces[face, :3]), self._hub)
        for placement in (start, nearest):
            self._add_beneath(placement, faces)
        pairs = itertools.combinations(faces, 2) if flips else ()
        self._flips = [ends for a, b in pairs for ends in self._add_flips(a, b)]

    def pose(self, node: int) -> Pose:
        if node not in self._poses:
            self._poses[node] = Pose.from_matrix(*self._placements[node][:2])
        return self._poses[node]

    def placements(self) -> Placements:
        positions, rotations, faces = map(np.array, zip(*self._placements, strict=True))
        flips = np.full(len(faces), -1)
        for a, b in self._flips:
            flips[a], flips[b] = b, a
        goals = len(self.goals)
        return Placements(self.scene, positions, rotations, faces, flips, goals)

    def unsafe_placements(self) -> Bools:
        """(n,): those on the way that are on a face from which the object would roll off."""
        is_unsafe = np.array([placement.face in self._loose for placement in self._placements])
        is_unsafe[: self.goals.stop] = False
        return is_unsafe

    def _nearest_face(self, rotation: Floats) -> int:
        return int(np.argmin(self._faces[:, :3] @ rotation[2]))

    def _add_pose(self, pose: Pose) -> int:
        face = self._nearest_face(pose.rotation) if is_stable(self.scene, pose) else IN_THE_AIR
        self._placements.append(_Placement(pose.position, pose.rotation, face))
        return len(self._placements) - 1

    def _add_resting(self, face: int, rotation: Floats, centre: Floats) -> int:
        """Add a pose with its centre of mass above `centre` (2,)."""
        self._add_all_resting(face, rotation[None], centre)
        return len(self._placements) - 1

    def _add_all_resting(self, face: int, rotations: Floats, centres: Floats) -> None:
        """The same for rotations (K, 3, 3), and `centres` (K, 2) or (2,)."""
        positions = np.full((len(rotations), 3), self.scene.table.height + self._faces[face, 3])
        positions[:, :2] = centres - rotations[:, :2] @ self.scene.object.center_of_mass
        self._placements += map(_Placement, positions, rotations, itertools.repeat(face))

    def _laid_on(self, face: int, rotation: Floats) -> Floats:
        return turn_down(rotation @ self._faces[face, :3]) @ rotation

    def _add_any_orientation(self, start: Pose, position: Floats, all_faces: bool) -> None:
        """Goals at `position`, on the face that is down now if that fits."""
        check_goal_height(self.scene, position, self._faces)
        gaps = position[2] - self.scene.table.height - self._faces[:, 3]
        order = np.argsort(self._faces[:, :3] @ start.rotation[2], kind="stable").tolist()
        lowest = gaps.argmax()  # It has passed the check, however `gaps` were rounded.
        fitting = [face for face in order if gaps[face] > -MOST_SHIFT or face == lowest]
        if fitting[0] == order[0] and not all_faces:
            fitting = fitting[:1]
        if not is_stable(self.scene, start) and gaps[order[0]] > self.scene.object.shape.radius / 2:
            self._add_pose(Pose(position, start.orientation))
        for face in fitting:
            rests, laid = gaps[face] < MOST_SHIFT, self._laid_on(face, start.rotation)
            place = position - np.array([0, 0, gaps[face] * rests])
            for turn in _EVEN_HEADINGS:
                self._placements.append(
                    _Placement(place, _yaw(turn) @ laid, face if rests else IN_THE_AIR)
                )

    def _add_beneath(self, placement: _Placement, faces: range | list[int]) -> None:
        """Resting poses like `placement`, between it and the hub."""
        centre = (placement.position + placement.rotation @ self.scene.object.center_of_mass)[:2]
        for face in faces:
            if -self._faces[face, :3] @ placement.rotation[2] > (
                0.3 if placement.face == IN_THE_AIR else 0.99
            ):
                rotation = self._laid_on(face, placement.rotation)
                centres = centre + _TOWARDS_HUB * (self._hub - centre)
                self._add_all_resting(face, _SWERVES @ rotation, centres)

    def _add_flips(self, a: int, b: int) -> list[tuple[int, int]]:
        """Both ends of the flip between two faces, over their common edge if they have one."""
        body, (first, second) = self.scene.object, self._faces[[a, b]]
        angle = angle_between(first[:3], second[:3])
        if not 1e-6 < angle < LONGEST_TURN:
            return []
        before = turn_down(first[:3])
        axis = before @ cross(second[:3], first[:3])
        before = _yaw(-math.atan2(axis[1], axis[0])) @ before  # It then tips about the x axis.
        after = pin.exp3(np.array([angle, 0, 0])) @ before
        corners = body.shape.vertices
        depths = np.maximum(first[3] - corners @ first[:3], second[3] - corners @ second[:3])
        hinge = corners[depths.argmin()] if depths.min() < TOUCH else body.center_of_mass
        shift = (after - before) @ (body.center_of_mass - hinge) / 2
        return [
            (
                self._add_resting(a, turn @ before, self._hub - turn[:2] @ shift),
                self._add_resting(b, turn @ after, self._hub + turn[:2] @ shift),
            )
            for turn in map(_yaw, self._headings)
        ]


def _own_faces(scene: Scene, poses: list[Pose]) -> tuple[Floats, list[int]]:
    """(K, 4): the planes on which `poses` rest, and a firm one near each that is not firm itself.

    Also returns the numbers of those that are not.
    """
    chosen: list[Floats] = []
    loose: list[int] = []

    def add(plane: Floats) -> None:
        if all(plane[:3] @ old[:3] < 1 - 1e-7 for old in chosen):
            chosen.append(plane)
            if not stays(scene.object, plane[:3]):
                loose.append(len(chosen) - 1)
                add(nearest_firm_plane(scene.object, plane[:3]))

    for pose in poses:
        if is_stable(scene, pose):
            add(np.append(-pose.rotation[2], pose.position[2] - scene.table.height))
    return np.reshape(chosen, (-1, 4)), loose


def _with_other_faces(body: RigidObject, faces: Floats) -> Floats:
    """(K, 4): some planes, and then a varied choice of the steadiest others."""
    planes, chosen = firm_planes(body), list(faces)
    normals, heights = planes[:, :3], planes[:, 3] - planes[:, :3] @ body.center_of_mass
    likeness = (normals @ faces[:, :3].T).max(axis=1, initial=-1)
    while len(chosen) < _MOST_FACES and (is_new := likeness < math.cos(_FACES_APART)).any():
        chosen.append(planes[(is_new * (1 - likeness) / heights).argmax()])
        likeness = np.maximum(likeness, normals @ chosen[-1][:3])
    return np.reshape(chosen, (-1, 4))


@functools.lru_cache(maxsize=256)
def _yaw(angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([(cos, -sin, 0), (sin, cos, 0), (0, 0, 1)])


# The placements beneath a pose: four shares of the way to the hub, each at three headings.
_TOWARDS_HUB = np.repeat([0, 0.3, 0.6, 1], 3)[:, None]
_SWERVES = np.array([_yaw(turn) for turn in (0, -0.5, 0.5) * 4])
