"""Poses at which the object could rest on its way to a goal."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.resting import TOUCH, stance_at, support_under, turn_down
from contact_mcts_ros.geometry.rocking import firm_planes, may_topple, nearest_firm_plane, stays
from contact_mcts_ros.geometry.settling import MOST_SHIFT, check_goal_height
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats, angle_between, cross
from contact_mcts_ros.model.environment import Face
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene
from contact_mcts_ros.planning.moves.kind import move_kinds
from contact_mcts_ros.planning.networks.placements import IN_THE_AIR, LONGEST_TURN, Placements
from contact_mcts_ros.planning.obstacles import blocked_goal, clearance_for
from contact_mcts_ros.planning.sites import Hub, exits, floors_in_reach, hubs_of, rooms_at

_HEADINGS = 12
_EVEN_HEADINGS = np.arange(_HEADINGS) * 2 * np.pi / _HEADINGS
_FINER = 15  # headings that are tried for each, where fixtures leave little room
_ROOMY = 0.8  # of the most room that any heading has
_EXITS = np.array([0.5, 1.0, 1.6, 2.4])  # radii of the object, by which it slides out
_MOST_FACES = 8
_FACES_APART = math.radians(25)


class _Placement(NamedTuple):
    """A pose in the frame of the support under it."""

    position: Floats
    rotation: Floats
    face: int  # which one is down, or IN_THE_AIR
    support: Face
    flip: _Placement | None = None  # the one that it is reached from, if it is there for that move


class Roadmap:
    """Node 0 is the start and `goals` are the nodes that would do as the goal.

    Until `add_placements` it has no others.
    """

    def __init__(
        self, scene: Scene, start: Pose, goal: Pose, ignore_orientation: bool, round_: int
    ) -> None:
        """Raises ContactMctsError if the object fits at a position in no orientation."""
        self.scene, self._round, self._headings = scene, round_, _EVEN_HEADINGS
        self._faces, self._loose = _own_faces(
            scene, [start] if ignore_orientation else [start, goal]
        )
        self._placements = [self._placement(start)]
        self._poses = {0: start}
        if ignore_orientation:
            self._faces = _with_other_faces(scene.object, self._faces)
            self._placements += self._any_orientation(goal.position, all_faces=round_ > 1)
        else:
            self._placements.append(self._placement(goal))
            self._poses[1] = goal
        self.goals = range(1, len(self._placements))
        self.offered = range(0)  # the nodes on routes that kinds of move have asked for

    def add_placements(self, seed: int, *, flips: bool) -> None:
        """Round 0 gets the obvious ones, and later rounds move them at random.

        They are the hubs at every heading, the poses under the start and the goal and those that
        lead out from them, and with `flips` the poses before and after each pivot over an edge:
        at a hub, and up to two in a row from the start and from the goal. With those
        come the routes that kinds of move ask for.
        """
        hubs = hubs_of(self.scene)
        if self._round:
            rng = np.random.default_rng([seed, self._round])
            span = min(chain.length for chain in hand_of(self.scene.robot).chains)
            shifts = rng.normal(0, 0.07 * span, (len(hubs), 2))
            hubs = tuple(Hub(h.support, h.centre + by) for h, by in zip(hubs, shifts, strict=True))
            self._headings = self._headings + rng.uniform() * 2 * np.pi / _HEADINGS
        self._faces = _with_other_faces(self.scene.object, self._faces)
        start, nearest = self._placements[0], self._placements[self.goals[0]]
        tilt = angle_between(start.rotation[2], nearest.rotation[2])
        flips_help = self._round > 0 or tilt > (0.5 if nearest.face == IN_THE_AIR else 1e-3)
        faces = range(len(self._faces)) if flips_help else [self._nearest_face(start.rotation)]
        yaws, added = np.array(list(map(_yaw, self._headings))), []
        for hub, face in itertools.product(hubs, faces):
            added += self._resting(face, yaws @ turn_down(self._faces[face, :3]), *hub)
        for node in (0, self.goals[0]):
            if self._placements[node].support in floors_in_reach(self.scene):
                added += self._beneath(self._placements[node], faces, hubs)
            added += self._leading_out(node)
        if flips and hubs:
            hub = hubs[self._round % len(hubs)]
            for pair in itertools.combinations(faces, 2):
                added += self._flips(*pair, hub)
        if flips:
            once = self._tipped([start, nearest], faces)
            added += once + self._tipped(once, faces)
        if self.scene.fixtures and added:
            is_clear = self._rooms(added) >= clearance_for(self.scene)
            added = list(filter(self._is_borne, itertools.compress(added, is_clear)))
        self._placements += added
        if flips and hubs:
            centre = self.pose(0).apply(self.scene.object.center_of_mass)
            place = hub.support.pose.apply(np.append(hub.centre, 0))
            self._add_routes(self._faces[faces], (place if self._round else centre)[:2])

    def _add_routes(self, planes: Floats, near: Floats) -> None:
        first = len(self._placements)
        for kind in move_kinds():
            for poses in kind.routes(self.scene, planes, near):
                before = None
                for pose in poses:
                    self._placements.append(before := self._placement(pose)._replace(flip=before))
        self.offered = range(first, len(self._placements))

    def pose(self, node: int) -> Pose:
        if node not in self._poses:
            (position,), (rotation,) = _in_world([self._placements[node]])
            self._poses[node] = Pose.from_matrix(position, rotation)
        return self._poses[node]

    def placements(self) -> Placements:
        places, standing, faces, _, others = zip(*self._placements, strict=True)
        flips, nodes = np.full(len(faces), -1), {id(p): n for n, p in enumerate(self._placements)}
        for node, other in enumerate(others):
            flips[node] = before = nodes.get(id(other), -1)
            if before >= self.goals.stop and flips[before] < 0:
                flips[before] = node
        turns = np.array(standing)
        heights = np.array(places)[:, 2] + turns[:, 2] @ self.scene.object.center_of_mass
        poses, goals = _in_world(self._placements), len(self.goals)
        return Placements(self.scene, *poses, np.array(faces), flips, goals, turns, heights)

    def unsafe_placements(self) -> Bools:
        """(n,): those on the way, on a face from which the object would roll or easily topple."""
        body, faces = self.scene.object, {own.face for own in self._placements[self.goals.stop :]}
        unsafe = {*self._loose, *(f for f in faces if may_topple(body, self._faces[f, :3]))}
        is_unsafe = np.array([placement.face in unsafe for placement in self._placements])
        is_unsafe[: self.goals.stop] = False
        return is_unsafe

    def _nearest_face(self, rotation: Floats) -> int:
        return int(np.argmin(self._faces[:, :3] @ rotation[2]))

    def _placement(self, pose: Pose) -> _Placement:
        position, rotation = _over(support := support_under(self.scene, pose), pose)
        face = self._nearest_face(rotation) if stance_at(self.scene, pose).lies else IN_THE_AIR
        return _Placement(position, rotation, face, support)

    def _resting(
        self, face: int, rotations: Floats, support: Face, centres: Floats
    ) -> list[_Placement]:
        """For rotations (K, 3, 3), with the centre of mass above `centres` (K, 2) or (2,)."""
        positions = np.full((len(rotations), 3), self._faces[face, 3])
        positions[:, :2] = centres - rotations[:, :2] @ self.scene.object.center_of_mass
        alike = itertools.repeat(face), itertools.repeat(support)
        return list(map(_Placement, positions, rotations, *alike))

    def _laid_on(self, face: int, rotation: Floats) -> Floats:
        return turn_down(rotation @ self._faces[face, :3]) @ rotation

    def _centre(self, placement: _Placement) -> Floats:
        return (placement.position + placement.rotation @ self.scene.object.center_of_mass)[:2]

    def _rooms(self, placements: list[_Placement]) -> Floats:
        """(n,), m: from each to the fixtures that do not bear it, as far as that matters."""
        ups = np.array([each.support.normal for each in placements])
        return rooms_at(self.scene, *_in_world(placements), ups, 2 * clearance_for(self.scene))

    def _is_borne(self, placement: _Placement) -> bool:
        """Whether its centre of mass is well inside its support's outline."""
        support, centre = placement.support, self.scene.object.center_of_mass
        point = support.beneath(
            support.pose.apply(placement.position + placement.rotation @ centre)
        )
        return bool(support.margins(point) > 2 * clearance_for(self.scene))

    def _any_orientation(self, position: Floats, all_faces: bool) -> list[_Placement]:
        """Goals at `position`, on the face that is down now if that fits."""
        scene, start, goals = self.scene, self._placements[0], []
        check_goal_height(scene, position, self._faces)
        place = _over(support := support_under(scene, Pose(position)), Pose(position))[0]
        gaps = place[2] - self._faces[:, 3]
        order = np.argsort(self._faces[:, :3] @ start.rotation[2], kind="stable").tolist()
        lowest = gaps.argmax()  # It has passed the check, however `gaps` were rounded.
        fitting = [face for face in order if gaps[face] > -MOST_SHIFT or face == lowest]
        if start.face == IN_THE_AIR and gaps[order[0]] > scene.object.shape.radius / 2:
            goals.append(self._placement(Pose(position, self._poses[0].orientation)))
            goals = goals[: not scene.fixtures or self._rooms(goals)[0] > 0]
        for face in fitting:
            rests, laid = gaps[face] < MOST_SHIFT, self._laid_on(face, start.rotation)
            lowered = place - np.array([0, 0, gaps[face] * rests])
            own = _Placement(lowered, laid, face if rests else IN_THE_AIR, support)
            goals += (turned := self._at_each_heading(own))
            if turned and face == order[0] and not all_faces:
                break
        if not goals:
            raise blocked_goal(scene, Pose(position, self._poses[0].orientation))
        return goals

    def _at_each_heading(self, placement: _Placement) -> list[_Placement]:
        """Among fixtures: of those that have nearly the most room, some that lie well apart."""
        finer = _FINER if self.scene.fixtures else 1
        turns = np.arange(finer * _HEADINGS) * 2 * np.pi / (finer * _HEADINGS)
        turned = [placement._replace(rotation=_yaw(turn) @ placement.rotation) for turn in turns]
        if not self.scene.fixtures:
            return turned
        rooms = self._rooms(turned).reshape(_HEADINGS, finer)
        best, least = rooms.argmax(axis=1), max(_ROOMY * rooms.max(), TOUCH)
        return [turned[finer * i + k] for i, k in enumerate(best) if rooms[i, k] >= least]

    def _beneath(
        self, placement: _Placement, faces: range | list[int], hubs: tuple[Hub, ...]
    ) -> list[_Placement]:
        """Resting poses like `placement`, between it and the nearest hub or the middle."""
        centre, support, found = self._centre(placement), placement.support, []
        middle = np.append(hand_of(self.scene.robot).middle, 0.0)
        aims = [hub.centre for hub in hubs if hub.support == support]
        aims = aims or [_over(support, Pose(support.beneath(middle)))[0][:2]]
        aim = min(aims, key=lambda each: math.dist(each, centre))
        for face in faces:
            if -self._faces[face, :3] @ placement.rotation[2] > (
                0.3 if placement.face == IN_THE_AIR else 0.99
            ):
                rotations = _SWERVES @ self._laid_on(face, placement.rotation)
                found += self._resting(face, rotations, support, centre + _TOWARDS * (aim - centre))
        return found

    def _leading_out(self, node: int) -> list[_Placement]:
        """Those that a straight slide reaches from one that fixtures hem in."""
        own = self._placements[node]
        if not self.scene.fixtures or own.face == IN_THE_AIR:
            return []
        ways = exits(self.scene, self.pose(node), own.support) @ own.support.pose.rotation
        shifts = self.scene.object.radius * _EXITS[:, None, None] * ways * (1, 1, 0)
        return [own._replace(position=own.position + shift) for shift in shifts.reshape(-1, 3)]

    def _flips(self, a: int, b: int, hub: Hub) -> list[_Placement]:
        """Both ends of the flip between two faces, over their common edge if they have one."""
        body, (first, second) = self.scene.object, self._faces[[a, b]]
        angle = angle_between(first[:3], second[:3])
        if not 1e-6 < angle < LONGEST_TURN:
            return []
        before = turn_down(first[:3])
        axis = before @ cross(second[:3], first[:3])
        before = _yaw(-math.atan2(axis[1], axis[0])) @ before  # It then tips about the x axis.
        after = pin.exp3(np.array([angle, 0, 0])) @ before
        hinge = next(iter(_common_corners(body, first, second)), body.center_of_mass)
        yaws = np.array(list(map(_yaw, self._headings)))
        shifts = yaws[:, :2] @ (after - before) @ (body.center_of_mass - hinge) / 2
        befores = self._resting(a, yaws @ before, hub.support, hub.centre - shifts)
        afters = self._resting(b, yaws @ after, hub.support, hub.centre + shifts)
        pairs = zip(befores, afters, strict=True)
        return [end for one, other in pairs for end in (one, other._replace(flip=one))]

    def _tipped(self, placements: list[_Placement], faces: Iterable[int]) -> list[_Placement]:
        """Where each comes to lie if it is tipped over an edge, but for straight back."""
        found = []
        for own, face in itertools.product(placements, faces):
            if own.face in (IN_THE_AIR, face) or (own.flip and own.flip.face == face):
                continue
            laid = self._laid_on(face, own.rotation)
            for hinge in _common_corners(self.scene.object, *self._faces[[own.face, face]])[:1]:
                position = own.position + (own.rotation - laid) @ hinge
                position[2] = self._faces[face, 3]
                found.append(_Placement(position, laid, face, own.support, own))
        return found


def _common_corners(body: RigidObject, first: Floats, second: Floats) -> Floats:
    """(K, 3): those that lie in two planes (4,) of the hull, the nearest first."""
    corners = body.shape.vertices
    depths = np.maximum(first[3] - corners @ first[:3], second[3] - corners @ second[:3])
    return np.asarray(corners[depths.argsort(kind="stable")[: np.count_nonzero(depths < TOUCH)]])


def _over(support: Face, pose: Pose) -> tuple[Floats, Floats]:
    """A pose's position and rotation in a support's frame."""
    frame = support.pose
    return (pose.position - frame.position) @ frame.rotation, frame.rotation.T @ pose.rotation


def _in_world(placements: list[_Placement]) -> tuple[Floats, Floats]:
    """Their positions (n, 3) and rotations (n, 3, 3)."""
    places, turns, _, supports, _ = zip(*placements, strict=True)
    positions, rotations = np.array(places), np.array(turns)
    for support in (distinct := set(supports)):
        own = [each == support for each in supports] if len(distinct) > 1 else slice(None)
        positions[own] = support.pose.apply(positions[own])
        rotations[own] = support.pose.rotation @ rotations[own]
    return positions, rotations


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
        if stance_at(scene, pose).lies:
            position, rotation = _over(support_under(scene, pose), pose)
            add(np.append(-rotation[2], position[2]))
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
_TOWARDS = np.repeat([0, 0.3, 0.6, 1], 3)[:, None]
_SWERVES = np.array([_yaw(turn) for turn in (0, -0.5, 0.5) * 4])
