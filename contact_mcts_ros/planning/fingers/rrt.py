"""RRT-Connect in a box, for any test of straight moves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from contact_mcts_ros.model.arrays import Floats

_STRIDE = 0.35  # rad
_Clear = Callable[[Floats, Floats], bool]


class _Tree:
    def __init__(self, root: Floats, is_clear: _Clear) -> None:
        self._points, self._parents, self._is_clear = [root], [-1], is_clear

    def grow(self, target: Floats) -> Floats | None:
        """Add the point one stride towards `target`, if the way is clear."""
        distances = np.linalg.norm(np.array(self._points) - target, axis=1)
        parent = int(distances.argmin())
        origin, distance = self._points[parent], distances[parent]
        point = target if distance <= _STRIDE else origin + (target - origin) * _STRIDE / distance
        if not self._is_clear(origin, point):
            return None
        self._points.append(point)
        self._parents.append(parent)
        return point

    def branch(self) -> list[Floats]:
        """The points from the newest back to the root."""
        points, index = [], len(self._points) - 1
        while index >= 0:
            points.append(self._points[index])
            index = self._parents[index]
        return points


def connect(
    start: Floats, goal: Floats, sample: Callable[[], Floats], is_clear: _Clear, tries: int
) -> list[Floats] | None:
    """Waypoints from `start` to `goal` joined by clear straight moves, or None after `tries`."""
    trees = _Tree(start, is_clear), _Tree(goal, is_clear)
    for attempt in range(tries):
        target = trees[attempt % 2].grow(sample())
        while target is not None and (point := trees[1 - attempt % 2].grow(target)) is not None:
            if point is target:
                return _shortcut(trees[0].branch()[::-1] + trees[1].branch()[1:], is_clear)
    return None


def _shortcut(path: list[Floats], is_clear: _Clear) -> list[Floats]:
    kept = [0]
    while (here := kept[-1]) < len(path) - 1:
        later = range(len(path) - 1, here + 1, -1)
        kept.append(next((i for i in later if is_clear(path[here], path[i])), here + 1))
    return [path[i] for i in kept]
