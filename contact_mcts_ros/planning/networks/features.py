"""What the networks see of a stage: geometry and physics, and never a surface's number.

`contact_features` and `_motion_features` name and compute each one. None changes when the whole
scene turns about the vertical, and all are free of units, so one set of weights serves any
object and any robot. A changed or added feature needs training. To release it, raise
`weights.FORMAT`, and make `weights.load_weights` convert the older format.

A contact is a finger on a surface. With S surfaces, contact f (S + 1) + s is finger f on surface s,
and s = 0 is the free finger.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.workspace import link_clearance
from contact_mcts_ros.compiled.kernels import (
    In1,
    In2,
    Index1,
    Index2,
    SingleField1,
    SingleField2,
    kernel,
)
from contact_mcts_ros.geometry.bearing import Solids
from contact_mcts_ros.geometry.footing import patch_middles, sharpness_of
from contact_mcts_ros.geometry.resting import support_under
from contact_mcts_ros.kinematics.hand import Chain, hand_of
from contact_mcts_ros.model.arrays import Floats, Ints, angle_between
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Robot, Scene
from contact_mcts_ros.model.speed import top_speeds
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.networks.contact_features import (
    KEYS,
    FingerFeatures,
    FingerLimits,
    FootingFeatures,
    PairFeatures,
    Patches,
    SurfaceFeatures,
    describe_finger,
    describe_pairs,
    describe_surfaces,
)

# The columns of a contact.
_IS_FREE = 0
_SURFACE = slice(1, 1 + len(SurfaceFeatures._fields))
_FINGER = slice(_SURFACE.stop, _SURFACE.stop + KEYS * len(FingerFeatures._fields))
_FOOTING = slice(_FINGER.stop, _FINGER.stop + len(FootingFeatures._fields))

CONTACT_SIZE: int = _FOOTING.stop
PAIR_SIZE, STAGE_SIZE, CHANGE_SIZE = len(PairFeatures._fields), 20, 4


class StageFeatures(NamedTuple):
    """The networks' input for one stage."""

    contacts: SingleField2  # (F (S + 1), CONTACT_SIZE)
    pairs: SingleField2  # (F (F - 1) / 2 (S + 1)^2, PAIR_SIZE): contacts of different fingers
    stage: SingleField1  # (STAGE_SIZE,)


def stage_features(stage: Stage) -> tuple[StageFeatures, Floats]:
    """Describe every contact, every pair of contacts, and the motion.

    Also returns the postures (S, J) in which each finger would begin it on each surface.
    """
    patches, sides, fingers = scene_terms(stage.scene)
    main, keys, length = stage.segments[0], stage.outline, patches.length
    if len(stage.segments) > 1:
        main = max(stage.segments, key=lambda s: math.hypot(*s.screw[:3], *length * s.screw[3:]))
        keys = keys.at(np.array([0, len(keys) // 2, -1]))
    size = len(patches.arms) + 1
    contacts = np.zeros((len(fingers), size, CONTACT_SIZE), np.float32)
    pairs = np.zeros((len(sides), size, size, PAIR_SIZE), np.float32)
    contacts[:, 0, _IS_FREE], contacts[:, 1:, _FOOTING] = 1, _footings(stage.scene.object)
    describe_surfaces(patches, main.screw, keys.rotations, contacts[:, 1:, _SURFACE])
    describe_pairs(patches, main.screw, keys.rotations, sides, pairs[:, 1:, 1:])
    postures = []
    for finger, (chain, tips, limits) in enumerate(fingers):
        following = chain.follow(tips, keys, persist=True)
        state = chain.state(following.joints.reshape(-1, len(chain.home)))
        out = contacts[finger, 1:, _FINGER]
        describe_finger(patches, limits, keys.rotations, tuple(following), tuple(state), out)
        postures.append(following.joints[:, 0])
    rows = contacts.reshape(-1, CONTACT_SIZE), pairs.reshape(-1, PAIR_SIZE)
    return StageFeatures(*rows, _motion_features(stage)), np.concatenate(postures, axis=1)


@functools.lru_cache(maxsize=16)
def _footings(body: RigidObject) -> Floats:
    """(S, FootingFeatures)."""
    centres, normals, _ = patch_middles(body.shape)
    recesses = (body.shape.vertices @ normals.T).max(axis=0) - (centres * normals).sum(axis=1)
    sharpness, recess = 3 * sharpness_of(body.shape), np.tanh(3 * recesses / body.radius)
    return np.column_stack(FootingFeatures(sharpness, recess))


def changes_of(
    robot: Robot, postures: Floats, actions: Ints, joints: Floats, hold: HandState | None
) -> Floats:
    """(A, CHANGE_SIZE): what each action (A, F) asks of fingers that are at `joints` (J,).

    That is the share of them that stay on their surfaces, the share that must leave theirs, and
    the longest and the mean time that they take to their `postures` (S, J) at top speed.
    """
    speeds, ends, unheld = _joint_terms(robot)
    held = np.array(hold.surfaces) if hold else unheld
    return _changes(postures, actions, joints, held, speeds, ends)


@functools.lru_cache(maxsize=8)
def _joint_terms(robot: Robot) -> tuple[Floats, Ints, Ints]:
    """The joints' top speeds (J,), where each finger's end among them (F,), and -1 for each."""
    ends = np.array([part.stop for part in robot.slices])
    return top_speeds(robot).joints, ends, np.full(len(ends), -1)


@kernel
def _changes(
    postures: In2, actions: Index2, joints: In1, held: Index1, speeds: In1, ends: Index1
) -> Floats:
    out, share = np.zeros((len(actions), CHANGE_SIZE), np.float32), 1 / len(held)
    for a in range(len(actions)):
        for f in range(len(held)):
            surface, time = actions[a, f], 0.0
            for j in range(ends[f - 1] if f else 0, ends[f] * (surface > 0)):
                time = max(time, 5 * abs(postures[surface - 1, j] - joints[j]) / speeds[j])
            out[a, 0] += share * (surface == held[f] > 0)
            out[a, 1] += share * (surface != held[f] >= 0)
            out[a, 2], out[a, 3] = max(out[a, 2], time), out[a, 3] + share * time
    return out


def action_indices(actions: Ints, surface_count: int) -> tuple[Ints, Ints]:
    """For actions (A, F): their rows of `contacts` (A, F) and of `pairs` (A, F (F - 1) / 2)."""
    size = surface_count + 1
    first, second = _finger_pairs(actions.shape[1]).T
    pairs = (np.arange(len(first)) * size + actions[:, first]) * size + actions[:, second]
    return np.arange(actions.shape[1]) * size + actions, pairs


@functools.lru_cache(maxsize=8)
def _finger_pairs(count: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), 2)), dtype=int).reshape(-1, 2)


class SceneTerms(NamedTuple):
    """What the features need of a scene."""

    patches: Patches
    sides: Floats
    fingers: list[tuple[Chain, Floats, FingerLimits]]  # with what `Chain.follow` takes (S, 6)


@functools.lru_cache(maxsize=16)
def scene_terms(scene: Scene) -> SceneTerms:
    body, robot = scene.object, scene.robot
    centres, normals, radii = patch_middles(body.shape)
    patches = Patches(
        arms=(centres - body.center_of_mass) / body.radius,
        normals=normals,
        sizes=radii / body.radius,
        center_of_mass=np.array(body.center_of_mass),
        length=float(body.radius),
        weight=body.mass * GRAVITY,
        sharpness=sharpness_of(body.shape),
    )
    fingers = []
    for chain, finger in zip(hand_of(robot).chains, robot.fingers, strict=True):
        limits = FingerLimits(
            lower=np.array(chain.lower),
            upper=np.array(chain.upper),
            max_torque=np.array(finger.max_torque, dtype=float),
            floor=float(scene.table.height + finger.tip_radius),
            wall=float((robot.arena_radius or np.inf) - finger.tip_radius),
            solids=_grown(scene, finger.tip_radius),
        )
        fingers.append((chain, np.hstack([centres + finger.tip_radius * normals, normals]), limits))
    return SceneTerms(patches, _finger_sides(robot), fingers)


def _grown(scene: Scene, radius: float) -> Solids:
    """The fixtures' solids, by a tip's radius and its clearance."""
    spheres, starts, planes = scene.environment.solid_table
    more = radius + np.array([link_clearance(scene.robot, s) for s in scene.environment.solids])
    last = np.eye(4)[3]
    return (
        spheres + np.outer(more, last),
        starts,
        planes + np.outer(more.repeat(np.diff(starts)), last),
    )


def _finger_sides(robot: Robot) -> Floats:
    """For each pair of fingers at home, the way from one's last joint to the other's."""
    knees = np.array([c.state(c.home[None]).points[0, -2] for c in hand_of(robot).chains])
    first, second = _finger_pairs(len(knees)).T
    sides = knees[second] - knees[first]
    return np.asarray(sides / (np.linalg.norm(sides, axis=1, keepdims=True) + 1e-9))


def _motion_features(stage: Stage) -> Floats:
    """(STAGE_SIZE,): the paper's goal, lambda, and what resists it. Each is scaled to about 1."""
    scene, margins, start, goal = stage.scene, stage.margins, stage.start, stage.goal
    radius, (strength, object_size) = scene.object.shape.radius, _proportions(scene)
    x, y, z = ((goal.position - start.position) / radius).tolist()
    peaks = abs(stage.motion.accelerations).max(axis=0).tolist()
    linear, angular = math.hypot(*peaks[:3]), math.hypot(*peaks[3:])
    counts = {len(segment.contacts) for segment in stage.segments}
    features = {
        "shift": math.tanh(math.hypot(x, y)),  # sideways
        "rise": math.tanh(z),
        "turn": start.error_to(goal)[1] / 2,
        "tilt": angle_between(start.rotation[2], goal.rotation[2]),
        "leaves_table": 0 in counts,
        "rests_on_face": max(counts) > 2,
        "rests_on_edge": 1 in counts or 2 in counts,  # or on a corner
        "slides": True in [segment.slides for segment in stage.segments],
        "has_several_segments": len(stage.segments) > 1,
        "acceleration": math.tanh(linear / 2),
        "angular_acceleration": math.tanh(angular / 10),
        "spins": angular > 1e-3,
        "finger_friction": min(scene.object.friction * margins.friction, 2),
        "table_friction": min(support_under(scene, start).friction, 2),
        "patch_share": margins.patch,
        "least_press": 5 * margins.least_press,
        "strength": strength,
        "object_size": object_size,
        "tip_size": min(scene.robot.fingers[0].tip_radius / radius, 2),
        "finger_count": min(len(scene.robot.fingers), 4) - 3,
    }
    return np.array(list(features.values()), np.float32)


@functools.lru_cache(maxsize=16)
def _proportions(scene: Scene) -> tuple[float, float]:
    """The robot's strength beside the object's weight, and the object's size beside its reach."""
    reach, weight = hand_of(scene.robot).chains[0].length, scene.object.mass * GRAVITY
    strength = math.tanh(math.log(scene.robot.max_torque.min() / reach / weight) / 2)
    return strength, min(3 * scene.object.shape.radius / reach, 2)
