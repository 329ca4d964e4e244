"""Lays the chosen grasps and regrasps out as the steps of a plan."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable, stance_at
from contact_mcts_ros.mechanics import step_kernels
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.timing.pace import Pace, Regrasp


class _Steps(NamedTuple):
    """A run of N steps."""

    motion: Motion
    surfaces: Ints  # (N, F)
    locations: Floats  # (N, F, 3)
    forces: Floats  # (N, F, 3)
    joints: Floats  # (N, J)
    environment: list[Floats]


def assemble(solution: Progress, pace: Pace) -> Plan:
    """The plan for the grasps that have led to the goal."""
    runs: list[_Steps] = []
    for link in solution.history():
        assert link.grasp is not None and link.parent is not None
        grasp, scene = link.grasp, link.grasp.stage.scene
        at_rest = is_stable(scene, grasp.stage.start) and not link.parent.must_keep_hold
        support = _support(scene, grasp.stage.start) if at_rest else None
        if link.regrasp is not None and len(link.regrasp.joints):
            assert link.parent.grasp is not None
            runs.append(_regrasp(link.parent.grasp, link.regrasp, grasp, support))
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
    """(E, 6): the supports' contacts when the object rests alone."""
    body, stance = scene.object, stance_at(scene, pose)
    if stance.leaning is not None:
        return stance.leaning
    return step_kernels.resting_contacts(
        stance.points,
        body.center_of_mass,
        pose.rotation,
        body.mass * GRAVITY,
        body.shape.radius,
    )


def _regrasp(grasp: Grasp, regrasp: Regrasp, after: Grasp, support: Floats | None) -> _Steps:
    """The steps in which the fingers unload, let go, travel and touch again.

    The `support` bears the object meanwhile, or else the fingers that stay on it.
    """
    scene, joints = after.stage.scene, regrasp.joints
    before = grasp.final_hold
    count = len(joints)
    steps, firsts = np.arange(count)[:, None], [part.start for part in scene.robot.slices]
    has_left = np.logical_or.reduceat(joints != before.joints, firsts, axis=1).cumsum(axis=0) > 0
    is_away = np.logical_or.reduceat(joints != after.joints[0], firsts, axis=1)
    # A finger touches from its second step at its goal.
    has_arrived = has_left & (steps > (is_away * (steps + 1)).max(axis=0))
    surfaces = np.where(has_arrived, after.surfaces, np.where(has_left, 0, before.surfaces))
    locations = has_arrived[..., None] * after.locations + ~has_left[..., None] * before.locations
    still = after.stage.motion.at(np.zeros(count, dtype=int))
    forces, contacts = np.zeros(locations.shape), np.zeros((0, 6)) if support is None else support
    if regrasp.shares is not None:
        shares = regrasp.shares[:, None, None]
        forces = (1 - shares) * grasp.forces[-1] + shares * after.forces[0]
    return _Steps(still, surfaces, locations, forces, joints, [contacts] * count)


def _moves(grasp: Grasp, support: Floats | None, rest: int) -> list[_Steps]:
    """Each segment after its steps at rest. From `support`, the forces build up over those."""
    stage = grasp.stage
    runs: list[_Steps] = []
    for segment, part, borne in zip(
        stage.segments, stage.slices, grasp.support_forces, strict=True
    ):
        samples, build_up = _timing(rest, segment.steps)
        forces = grasp.forces[part].take(samples, 0)
        contacts = np.empty((len(samples), len(segment.contacts), 6))
        contacts[..., :3] = segment.points().take(samples, 0)
        contacts[..., 3:] = borne.take(samples, 0).reshape(len(samples), -1, 3)
        environment: list[Floats] = list(contacts)
        if support is not None and not runs:
            environment[: rest - 1] = step_kernels.blended_contacts(support, contacts[0], rest)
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
