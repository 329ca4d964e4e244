"""What the networks see of a stage: geometry and physics, and never a surface's number.

No feature changes when the whole scene turns about the vertical, and all are free of units, so
one set of weights serves any convex object and any robot. A contact is a finger on a surface; with
S surfaces, contact f (S + 1) + s is finger f on surface s, and s = 0 is the free finger.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.kinematics.hand import Chain, hand_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import GRAVITY, Robot, Scene
from contact_mcts_ros.planning.networks.feature_kernels import (
    FINGER_SIZE,
    SURFACE_SIZE,
    describe_finger,
    describe_motion,
    describe_object,
)
from contact_mcts_ros.planning.stage import Stage

CONTACT_SIZE, PAIR_SIZE, STAGE_SIZE = 1 + SURFACE_SIZE + FINGER_SIZE, 12, 20


class StageFeatures(NamedTuple):
    """The networks' input for one stage."""

    contacts: Floats  # (F (S + 1), CONTACT_SIZE)
    pairs: Floats  # (F (F - 1) / 2 (S + 1)^2, PAIR_SIZE): two contacts of different fingers
    stage: Floats  # (STAGE_SIZE,)


def stage_features(stage: Stage) -> StageFeatures:
    """Describe every contact, every pair of contacts, and the motion."""
    scene, outline, fixed = stage.scene, stage.outline, _scene_terms(stage.scene)
    body, length, size = scene.object, scene.object.radius, len(fixed.arms) + 1
    main, keys = stage.segments[0], outline
    if len(stage.segments) > 1:
        main = max(stage.segments, key=lambda s: math.hypot(*s.screw[:3], *length * s.screw[3:]))
        keys = outline.at(np.array([0, len(outline) // 2, -1]))
    contacts = np.zeros((len(fixed.fingers), size, CONTACT_SIZE), np.float32)
    pairs = np.zeros((len(fixed.sides), size, size, PAIR_SIZE), np.float32)
    contacts[:, 0, 0] = 1
    describe_object(
        fixed.arms,
        fixed.normals,
        fixed.sizes,
        body.center_of_mass,
        length,
        fixed.sides,
        main.screw,
        keys.rotations,
        contacts[:, 1:, 1 : 1 + SURFACE_SIZE],
        pairs[:, 1:, 1:],
    )
    for finger, (chain, tips, limits, scales) in enumerate(fixed.fingers):
        found, out = (
            chain.follow(tips, keys, persist=True),
            contacts[finger, 1:, 1 + SURFACE_SIZE :],
        )
        state = chain.state(found.joints.reshape(-1, len(chain.home)))
        describe_finger(fixed.normals, keys.rotations, *found, *state, limits, scales, out)
    return StageFeatures(
        contacts.reshape(-1, CONTACT_SIZE), pairs.reshape(-1, PAIR_SIZE), motion_features(stage)
    )


def motion_features(stage: Stage) -> Floats:
    """(STAGE_SIZE,): the paper's goal, which is where the motion leads, and what resists it."""
    scene, margins = stage.scene, stage.margins
    start, goal, length = stage.start, stage.goal, scene.object.shape.radius
    ends = start.position, start.rotation, goal.position, goal.rotation
    change, efforts = describe_motion(*ends, stage.motion.accelerations, length)
    counts = {len(segment.contacts) for segment in stage.segments}
    values = [
        *change,
        0 in counts,
        max(counts) > 2,
        1 in counts or 2 in counts,
        True in [segment.slides for segment in stage.segments],
        len(stage.segments) > 1,
        *efforts,
        min(scene.object.friction * margins.friction, 2),
        min(scene.table.friction, 2),
        margins.patch,
        5 * margins.least_press,
        *_scene_terms(scene).proportions,
    ]
    return np.array(values, dtype=np.float32)


def action_indices(actions: Ints, surface_count: int) -> tuple[Ints, Ints]:
    """For actions (A, F): their rows of `contacts` (A, F) and of `pairs` (A, F (F - 1) / 2)."""
    size = surface_count + 1
    first, second = _finger_pairs(actions.shape[1]).T
    pairs = (np.arange(len(first)) * size + actions[:, first]) * size + actions[:, second]
    return np.arange(actions.shape[1]) * size + actions, pairs


@functools.lru_cache(maxsize=8)
def _finger_pairs(count: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), 2)), dtype=int).reshape(-1, 2)


class _SceneTerms(NamedTuple):
    """What the features need of a scene, in the kernels' terms."""

    arms: Floats  # (S, 3)
    normals: Floats  # (S, 3)
    sizes: Floats  # (S,): the patches' radii, in object sizes
    sides: Floats
    fingers: list[tuple[Chain, Floats, Floats, Floats]]  # with tips on the centres, limits, scales
    proportions: list[float]  # of the robot to the object


@functools.lru_cache(maxsize=16)
def _scene_terms(scene: Scene) -> _SceneTerms:
    body, robot, chains = scene.object, scene.robot, hand_of(scene.robot).chains
    surfaces, weight = body.shape.surfaces, body.mass * GRAVITY
    centres = np.array([surface.centre for surface in surfaces])
    normals = np.array([surface.normal for surface in surfaces])
    radii = np.array([np.linalg.norm(s.vertices - s.centre, axis=1).max() for s in surfaces])
    fingers = []
    for chain, finger in zip(chains, robot.fingers, strict=True):
        tip, wall = finger.tip_radius, robot.arena_radius or np.inf
        limits = np.array([chain.lower, chain.upper, finger.max_torque])
        scales = np.array([body.radius, weight, scene.table.height + tip, wall - tip])
        fingers.append((chain, centres + tip * normals, limits, scales))
    proportions = [
        math.tanh(math.log(robot.max_torque.min() / chains[0].length / weight) / 2),
        min(3 * body.shape.radius / chains[0].length, 2),
        min(robot.fingers[0].tip_radius / body.shape.radius, 2),
        min(len(robot.fingers), 4) - 3,
    ]
    arms, sides = (centres - body.center_of_mass) / body.radius, _finger_sides(robot)
    return _SceneTerms(arms, normals, radii / body.radius, sides, fingers, proportions)


def _finger_sides(robot: Robot) -> Floats:
    """For each pair of fingers at home, the way from one's last joint to the other's."""
    knees = np.array([c.state(c.home[None]).points[0, -2] for c in hand_of(robot).chains])
    first, second = _finger_pairs(len(knees)).T
    sides = knees[second] - knees[first]
    return np.asarray(sides / (np.linalg.norm(sides, axis=1, keepdims=True) + 1e-9))
