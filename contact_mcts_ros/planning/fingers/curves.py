"""Smooth regrasps: each finger goes round the object on a curve of its own, without a corner.

A curve is the straight way in joint space and three bulges: off the object near its start, off it
near its end, and round it in the middle. Of a few dozen sizes, the quickest clear one is taken.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.planning.fingers.free_space import FreeSpace, moving_fingers
from contact_mcts_ros.planning.fingers.path_kernels import RESOLUTION, farthest_move, subdivided
from contact_mcts_ros.planning.timing.limits import free_stretches

_HANDLES = (0.5, 1.0, 1.5, 2.2, 3.0, 4.0)  # the first two bulges, in lengths of a finger's escapes
# The third, as `FreeSpace.detours` takes it.
_DETOURS = np.array([(0, 0), (0.2, 0), (0.35, 0), (0.5, 0), (0.25, 0.4), (0.55, 0.3), (0.3, 0.8)])
# Coefficients, the constant first: the straight way and the bulges, as polynomials of the progress.
_TERMS = np.array([(0, 1, 0, 0), (0, 3, -6, 3), (0, 0, 3, -3), (0, 4, -4, 0)]).T
# The progress as one of time: 0.7 of a cubic, which is quick, and 0.3 of a quintic, to land softly.
_PROGRESS = 0.7 * np.array([0, 0, 3, -2, 0, 0]) + 0.3 * np.array([0, 0, 0, 10, -15, 6])
_SWIFT_GAP = 0.009  # m from the object, away from the ends: a real finger lags and cuts corners
_TESTS = 12  # steps of time at which the limits are tested
_FINEST_STEP = 0.01  # s at top speed. Samples so close stay within 0.3 mm of their curve.
_SPARE_STEPS = 4  # beyond its slowest curve's, in which a finger may yet get past the others


def curved_path(
    scene: Scene, pose: Pose, start: Floats, goal: Floats, dt: float, speed: float = 1.0
) -> Floats | None:
    """(T, J), `dt` seconds apart: a collision-free path from `start` to `goal`, both included.

    None if some finger has no such curve. The arguments are those of `paths.quick_path`.
    """
    if scene.object.shape.rims:  # A curve would glide onto one from above.
        return None
    robot, fingers = scene.robot, []
    for index in moving_fingers(robot, start, goal):
        space = FreeSpace(scene, pose, [index])
        if not (leaving := space.escape(start)) or not (arriving := space.escape(goal)):
            return None
        ends = np.array([start, goal, leaving[-1], arriving[-1]])[:, robot.slices[index]]
        fingers.append(_Curves(scene, pose, index, ends, space))
    if not fingers:
        return start[None].copy()
    step = max(dt * speed, _FINEST_STEP)
    steps = np.ceil(_durations(robot, start, fingers) / step).astype(int).clip(2)
    for finger in fingers:
        finger.rank(steps[:, finger.index].tolist())
    count = 0.0
    while (count := max(finger.next_count(count) for finger in fingers)) < math.inf:
        if (sizes := _together(fingers, start, int(count), len(robot.fingers))) is not None:
            path: Floats = start + _basis(math.ceil(count * step / (dt * speed) - 1e-9))[0] @ sizes
            path[-1] = goal
            return path
    return None


class _Curves:
    """The K curves of one finger of n joints."""

    def __init__(
        self, scene: Scene, pose: Pose, index: int, ends: Floats, space: FreeSpace
    ) -> None:
        """`ends` (4, n) are its start and its goal, and the far ends of its escapes from them."""
        self.index, self.part = index, scene.robot.slices[index]
        self._workspace, self._pose, self._start = workspace_of(scene), pose, ends[0]
        self._chain = self._workspace.hand.chains[index]
        tips = self._chain.state(ends).points[:, -1]
        self._contacts, self._escapes = tips[:2], np.linalg.norm(tips[2:] - tips[:2], axis=1)
        middle, sizes = ends[:2].mean(axis=0), np.empty((len(_HANDLES), len(_DETOURS), *ends.shape))
        sizes[:, :, 0] = ends[1] - ends[0]
        sizes[:, :, 1:3] = np.multiply.outer(_HANDLES, ends[2:] - ends[:2])[:, None]
        sizes[:, :, 3] = space.detours(index, middle, _DETOURS) - middle
        self.sizes = sizes.reshape(-1, *ends.shape)  # (K, 4, n): of each of `_TERMS`
        self._tests = len(self.sizes)  # that it may yet make: ways that take more hardly exist
        self._left: list[tuple[int, int]] = []  # each one's fewest steps and number, in order

    def rank(self, steps: Sequence[int]) -> None:
        """Take the fewest steps that each curve needs. A free finger has many that are the same."""
        distinct = {sizes.tobytes(): curve for curve, sizes in enumerate(self.sizes)}
        self._left = sorted((steps[curve], curve) for curve in distinct.values())

    def next_count(self, tried: float) -> float:
        """The fewest steps worth trying after `tried`. Infinite if there is no hope."""
        if not self._left or self._tests <= 0 or tried > self._left[-1][0] + _SPARE_STEPS:
            return math.inf
        return max(self._left[0][0], tried + 1)

    def join(self, path: Floats, others: Sequence[int]) -> Floats | None:
        """Fill its part of `path` (T, J) with a curve that is clear, also of the `others`.

        Returns that curve's sizes (4, n).
        """
        count, between = len(path) - 1, CollisionPairs(between=pairs_among([self.index], others))
        of_others = max([self._pieces(path, other) for other in others], default=1)
        for steps, curve in [each for each in self._left if each[0] <= count]:
            path[:, self.part] = self._start + _basis(count)[0] @ self.sizes[curve]
            pieces, self._tests = self._pieces(path, self.index), self._tests - 1
            if not self._is_clear_alone(subdivided(path, pieces)):
                self._left.remove((steps, curve))
                continue
            fine = subdivided(path, pieces + of_others - 1)
            if not self._workspace.collides(between, fine, self._pose):
                return np.asarray(self.sizes[curve])
        return None

    def _pieces(self, path: Floats, finger: int) -> int:
        """In how many a step must be tested, for how far a finger goes in it."""
        hand = self._workspace.hand
        points = hand.chains[finger].state(path[:, hand.robot.slices[finger]]).points
        return max(math.ceil(farthest_move(points) / RESOLUTION), 1)

    def _is_clear_alone(self, joints: Floats) -> bool:
        """Its tip may be at the object only as near to either end as its escape there is long."""
        own, chain, finger = joints[:, self.part], self._chain, (self.index,)
        tips = chain.state(own).points[:, -1, None]
        beyond = (np.linalg.norm(tips - self._contacts, axis=2) - self._escapes).min(axis=1)
        tests = (
            (CollisionPairs(free=finger, gap=_SWIFT_GAP), joints[beyond >= _SWIFT_GAP]),
            (CollisionPairs(free=finger), joints[(beyond >= 0) & (beyond < _SWIFT_GAP)]),
            (CollisionPairs(touching=finger, wall=finger, base=finger), joints),
        )
        if any(self._workspace.collides(pairs, part, self._pose) for pairs, part in tests):
            return False
        return bool((chain.lower <= own[:-1]).all() and (own[:-1] <= chain.upper).all())


def _together(fingers: list[_Curves], start: Floats, count: int, total: int) -> Floats | None:
    """The sizes (4, J) of curves of `count` steps, for these fingers among a `total`."""
    path, waiting = np.tile(start, (count + 1, 1)), {finger.index for finger in fingers}
    sizes = np.zeros((_TERMS.shape[1], len(start)))
    for finger in fingers:
        own = finger.join(path, [other for other in range(total) if other not in waiting])
        if own is None:
            fingers.sort(key=lambda other: other is not finger)  # It has first choice next time.
            return None
        sizes[:, finger.part] = own
        waiting.remove(finger.index)
    return sizes


def _durations(robot: Robot, start: Floats, fingers: Sequence[_Curves]) -> Floats:
    """(K, F): the seconds that each curve takes at top speed."""
    sizes = np.zeros((*fingers[0].sizes.shape[:2], len(start)))
    for finger in fingers:
        sizes[:, :, finger.part] = finger.sizes
    joints, rates, accelerations = (_basis(_TESTS)[:, None] @ sizes).reshape(3, -1, len(start))
    seconds = free_stretches(robot, start + joints, rates, accelerations)
    return np.asarray(seconds.reshape(len(sizes), _TESTS + 1, -1).max(axis=1))


@functools.lru_cache(maxsize=64)
def _basis(count: int) -> Floats:
    """(3, count + 1, 4): `_TERMS` at even times of one second, and their first two derivatives."""
    times = np.arange(count + 1) / count
    s, rate, push = (polynomial.polyval(times, polynomial.polyder(_PROGRESS, n)) for n in range(3))
    values, slopes, bends = (polynomial.polyval(s, polynomial.polyder(_TERMS, n)) for n in range(3))
    return np.array([values, slopes * rate, slopes * push + bends * rate**2]).swapaxes(1, 2)
