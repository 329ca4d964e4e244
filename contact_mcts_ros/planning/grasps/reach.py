"""Where on a surface a finger can stay throughout a stage: the paper's kinematic heuristic."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, Workspace
from contact_mcts_ros.kinematics.inverse import REACHED
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.shape import Surface
from contact_mcts_ros.planning.grasps.awkward import are_awkward
from contact_mcts_ros.planning.grasps.stage import Stage

_MOST_RIM_POINTS = 8


class Reach:
    """One finger on one surface. Trial points are tested only as far as they are needed."""

    def __init__(
        self, workspace: Workspace, stage: Stage, finger: int, surface: Surface, share: float
    ) -> None:
        """`share` is that of the patch's width which may be used."""
        self._workspace, self._stage, self._finger = workspace, stage, finger
        self._normal = surface.normal
        radius = stage.scene.robot.fingers[finger].tip_radius
        self._points, self._tips = _trial_points(surface, share, radius)
        # (3,): the reachable trial point nearest to the centre, if there is one.
        self.best: Floats | None = next(self._reachable(), (None,))[0]

    @functools.cached_property
    def touches(self) -> list[tuple[Floats, Floats]]:
        """Each reachable trial point (3,), and joints (N, J) on the outline, 0 for the others."""
        return list(self._reachable())

    @functools.cached_property
    def region(self) -> Floats:
        """(V, 3): all reachable trial points. ADMM keeps the contact in their convex span."""
        return np.array([point for point, _ in self.touches])

    def _reachable(self) -> Iterator[tuple[Floats, Floats]]:
        robot, outline, finger = self._stage.scene.robot, self._stage.outline, self._finger
        pairs, seed = CollisionPairs(touching=(finger,), wall=(finger,), base=(finger,)), None
        chain = self._workspace.hand.chains[finger]
        for trials in (slice(1), slice(1, None)):
            found = chain.follow(self._tips[trials], outline, seed)
            kept = [i for i, misses in enumerate(found.misses.tolist()) if max(misses) < REACHED]
            if kept and self._stage.avoids_awkward:
                normals = outline.rotations @ self._normal
                awkward = are_awkward(robot, self._finger, found.joints, normals)
                kept = [i for i in kept if not awkward[i].any()]
            if not kept:
                continue
            paths = np.zeros((len(kept), len(outline), len(robot.home)))
            paths[:, :, robot.slices[finger]] = found.joints.take(kept, 0)
            # With a motor to spare, the posture would depend on the seed.
            seed = found.joints[kept[0], 0] if len(chain.home) == 3 else None
            for index in self._workspace.clear_paths(pairs, paths, outline):
                yield self._points[trials][kept[index]], paths[index]


def side_by_side(
    workspace: Workspace,
    stage: Stage,
    fingers: tuple[int, int],
    reaches: Sequence[Reach],
    centre: Floats,
) -> Iterator[tuple[Floats, Floats]]:
    """Locations (3,) at which two fingers are clear of each other on one patch.

    Those that lie evenly about its `centre` come first.
    """
    room = sum(stage.scene.robot.fingers[finger].tip_radius for finger in fingers)
    options = [
        (math.dist(a + b, 2 * centre) + math.dist(a, b) / 4, a, b, own + other)
        for (a, own), (b, other) in itertools.product(*(reach.touches for reach in reaches))
        if math.dist(a, b) > room
    ]
    options.sort(key=lambda option: option[0])
    paths = np.array([option[3] for option in options])
    pairs = CollisionPairs(between=(fingers,))
    for index in workspace.clear_paths(pairs, paths, stage.outline) if options else ():
        yield options[index][1:3]


@functools.lru_cache(maxsize=256)
def usable_part(surface: Surface, share: float) -> Floats:
    """(V, 3): the patch's vertices, drawn in to `share` of its width."""
    return surface.centre + share * (surface.vertices - surface.centre)


@functools.lru_cache(maxsize=256)
def _trial_points(surface: Surface, share: float, tip_radius: float) -> tuple[Floats, Floats]:
    """Points (P, 3) on a patch, and (P, 6) the centre of a tip on each, with the normal.

    The patch's centre comes first, then a ring halfway out, then one on the usable part's rim.
    """
    points = rim = surface.vertices
    if len(rim) > 2:
        rim = np.stack([(rim + np.roll(rim, 1, axis=0)) / 2, rim], axis=1).reshape(-1, 3)
    if len(rim) > 1:
        chosen = np.unique(np.arange(_MOST_RIM_POINTS) * len(rim) // _MOST_RIM_POINTS)
        offsets = share * (rim[chosen] - surface.centre)
        offsets = offsets[np.argsort(np.linalg.norm(offsets, axis=1).round(9), kind="stable")]
        points = surface.centre + np.concatenate([np.zeros((1, 3)), offsets / 2, offsets])
    normals = np.broadcast_to(surface.normal, points.shape)
    return points, np.hstack([points + tip_radius * normals, normals])
