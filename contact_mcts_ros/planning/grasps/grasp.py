"""Turns a choice of surfaces into an exact, collision-free grasp for one stage."""

from __future__ import annotations

import itertools
from collections import ChainMap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.kinematics.inverse import REACHED
from contact_mcts_ros.mechanics.admm import Admm, Solution
from contact_mcts_ros.mechanics.force_problem import Actuation, ForceProblem, fill_motors
from contact_mcts_ros.mechanics.location_problem import pinch_through
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.contact import fingertip_on
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.hand_state import HandState, Surfaces
from contact_mcts_ros.planning.fingers.parking import park
from contact_mcts_ros.planning.fingers.path_kernels import largest_change
from contact_mcts_ros.planning.grasps.awkward import are_awkward
from contact_mcts_ros.planning.grasps.reach import Reach, side_by_side, usable_part
from contact_mcts_ros.planning.grasps.stage import Stage

_JOINT_JUMP = 0.8  # rad between samples: more means that the finger flipped to another posture
_WALL_ROOM = 0.005  # m beside a tip, with which it is surely clear of the wall
_SHARED_PATCH = 0.9  # of its width, for two fingers side by side


@dataclass(frozen=True, eq=False)
class Grasp:
    """The fingers throughout the N samples of a stage."""

    stage: Stage
    surfaces: Surfaces
    locations: Floats  # (F, 3), m, in the object's frame
    forces: Floats  # (N, F, 3), N on the object, in its frame
    joints: Floats  # (N, J), rad
    support_forces: list[Floats]  # for each segment (N, 3 E), at its `contacts`, as `forces` are

    @property
    def first_hold(self) -> HandState:
        return HandState(self.stage.start, self.joints[0], self.surfaces, self.locations)

    @property
    def final_hold(self) -> HandState:
        return HandState(self.stage.goal, self.joints[-1], self.surfaces, self.locations)


class _Pin(NamedTuple):
    """A contact that ADMM may not move."""

    location: Floats  # (3,)
    joints: Floats | None = None  # (J,), if its finger is there already


_Pins = dict[int, _Pin]  # by finger


def _staying(hold: HandState | None, fingers: list[int]) -> _Pins:
    return {f: _Pin(hold.locations[f], hold.joints) for f in fingers} if hold else {}


class GraspSolver:
    """Solves the grasps of one stage, and remembers every answer."""

    def __init__(
        self,
        stage: Stage,
        deadline: Deadline,
        torque_scale: float = 1.0,
        period: float | None = None,
    ) -> None:
        """With the `period` in s between the samples, the motors must also move the fingers."""
        self.stage, self._deadline, self._period = stage, deadline, period
        self._scene, self._workspace = stage.scene, workspace_of(stage.scene)
        self._limits = stage.scene.robot.max_torque * (stage.margins.torque * torque_scale)
        self._radii = self._workspace.hand.tip_radii[:, None]
        room = min([segment.room for segment in stage.segments])
        self._is_by_wall = room < self._workspace.hand.widest_tip + _WALL_ROOM
        self._reaches: dict[tuple[int, int, float], Reach] = {}
        self._grasps: dict[tuple[Surfaces, HandState | None], Grasp | None] = {}
        self.candidates = 0  # how many went to ADMM
        self.out_of_reach: set[tuple[int, int]] = set()  # the fingers and surfaces known to be

    @property
    def found(self) -> set[Grasp]:
        """The grasps that `solve` has given."""
        return set(filter(None, self._grasps.values()))

    def reach(self, finger: int, surface: int) -> Reach:
        """Where a finger can stay on a surface."""
        if (reach := self._reach(finger, surface, self.stage.margins.patch)).best is None:
            self.out_of_reach.add((finger, surface))
        return reach

    def solve(self, surfaces: Surfaces, keep: HandState | None = None) -> Grasp | None:
        """The grasp that carries the stage, or None if none is found on these surfaces.

        Args:
            surfaces: each finger's, counted from 1, or 0 where it is free.
            keep: the fingers before the stage. Those that are on their surface already stay put.
        """
        if (surfaces, keep) not in self._grasps:
            touching = [finger for finger, surface in enumerate(surfaces) if surface]
            kept = _staying(keep, [f for f in touching if keep and keep.surfaces[f] == surfaces[f]])
            grasp, is_counted, waiting = None, False, keep.joints[None] if keep else None
            for pins in self._pins(surfaces, touching, kept):
                for starts in self._starts(surfaces, touching, pins):
                    self.candidates, is_counted = self.candidates + (not is_counted), True
                    if grasp := self._solve(surfaces, touching, pins, starts, waiting):
                        break
                if grasp:
                    break
            self._grasps[surfaces, keep] = grasp
        return self._grasps[surfaces, keep]

    def solve_at(
        self, surfaces: Surfaces, locations: Floats, keep: HandState | None, waiting: Floats
    ) -> Grasp | None:
        """As `solve`, with each finger at its one of `locations` (F, 3). It is not remembered.

        A free finger waits as in the first of some postures (K, J) that is clear, if one is.
        """
        touching = [finger for finger, surface in enumerate(surfaces) if surface]
        staying = [f for f in touching if keep and keep.touches(f, surfaces[f], locations[f])]
        pins = {f: _Pin(locations[f]) for f in touching} | _staying(keep, staying)
        return self._solve(surfaces, touching, pins, list(locations[touching]), waiting)

    def _reach(self, finger: int, surface: int, share: float) -> Reach:
        if (key := (finger, surface, share)) not in self._reaches:
            patch = self._scene.object.shape.surfaces[surface - 1]
            self._reaches[key] = Reach(self._workspace, self.stage, finger, patch, share)
        return self._reaches[key]

    def _pins(self, surfaces: Surfaces, touching: list[int], kept: _Pins) -> Iterable[_Pins]:
        """`kept`, with each of a few choices of locations for the fingers that share a patch."""
        if len({*surfaces, 0}) > len(touching):
            return (kept,)
        share, choices = max(self.stage.margins.patch, _SHARED_PATCH), []
        for f, g in itertools.combinations(touching, 2):
            if surfaces[f] == surfaces[g] and not (f in kept and g in kept):
                reaches = [self._reach(finger, surfaces[f], share) for finger in (f, g)]
                centre = self._scene.object.shape.surfaces[surfaces[f] - 1].centre
                found = side_by_side(self._workspace, self.stage, (f, g), reaches, centre)
                choices.append([{f: _Pin(a), g: _Pin(b)} for a, b in itertools.islice(found, 2)])
        return [dict(ChainMap(kept, *pairs)) for pairs in itertools.product(*choices)]

    def _starts(
        self, surfaces: Surfaces, touching: list[int], pins: _Pins
    ) -> Iterator[list[Floats]]:
        """The touching fingers' locations (3,) from which ADMM may start, the likeliest first."""
        stage, tried = self.stage, []
        if not (self._grasps or pins or stage.margins.level):
            # A stage's first choice mostly works, so it is tried before reach is asked about.
            patches = self._scene.object.shape.surfaces
            yield (tried := [patches[surfaces[finger] - 1].centre for finger in touching])
        starts = []
        for f in touching:
            start = pins[f].location if f in pins else self.reach(f, surfaces[f]).best
            if start is None:
                return
            starts.append(start)
        if len(touching) == 2 and stage.is_airborne and stage.margins.level and not pins:
            regions = self._regions(surfaces, touching, pins)
            if (pinch := pinch_through(self._scene.object.center_of_mass, regions)) is not None:
                yield list(pinch)
        if not (tried and np.array_equal(starts, tried)):
            yield starts

    def _regions(self, surfaces: Surfaces, touching: list[int], pins: _Pins) -> list[Floats]:
        """For each touching finger, the vertices (V, 3) of where it can be."""
        return [
            pins[f].location[None] if f in pins else self.reach(f, surfaces[f]).region
            for f in touching
        ]

    def _solve(
        self,
        surfaces: Surfaces,
        touching: list[int],
        pins: _Pins,
        starts: list[Floats],
        waiting: Floats | None = None,
    ) -> Grasp | None:
        stage, robot = self.stage, self._scene.robot
        patches = [self._scene.object.shape.surfaces[surfaces[finger] - 1] for finger in touching]
        seeds = {
            f: pin.joints[robot.slices[f]] for f, pin in pins.items() if pin.joints is not None
        }
        table = np.array([*starts, *[p.centre for p in patches], *[p.normal for p in patches]])
        first, centres, normals = table.reshape(3, -1, 3)
        joints, strayed = robot.home[None].repeat(len(stage.motion), axis=0), False

        def actuation(locations: Floats) -> list[Actuation] | None:
            nonlocal strayed
            limits = self._follow(touching, locations, normals, seeds, joints)
            strayed = limits is None and locations is not first
            return limits

        friction = self._scene.object.friction
        tips = [fingertip_on(f, own, friction) for f, own in zip(touching, patches, strict=True)]
        problems = [ForceProblem(segment, tips, stage.margins) for segment in stage.segments]
        admm = Admm(stage.segments, problems, actuation, self._deadline)
        # Contacts seldom move far, so what is reachable is mapped only if they leave it.
        whole = [
            start[None] if finger in pins else usable_part(patch, stage.margins.patch)
            for finger, start, patch in zip(touching, starts, patches, strict=True)
        ]
        solution = admm.solve(first, centres, whole)
        if solution and self._clear(touching, joints, waiting):
            return self._grasp(surfaces, touching, solution, joints)
        if strayed or (solution and solution.locations is not first):
            regions = self._regions(surfaces, touching, pins)
            if not all(s.tolist() in r.tolist() for s, r in zip(starts, regions, strict=True)):
                return None
            solution = admm.solve(first, centres, regions)
            if solution and self._clear(touching, joints, waiting):
                return self._grasp(surfaces, touching, solution, joints)
        return None

    def _follow(
        self,
        touching: list[int],
        locations: Floats,
        normals: Floats,
        seeds: dict[int, Floats],
        joints: Floats,
    ) -> list[Actuation] | None:
        """Fill `joints` (N, J) for the touching fingers, and return their motors' limits.

        `normals` (K, 3) are the object's at the `locations`.
        """
        robot, motion = self._scene.robot, self.stage.motion
        size = sum([len(robot.fingers[finger].joints) for finger in touching])
        rows, bounds = (
            np.zeros((len(joints), size, locations.size)),
            np.empty((len(joints), size, 2)),
        )
        centres, end = locations + self._radii.take(touching, 0) * normals, 0
        contacts = np.concatenate([centres, normals], axis=1)
        for k, finger in enumerate(touching):
            chain, part = self._workspace.hand.chains[finger], robot.slices[finger]
            found = chain.follow(contacts[k : k + 1], motion, seeds.get(finger))
            if not max(found.misses.tolist()[0]) < REACHED:
                return None
            joints[:, part] = path = found.joints[0]
            if self.stage.avoids_awkward:
                (awkward,) = are_awkward(robot, finger, found.joints, motion.rotations @ normals[k])
                # A finger that stays where it is may begin so, or the grasp could not be kept.
                if awkward.any() and not (finger in seeds and awkward[0]):
                    return None
            own, (_, jacobians, gravity) = slice(end, end := end + path.shape[1]), chain.state(path)
            own_rows = rows[:, own, 3 * k : 3 * k + 3]
            fill_motors(
                jacobians, gravity, motion.rotations, self._limits[part], own_rows, bounds[:, own]
            )
            if self._period:  # The forces must be possible at any slower speed too.
                moving = chain.motion_torques(path, self._period)
                bounds[:, own, 0] -= np.minimum(moving, 0)
                bounds[:, own, 1] -= np.maximum(moving, 0)
        if self._is_by_wall and self._workspace.collides(
            CollisionPairs(wall=tuple(touching)), joints, motion
        ):
            return None
        return [Actuation(rows[part], bounds[part]) for part in self.stage.slices]

    def _clear(self, touching: list[int], joints: Floats, waiting: Floats | None) -> bool:
        """Test the touching fingers at every sample, and park the others."""
        workspace, motion, fingers = self._workspace, self.stage.motion, tuple(touching)
        pairs = CollisionPairs(touching=fingers, base=fingers, between=pairs_among(fingers))
        free = [finger for finger in range(len(self._scene.robot.fingers)) if finger not in fingers]
        return (
            largest_change(joints) < _JOINT_JUMP
            and not workspace.collides(pairs, joints, motion)
            and (not free or park(workspace, joints, free, motion, waiting))
        )

    def _grasp(
        self, surfaces: Surfaces, touching: list[int], solution: Solution, joints: Floats
    ) -> Grasp:
        size = solution.locations.size
        locations, forces = np.zeros((len(surfaces), 3)), np.zeros((len(joints), len(surfaces), 3))
        pushes = np.concatenate([each[:, :size] for each in solution.forces])
        for k, finger in enumerate(touching):
            locations[finger], forces[:, finger] = (
                solution.locations[k],
                pushes[:, 3 * k : 3 * k + 3],
            )
        borne = [each[:, size:] for each in solution.forces]
        return Grasp(self.stage, surfaces, locations, forces, joints, borne)
