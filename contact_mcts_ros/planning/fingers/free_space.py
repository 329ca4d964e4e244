"""Where free fingers can go around an object at rest."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.planning.fingers import rrt
from contact_mcts_ros.planning.fingers.path_kernels import (
    RESOLUTION,
    escape_way,
    farthest_move,
    straight_way,
    subdivided,
)
from contact_mcts_ros.planning.timing.blending import Samples

# Ways off the object, in metres along its normal, up, and towards the finger's home.
_ESCAPES = tuple(np.array(
    [
        (0.012, 0, 0), (0.007, 0.005, 0), (0.02, 0.02, 0), (0.003, 0.04, 0), (0.002, 0.07, 0),
        (0.04, 0.01, 0), (0.01, 0, 0.03), (0, 0.02, 0.06),
    ]
))  # fmt: skip
_OFF_A_RIM = np.array([0.012, 0.002, 0])  # It is just above the table, and a joint's way may dip.
# Ways round it, from the middle of the straight way, as `FreeSpace.detours` takes them.
_DETOURS = np.array(
    [
        (0, 0),
        (0.3, 0),
        (0.2, 0.3),
        (0.55, 0),
        (0.45, 0.4),
        (0.8, 0.1),
        (0.2, 0.9),
        (0.7, 0.7),
        (0, 1.3),
    ]
)
_UP = np.array([0.0, 0.0, 1.0])
_GLANCES, _LEAVING_TESTS, _VIA_TESTS = 4, 6, 8  # postures that are tested on a leg


class FreeSpace:
    """The ways that the `moving` fingers can go while the others and the object stay still."""

    def __init__(self, scene: Scene, pose: Pose, moving: Sequence[int]) -> None:
        self.scene, self._pose, self._moving = scene, pose, list(moving)
        self._workspace = workspace_of(scene)
        self._chains, self._parts = self._workspace.hand.chains, scene.robot.slices

    def escape(self, joints: Floats) -> list[Floats] | None:
        """Waypoints from `joints` on which the fingers leave the object, one after another."""
        path = [joints]
        for finger in self._moving:
            own = (finger,)
            if not self._collides(CollisionPairs(free=own, wall=own, base=own), path[-1]):
                continue
            if (clear := self._standoff(finger, path[-1])) is None:
                return None
            path.append(clear)
        return path

    def at_once(self, escape: list[Floats]) -> list[Floats]:
        """An `escape` on one leg if the fingers can all leave together, or else as it is."""
        if len(escape) > 2:
            way = straight_way(escape[0], escape[-1], _LEAVING_TESTS)
            if self._are_clear_but_for_tips(way, escape[0]):
                return [escape[0], escape[-1]]
        return escape

    def allows(self, samples: Samples, leaving: int, arriving: int) -> bool:
        """Whether straight moves between the samples are clear.

        On the first `leaving` and the last `arriving` legs, tips may be at the object.
        """
        joints, done = samples.joints, samples.progress.sum(axis=1)
        reach = max(
            farthest_move(self._chains[f].state(joints[:, self._parts[f]]).points)
            for f in self._moving
        )
        fine = subdivided(np.column_stack([joints, done]), math.ceil(reach / RESOLUTION))
        legs, done = samples.progress.shape[1], fine[:, -1]
        is_leaving, is_arriving, way = done < leaving, done > legs - arriving, fine[:, :-1]
        pairs = pairs_to_keep_clear(tuple(self._moving), len(self._chains))
        return (
            not self._collides(pairs, way[~is_leaving & ~is_arriving])
            and self._are_clear_but_for_tips(way[is_leaving], joints[0])
            and self._are_clear_but_for_tips(way[is_arriving], joints[-1])
        )

    def sketch(self, start: Floats, goal: Floats) -> list[Floats] | None:
        """The first simple route of `travel` that a glance finds clear."""
        pairs = pairs_to_keep_clear(tuple(self._moving), len(self._chains))
        if not self._collides(pairs, straight_way(start, goal, _GLANCES)):
            return [start, goal]
        return None if (vias := self._own_vias(start, goal)) is None else [start, vias, goal]

    def travel(self, start: Floats, goal: Floats, seed: int, tries: int) -> list[Floats] | None:
        """Waypoints between two clear configurations: a simple route if one works, else by RRT."""
        for route in self._simple_routes(start, goal):
            if all(itertools.starmap(self._can_move, itertools.pairwise(route))):
                return route
        rng = np.random.default_rng(seed)

        def sample() -> Floats:
            joints = start + rng.uniform() * (goal - start)
            for finger in self._moving:
                chain, part = self._chains[finger], self._parts[finger]
                spread = rng.uniform(0.05, 0.3) * np.minimum(chain.upper - chain.lower, np.pi)
                joints[part] = np.clip(rng.normal(joints[part], spread), chain.lower, chain.upper)
            return joints

        return rrt.connect(start, goal, sample, self._can_move, tries)

    def detours(self, finger: int, joints: Floats, offsets: Floats) -> Floats:
        """(K, n): a finger's joints (n,) with its tip moved by `offsets` (K, 2).

        They are in radii of the object, away from its centre and up.
        """
        body, chain = self.scene.object, self._chains[finger]
        tip = chain.state(joints[None]).points[0, -1]
        outwards = tip - self._pose.apply(body.center_of_mass)
        directions = outwards / (np.linalg.norm(outwards) + 1e-9), _UP
        return chain.reach(tip + body.radius * offsets @ directions, joints)[0]

    def _standoff(self, finger: int, joints: Floats) -> Floats | None:
        pairs = pairs_to_keep_clear((finger,), len(self._chains))
        leaving, brushing = _pairs_while_leaving((finger,), len(self._chains)), []
        for escape in (_OFF_A_RIM, *_ESCAPES) if self.scene.object.shape.rims else _ESCAPES:
            way = self._escape_way(finger, joints, escape)
            if not self._collides(pairs, way[-1]):
                if not self._collides(leaving, way[:-1]):
                    return np.asarray(way[-1])
                brushing.append(way)
        return next((way[-1] for way in brushing if self._is_excused(finger, joints, way)), None)

    def _escape_way(self, finger: int, joints: Floats, escape: Floats) -> Floats:
        chain, part = self._chains[finger], self._parts[finger]
        shape, pose = self.scene.object.shape, self._pose
        planes = shape.planes
        if shape.is_compound:  # In a hollow, the hull's nearest face lies through the wall.
            tip = chain.state(joints[None, part]).points[:, -1]
            planes = np.c_[shape.clearances((tip - pose.position) @ pose.rotation)[1], 0.0]
        body = planes, pose.position, pose.rotation
        return escape_way(
            chain.rows, chain.home_tip, joints, (part.start, part.stop), escape, *body
        )

    def _is_excused(self, finger: int, start: Floats, way: Floats) -> bool:
        """Whether a finger runs only into what it seems to be in at an escape's `start`."""
        leaving = _pairs_while_leaving((finger,), len(self._chains))
        each = [
            CollisionPairs(touching=(finger,)),
            CollisionPairs(base=(finger,)),
            *(CollisionPairs(between=(pair,)) for pair in leaving.between),
        ]
        if any(self._collides(pairs, way) and not self._collides(pairs, start) for pairs in each):
            return False
        fine = subdivided(np.vstack([start, way]), _GLANCES)  # No clearance covers the gaps.
        return not self._workspace.nears_a_fixture(finger, start, fine, (1.0, 0.5, 0.0))

    def _are_clear_but_for_tips(self, way: Floats, start: Floats) -> bool:
        moving = tuple(self._moving)
        if not self._collides(_pairs_while_leaving(moving, len(self._chains)), way):
            return True
        return all(self._is_excused(finger, start, way) for finger in moving)

    def _simple_routes(self, start: Floats, goal: Floats) -> Iterator[list[Floats]]:
        yield [start, goal]
        if (vias := self._own_vias(start, goal)) is not None:
            yield [start, vias, goal]

    def _own_vias(self, start: Floats, goal: Floats) -> Floats | None:
        """(J,): for each finger, the nearest point by which it alone gets round the object."""
        vias = (start + goal) / 2
        for finger in self._moving:
            part = self._parts[finger]
            pairs = CollisionPairs(free=(finger,), wall=(finger,), base=(finger,))
            tried = self.detours(finger, vias[part], _DETOURS)
            for vias[part] in tried:
                if not self._collides(pairs, subdivided(np.array([start, vias, goal]), _VIA_TESTS)):
                    break
            else:
                return None
        return vias

    def _can_move(self, start: Floats, goal: Floats) -> bool:
        pairs = pairs_to_keep_clear(tuple(self._moving), len(self._chains))
        coarse = straight_way(start, goal, _GLANCES)
        if self._collides(pairs, coarse):
            return False
        stops = np.concatenate([start[None], coarse])
        farthest = max(
            farthest_move(self._chains[finger].state(stops[:, self._parts[finger]]).points)
            for finger in self._moving
        )
        count = _GLANCES * math.ceil(farthest / RESOLUTION)
        return count <= _GLANCES or not self._collides(pairs, straight_way(start, goal, count))

    def _collides(self, pairs: CollisionPairs, joints: Floats) -> bool:
        return self._workspace.collides(pairs, joints, self._pose)


def moving_fingers(robot: Robot, start: Floats, goal: Floats) -> list[int]:
    """Those whose joints differ between two postures (J,)."""
    return [i for i, part in enumerate(robot.slices) if (start[part] != goal[part]).any()]


@functools.lru_cache(maxsize=256)
def pairs_to_keep_clear(fingers: tuple[int, ...], count: int) -> CollisionPairs:
    """That some of `count` fingers touch nothing at all."""
    return CollisionPairs(
        free=fingers, wall=fingers, base=fingers, between=pairs_among(fingers, range(count))
    )


@functools.lru_cache(maxsize=256)
def _pairs_while_leaving(fingers: tuple[int, ...], count: int) -> CollisionPairs:
    """That some of `count` fingers touch nothing but the object, with their tips."""
    return pairs_to_keep_clear(fingers, count)._replace(touching=fingers, free=(), wall=())
