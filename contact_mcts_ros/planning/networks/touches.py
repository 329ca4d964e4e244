"""How well each finger touches each patch at a roadmap's n placements, and which patches pinch.

With S patches, touch f S + s is finger f on patch s, counted from 0.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    Field2,
    Field3,
    In1,
    In2,
    In3,
    Index1,
    IndexField2,
    helper,
    kernel,
)
from contact_mcts_ros.compiled.vectors import dot, norm, plus, row, turned
from contact_mcts_ros.kinematics.hand import FingerState
from contact_mcts_ros.mechanics.margins import OPPOSED, WIDE
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.speed import top_speeds
from contact_mcts_ros.planning.networks.contact_features import FingerLimits, Patches, tip_rooms
from contact_mcts_ros.planning.networks.features import scene_terms
from contact_mcts_ros.planning.networks.placements import Placements

MERIT, SLANT, LEVER, SHARPNESS = range(4)  # the columns of `Pinches.qualities`
_MOST_PINCHES = 48
_HOPELESS = -1.5  # slacks of room, under which a tip is too deep in the table or the wall to try


class Touches(NamedTuple):
    """Zero where a touch is hopeless."""

    ease: Field2  # (n, F S), from 0 to 1
    strength: Field2  # (n, F S), from 0 to 1: its hardest push, beside the object's weight
    joints: Field3  # (n, F S, joints of a finger), in s at top speed


class Pinches(NamedTuple):
    """The K best pairs of patches that face each other, in either order."""

    patches: IndexField2  # (K, 2)
    # (K, 4): MERIT, from 0 to 1; the SLANT of the line between them, in friction cones; its LEVER
    # about the centre of mass, in object sizes; and the greater SHARPNESS, in rad.
    qualities: Field2


def touches_at(placements: Placements) -> Touches:
    patches, _, fingers = scene_terms(placements.scene)
    robot, count = placements.scene.robot, len(patches.normals)
    shape, most = (
        (len(placements.faces), len(fingers) * count),
        max(len(f[0].home) for f in fingers),
    )
    touches = Touches(np.zeros(shape), np.zeros(shape), np.zeros((*shape, most)))
    speeds = top_speeds(robot).joints
    for finger, (chain, tips, limits) in enumerate(fingers):
        targets, tried = _hopeful(patches, limits, tips, placements.positions, placements.rotations)
        joints, misses = chain.reach(targets)
        reached = targets, joints, misses, chain.state(joints), speeds[robot.slices[finger]]
        _describe(patches, limits, placements.rotations, tried, *reached, finger * count, touches)
    return touches


@functools.lru_cache(maxsize=16)
def pinches_of(scene: Scene) -> Pinches:
    patches = scene_terms(scene).patches
    pairs = np.argwhere(np.triu(patches.normals @ patches.normals.T < OPPOSED))
    arms, normals, sizes = (each[pairs.T] for each in patches[:3])
    axes = (normals[1] - normals[0]) / 2
    splay = np.arccos(np.minimum(lengths := np.linalg.norm(axes, axis=1), 1))
    axes /= lengths[:, None]
    # Each tip may touch off its patch's middle, by about half of the patch's radius.
    apart, slack = arms[1] - arms[0], sizes.mean(axis=0)
    aside = np.maximum(np.linalg.norm(np.cross(apart, axes), axis=1) - slack, 0)
    slant = splay + np.arctan2(aside, abs((apart * axes).sum(axis=1)))
    slant = np.minimum(slant / math.atan(max(scene.object.friction, 0.01)), 2)
    lever = np.maximum(np.linalg.norm(np.cross(arms.mean(axis=0), axes), axis=1) - slack / 2, 0)
    sharpness = patches.sharpness[pairs].max(axis=1, initial=0)
    merit = np.where(sharpness > WIDE.sharpness, 0.5, 1) / (1 + slant**2) / (1 + lever)
    best = np.argsort(-merit, kind="stable")[:_MOST_PINCHES]
    qualities = np.column_stack([merit, slant, lever, sharpness])[best]
    both_ways = np.vstack([pairs[best], pairs[best, ::-1]])
    return Pinches(np.ascontiguousarray(both_ways), np.tile(qualities, (2, 1)))


@helper
def _step(value: float) -> float:
    """A smooth step from 0 to 1, most of it between -1 and 1."""
    return 0.5 + value / (2 * math.sqrt(0.5 + value * value))


@helper
def _slack(patches: Patches, s: int) -> float:
    """In m: how far from a patch's middle a finger may touch it."""
    return float((0.1 + 0.4 * patches.sizes[s]) * patches.length)


@kernel
def _hopeful(
    patches: Patches, limits: FingerLimits, tips: In2, positions: In2, rotations: In3
) -> tuple[Floats, Ints]:
    """One finger's T targets (T, 3) in the world that are worth trying, and each one's n S + s."""
    most, count = len(positions) * len(tips), 0
    targets, tried = np.empty((most, 3)), np.empty(most, np.int64)
    for placement in range(len(positions)):
        for s in range(len(tips)):
            tip = plus(row(positions, placement), 1.0, turned(rotations, placement, row(tips, s)))
            targets[count, 0], targets[count, 1], targets[count, 2] = tip
            tried[count] = placement * len(tips) + s
            count += min(tip_rooms(limits, tip)) > _HOPELESS * _slack(patches, s)
    return targets[:count], tried[:count]


@kernel
def _describe(
    patches: Patches,
    limits: FingerLimits,
    rotations: In3,
    tried: Index1,
    targets: In2,
    joints: In2,
    misses: In1,
    state: FingerState,
    speeds: In1,
    first: int,
    out: Touches,
) -> None:
    """Fill one finger's touches, from the `first` on. Its arrays have a row for each target."""
    points, jacobians, gravity = state
    for at in range(len(tried)):
        placement, s = divmod(tried[at], len(patches.sizes))
        normal, (floor, wall) = (
            turned(rotations, placement, row(patches.normals, s)),
            tip_rooms(limits, row(targets, at)),
        )
        link = plus(row(points[at], -2), -1.0, row(points[at], -1))
        ease = _step(1 + 5 * dot(normal, link) / (norm(link) + 1e-9))
        for room in (-misses[at], floor, wall):
            ease *= _step(2 + 3 * min(room / _slack(patches, s), 10))
        strength = math.inf
        for j in range(len(speeds)):
            load = -dot(normal, (jacobians[at, 0, j], jacobians[at, 1, j], jacobians[at, 2, j]))
            spare = limits.max_torque[j] - gravity[at, j] * ((load > 0) - (load < 0))
            strength = min(strength, max(spare, 1e-6) / (abs(load) + 1e-6))
            out.joints[placement, first + s, j] = joints[at, j] / speeds[j]
        out.ease[placement, first + s] = ease
        out.strength[placement, first + s] = strength / (strength + 2 * patches.weight)
