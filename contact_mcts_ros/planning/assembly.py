"""Lays the chosen grasps and regrasps out as the steps of a plan."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable, stance_at
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.planning import step_kernels
from contact_mcts_ros.planning.grasp import Grasp, Hold
from contact_mcts_ros.planning.pace import Pace
from contact_mcts_ros.planning.search.guide import Progress


class _Steps(NamedTuple):
    """A run of N steps."""

    motion: Motion
    surfaces: Ints  # (N, F)
    locations: Floats  # (N, F, 3)
    forces: Floats  # (N, F, 3)
    joints: Floats  # (N, J)
    environment: list[Floats]


def assemble(scene: Scene, solution: Progress, pace: Pace) -> Plan:
    """The plan for the grasps that have led to the goal."""
    runs: list[_Steps] = []
    links = solution.history()
    for link, later in zip(links, [*links[1:], None], strict=True):
        assert link.grasp is not None and link.parent is not None
        grasp = link.grasp
        at_rest = is_stable(scene, grasp.stage.start) and not link.parent.must_keep_hold
        support = _support(scene, grasp.stage.start) if at_rest else None
        if link.regrasp is not None and len(link.regrasp.joints):
            assert link.parent.hold is not None and support is not None
            runs.append(_regrasp(link.parent.hold, link.regrasp.joints, grasp, support))
        if later is not None and later.regrasp is not None:
            grasp = replace(grasp, joints=later.regrasp.before)
        runs += _moves(grasp, support, pace.rest)
    motion = Motion.joined([run.motion for run in runs])
    arrays = [run[1:5] for run in runs]
    joined = arrays[0] if len(runs) == 1 else map(np.concatenate, zip(*arrays, strict=True))
    surfaces, locations, forces, joints = joined
    return Plan(
        Status.SUCCESS,
        "",
        scene,
        pace.period,
        motion.positions,
        motion.orientations,
        motion.twists,
        motion.accelerations,
        surfaces,
        locations,
        forces,
        joints,
        tuple([contacts for run in runs for contacts in run.environment]),
    )


def _support(scene: Scene, pose: Pose) -> Floats:
    """(E, 6): the table's contacts when the object rests alone."""
    body, corners = scene.object, stance_at(scene, pose).corners
    return step_kernels.resting_contacts(
        body.shape.vertices,
        corners,
        body.center_of_mass,
        pose.rotation,
        body.mass * GRAVITY,
        body.shape.radius,
    )


def _regrasp(before: Hold, joints: Floats, after: Grasp, support: Floats) -> _Steps:
    """The steps in which the fingers unload, let go, travel and touch again."""
    scene = after.stage.scene
    count = len(joints)
    surfaces = np.tile(before.surfaces, (count, 1))
    locations = np.tile(before.locations, (count, 1, 1))
    for finger, part in enumerate(scene.robot.slices):
        left = np.flatnonzero((joints[:, part] != before.joints[part]).any(axis=1))
        if len(left):
            arrived = np.flatnonzero((joints[:, part] != after.joints[0, part]).any(axis=1))[-1] + 2
            surfaces[left[0] :, finger], locations[left[0] :, finger] = 0, 0
            surfaces[arrived:, finger] = after.surfaces[finger]
            locations[arrived:, finger] = after.locations[finger]
    still = after.stage.motion.at(np.zeros(count, dtype=int))
    return _Steps(still, surfaces, locations, np.zeros(locations.shape), joints, [support] * count)


def _moves(grasp: Grasp, support: Floats | None, rest: int) -> list[_Steps]:
    """Each segment after its steps at rest. From `support`, the forces build up over those."""
    stage = grasp.stage
    runs: list[_Steps] = []
    vertices = stage.scene.object.shape.vertices
    for segment, part, variables in zip(
        stage.segments, stage.slices, grasp.table_variables, strict=True
    ):
        samples, build_up = _timing(rest, segment.steps)
        forces = grasp.forces[part].take(samples, 0)
        table = step_kernels.moving_contacts(
            vertices, segment.contacts, *segment.table, variables, samples
        )
        environment: list[Floats] = list(table)
        if support is not None and not runs:
            environment[: rest - 1] = step_kernels.blended_contacts(support, table[0], rest)
            forces[: rest - 1] *= build_up
        runs.append(
            _Steps(
                segment.motion.at(samples),
                np.array([grasp.surfaces]).repeat(len(samples), 0),
                grasp.locations[None].repeat(len(samples), 0),
                forces,
                grasp.joints[part].take(samples, 0),
                environment,
            )
        )
    return runs


@functools.lru_cache(maxsize=16)
def _timing(rest: int, moving: int) -> tuple[Ints, Floats]:
    """Each step's sample of its segment, and the shares (rest - 1, 1, 1) of rising forces."""
    samples = np.array([0] * rest + list(range(1, moving + 1)))
    return samples, (np.arange(1, rest) / rest)[:, None, None]
