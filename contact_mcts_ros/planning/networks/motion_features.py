"""What the networks see of a stage's motion: the paper's goal, lambda, and what resists it."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In2, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, norm, plus, row
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.planning.grasps.stage import Stage


class MotionFeatures(NamedTuple):
    """The networks' inputs, in order. Each is scaled to about 1."""

    shift: float  # sideways
    rise: float
    turn: float
    tilt: float
    leaves_table: float
    rests_on_face: float
    rests_on_edge: float  # or on a corner
    slides: float
    has_several_segments: float
    acceleration: float  # at its peak
    angular_acceleration: float
    spins: float
    finger_friction: float  # that the margins allow
    table_friction: float
    patch_share: float  # that the margins allow
    least_press: float
    # Of the robot to the object:
    strength: float
    object_size: float
    tip_size: float
    finger_count: float


@functools.lru_cache(maxsize=4)  # A stage is asked about as the next one, and then as the present.
def motion_features(stage: Stage) -> Floats:
    """(MotionFeatures,), in single precision."""
    scene, margins, start, goal = stage.scene, stage.margins, stage.start, stage.goal
    radius, (strength, object_size) = scene.object.shape.radius, _proportions(scene)
    x, y, z = ((goal.position - start.position) / radius).tolist()
    turn, tilt = _turn_and_tilt(start.rotation, goal.rotation)
    linear, angular = _peaks(stage.motion.accelerations)
    counts = {len(segment.contacts) for segment in stage.segments}
    features = MotionFeatures(
        shift=math.tanh(math.hypot(x, y)),
        rise=math.tanh(z),
        turn=turn / 2,
        tilt=tilt,
        leaves_table=0 in counts,
        rests_on_face=max(counts) > 2,
        rests_on_edge=1 in counts or 2 in counts,
        slides=True in [segment.slides for segment in stage.segments],
        has_several_segments=len(stage.segments) > 1,
        acceleration=math.tanh(linear / 2),
        angular_acceleration=math.tanh(angular / 10),
        spins=angular > 1e-3,
        finger_friction=min(scene.object.friction * margins.friction, 2),
        table_friction=min(scene.table.friction, 2),
        patch_share=margins.patch,
        least_press=5 * margins.least_press,
        strength=strength,
        object_size=object_size,
        tip_size=min(scene.robot.fingers[0].tip_radius / radius, 2),
        finger_count=min(len(scene.robot.fingers), 4) - 3,
    )
    return np.fromiter(features, np.float32, len(features))


@functools.lru_cache(maxsize=16)
def _proportions(scene: Scene) -> tuple[float, float]:
    """The robot's strength beside the object's weight, and the object's size beside its reach."""
    reach, weight = hand_of(scene.robot).chains[0].length, scene.object.mass * GRAVITY
    strength = math.tanh(math.log(scene.robot.max_torque.min() / reach / weight) / 2)
    return strength, min(3 * scene.object.shape.radius / reach, 2)


@kernel
def _turn_and_tilt(before: In2, after: In2) -> tuple[float, float]:
    """In rad, between two rotations (3, 3): the whole angle, and that of the vertical."""
    axis, trace = (0.0, 0.0, 0.0), 0.0
    for i in range(3):
        axis = plus(axis, 1.0, cross(row(before, i), row(after, i)))
        trace += dot(row(before, i), row(after, i))
    up, later_up = row(before, 2), row(after, 2)
    tilt = math.atan2(norm(cross(up, later_up)), dot(up, later_up))
    return math.atan2(norm(axis), trace - 1), tilt


@kernel
def _peaks(accelerations: In2) -> tuple[float, float]:
    """The linear and the angular norm of each axis's greatest acceleration (N, 6)."""
    linear = angular = 0.0
    for i in range(3):
        push = spin = 0.0
        for t in range(len(accelerations)):
            push = max(push, abs(accelerations[t, i]))
            spin = max(spin, abs(accelerations[t, 3 + i]))
        linear, angular = linear + push * push, angular + spin * spin
    return math.sqrt(linear), math.sqrt(angular)
