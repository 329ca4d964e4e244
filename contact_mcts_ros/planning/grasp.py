"""Turns a choice of surfaces into an exact, collision-free grasp for one stage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.kinematics.kernels import REACHED
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.planning.fingers.parking import park
from contact_mcts_ros.planning.fingers.path_kernels import largest_change
from contact_mcts_ros.planning.forces.admm import Admm, Solution
from contact_mcts_ros.planning.forces.force_kernels import fill_motors
from contact_mcts_ros.planning.forces.force_problem import Actuation, ForceProblem
from contact_mcts_ros.planning.forces.location_problem import pinch_through
from contact_mcts_ros.planning.reach import Reach, usable_part
from contact_mcts_ros.planning.stage import Stage

Surfaces = tuple[int, ...]  # one for each finger, 0 where it is free
_JOINT_JUMP = 0.8  # rad between samples: more means that the finger flipped to another posture


@dataclass(frozen=True, eq=False)
class Hold:
    """The fingers at one moment."""

    surfaces: Surfaces
    locations: Floats  # (F, 3), m, in the object's frame
    joints: Floats  # (J,), rad


@dataclass(frozen=True, eq=False)
class Grasp:
    """The fingers throughout the N samples of a stage."""

    stage: Stage
    surfaces: Surfaces
    locations: Floats  # (F, 3), m, in the object's frame
    forces: Floats  # (N, F, 3), N on the object, in its frame
    joints: Floats  # (N, J), rad
    table_variables: list[Floats]  # for each segment, (N, M) as in `Segment.table`

    @property
    def first_hold(self) -> Hold:
        return Hold(self.surfaces, self.locations, self.joints[0])

    @property
    def final_hold(self) -> Hold:
        return Hold(self.surfaces, self.locations, self.joints[-1])


class GraspSolver:
    """Solves the grasps of one stage, and remembers every answer."""

    def __init__(
        self,
        stage: Stage,
        seed: int,
        deadline: Deadline,
        torque_scale: float = 1.0,
        period: float | None = None,
    ) -> None:
        """With the `period` in s between the samples, the motors must also move the fingers."""
        self.stage, self._seed, self._deadline, self._period = stage, seed, deadline, period
        self._scene, self._workspace = stage.scene, workspace_of(stage.scene)
        self._limits = stage.scene.robot.max_torque * (stage.margins.torque * torque_scale)
        self._reaches: dict[tuple[int, int], Reach] = {}
        self._grasps: dict[tuple[Surfaces, Hold | None], Grasp | None] = {}
        self.candidates = 0  # how many went to ADMM
        self.out_of_reach: set[tuple[int, int]] = set()  # the fingers and surfaces known to be

    @property
    def found_any(self) -> bool:
        return any(self._grasps.values())

    def reach(self, finger: int, surface: int) -> Reach:
        """Where a finger can stay on a surface."""
        if (finger, surface) not in self._reaches:
            patch = self._scene.object.shape.surfaces[surface - 1]
            self._reaches[finger, surface] = Reach(self._workspace, self.stage, finger, patch)
            if self._reaches[finger, surface].best is None:
                self.out_of_reach.add((finger, surface))
        return self._reaches[finger, surface]

    def solve(self, surfaces: Surfaces, keep: Hold | None = None) -> Grasp | None:
        """The grasp that carries the stage, or None if none is found on these surfaces.

        Args:
            surfaces: each finger's, counted from 1, or 0 where it is free.
            keep: the fingers before the stage. Those that are on their surface already stay put.
        """
        if (surfaces, keep) not in self._grasps:
            touching = [finger for finger, surface in enumerate(surfaces) if surface]
            kept = {f: keep for f in touching if keep and keep.surfaces[f] == surfaces[f]}
            grasp = None
            for attempt, starts in enumerate(self._starts(surfaces, touching, kept)):
                self.candidates += not attempt
                if grasp := self._solve(surfaces, touching, kept, starts):
                    break
            self._grasps[surfaces, keep] = grasp
        return self._grasps[surfaces, keep]

    def _starts(
        self, surfaces: Surfaces, touching: list[int], kept: dict[int, Hold]
    ) -> Iterator[list[Floats]]:
        """The touching fingers' locations (3,) from which ADMM may start, the likeliest first."""
        stage, tried = self.stage, []
        if not (self._grasps or kept or stage.effort):
            # A stage's first choice mostly works, so it is tried before reach is asked about.
            patches = self._scene.object.shape.surfaces
            yield (tried := [patches[surfaces[finger] - 1].centre for finger in touching])
        starts = []
        for f in touching:
            start = kept[f].locations[f] if f in kept else self.reach(f, surfaces[f]).best
            if start is None:
                return
            starts.append(start)
        if len(touching) == 2 and stage.is_airborne and stage.effort and not kept:
            regions = self._regions(surfaces, touching, kept)
            if (pinch := pinch_through(self._scene.object.center_of_mass, regions)) is not None:
                yield list(pinch)
        if stage.is_restart:
            rng = np.random.default_rng([self._seed, stage.effort, *surfaces])
            starts = [rng.choice(region) for region in self._regions(surfaces, touching, kept)]
        if not (tried and np.array_equal(starts, tried)):
            yield starts

    def _regions(
        self, surfaces: Surfaces, touching: list[int], kept: dict[int, Hold]
    ) -> list[Floats]:
        """For each touching finger, the vertices (V, 3) of where it can be."""
        return [
            kept[f].locations[f, None] if f in kept else self.reach(f, surfaces[f]).region
            for f in touching
        ]

    def _solve(
        self, surfaces: Surfaces, touching: list[int], kept: dict[int, Hold], starts: list[Floats]
    ) -> Grasp | None:
        stage, robot = self.stage, self._scene.robot
        patches = [self._scene.object.shape.surfaces[surfaces[finger] - 1] for finger in touching]
        seeds = {finger: hold.joints[robot.slices[finger]] for finger, hold in kept.items()}
        to_tips = [
            robot.fingers[f].tip_radius * p.normal for f, p in zip(touching, patches, strict=True)
        ]
        table = np.array([*starts, *[patch.centre for patch in patches], *to_tips])
        first, centres, offsets = table.reshape(3, -1, 3)
        joints, strayed = robot.home[None].repeat(len(stage.motion), axis=0), False

        def actuation(locations: Floats) -> list[Actuation] | None:
            nonlocal strayed
            limits = self._follow(touching, locations, offsets, seeds, joints)
            strayed = limits is None and locations is not first
            return limits

        problems = [ForceProblem(segment, patches, stage.margins) for segment in stage.segments]
        admm = Admm(stage.segments, problems, actuation, self._deadline)
        # Contacts seldom move far, so what is reachable is mapped only if they leave it.
        whole = [
            start[None] if finger in kept else usable_part(patch, stage.margins.patch)
            for finger, start, patch in zip(touching, starts, patches, strict=True)
        ]
        solution = admm.solve(first, centres, whole)
        if solution and self._clear(touching, joints):
            return self._grasp(surfaces, touching, solution, joints)
        if strayed or (solution and solution.locations is not first):
            regions = self._regions(surfaces, touching, kept)
            if not all(s.tolist() in r.tolist() for s, r in zip(starts, regions, strict=True)):
                return None
            solution = admm.solve(first, centres, regions)
            if solution and self._clear(touching, joints):
                return self._grasp(surfaces, touching, solution, joints)
        return None

    def _follow(
        self,
        touching: list[int],
        locations: Floats,
        offsets: Floats,
        seeds: dict[int, Floats],
        joints: Floats,
    ) -> list[Actuation] | None:
        """Fill `joints` (N, J) for the touching fingers, and return their motors' limits.

        `offsets` (K, 3) lead from the locations to the centres of the tips.
        """
        robot, motion = self._scene.robot, self.stage.motion
        size = sum([len(robot.fingers[finger].joints) for finger in touching])
        rows, bounds = (
            np.zeros((len(joints), size, locations.size)),
            np.empty((len(joints), size, 2)),
        )
        centres, end = locations + offsets, 0
        for k, finger in enumerate(touching):
            chain, part = self._workspace.hand.chains[finger], robot.slices[finger]
            found = chain.follow(centres[k : k + 1], motion, seeds.get(finger))
            if not max(found.misses.tolist()[0]) < REACHED:
                return None
            joints[:, part] = path = found.joints[0]
            own, (_, jacobians, gravity) = slice(end, end := end + path.shape[1]), chain.state(path)
            own_rows = rows[:, own, 3 * k : 3 * k + 3]
            fill_motors(
                jacobians, gravity, motion.rotations, self._limits[part], own_rows, bounds[:, own]
            )
            if self._period:  # The forces must be possible at any slower speed too.
                moving = chain.motion_torques(path, self._period)
                bounds[:, own, 0] -= np.minimum(moving, 0)
                bounds[:, own, 1] -= np.maximum(moving, 0)
        if robot.arena_radius and self._workspace.collides(
            CollisionPairs(wall=tuple(touching)), joints, motion
        ):
            return None
        return [Actuation(rows[part], bounds[part]) for part in self.stage.slices]

    def _clear(self, touching: list[int], joints: Floats) -> bool:
        """Test the touching fingers at every sample, and park the others."""
        workspace, motion, fingers = self._workspace, self.stage.motion, tuple(touching)
        pairs = CollisionPairs(touching=fingers, base=fingers, between=pairs_among(fingers))
        free = [finger for finger in range(len(self._scene.robot.fingers)) if finger not in fingers]
        return (
            largest_change(joints) < _JOINT_JUMP
            and not workspace.collides(pairs, joints, motion)
            and (not free or park(workspace, joints, free, motion))
        )

    def _grasp(
        self, surfaces: Surfaces, touching: list[int], solution: Solution, joints: Floats
    ) -> Grasp:
        size = solution.locations.size
        locations, forces = np.zeros((len(surfaces), 3)), np.zeros((len(joints), len(surfaces), 3))
        pushes = np.concatenate([variables[:, :size] for variables in solution.variables])
        for k, finger in enumerate(touching):
            locations[finger], forces[:, finger] = (
                solution.locations[k],
                pushes[:, 3 * k : 3 * k + 3],
            )
        on_table = [variables[:, size:] for variables in solution.variables]
        return Grasp(self.stage, surfaces, locations, forces, joints, on_table)
