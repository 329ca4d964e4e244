"""Contact locations and forces for given surfaces, by the paper's biconvex ADMM, its (8).

G(r, f) is the error in the torque balance (2b), the one constraint that is not convex. Each
iteration takes a force step (8b) in `force_problem`, adds G to the duals y (8c), and takes a
location step (8a) in `location_problem`. The paper runs one iteration. Here they go on until G is
gone, and none is needed if the forces alone can remove it at the first locations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.mechanics.force_problem import Actuation, ForceProblem
from contact_mcts_ros.mechanics.location_problem import location_step
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.scene import GRAVITY

# The penalty rho times the object's radius squared, so that it suits any size.
PENALTY = 1.5e4  # the paper's 2e6 for its cube
EXACT_PENALTY = 2e9  # so stiff that a force step alone removes any error that forces can
ANGULAR_TOLERANCE = 1e-3  # rad/s^2 of error that a solution may leave at any sample
_ITERATIONS = 30
_PATIENCE = 2  # iterations without headway before giving up
_HEADWAY = 0.8


class Solution(NamedTuple):
    """Locations that hold for all segments, and the forces at each sample."""

    locations: Floats  # (K, 3)
    forces: list[Floats]  # for each segment (N, 3 C), as ForceProblem orders them


class Admm:
    """Alternates force and location steps until the torque error is gone.

    It iterates on a working set of samples, which any sample that fails the final, exact force
    step joins. `actuation` gives each segment's motor limits for locations (K, 3), or None where
    the fingers cannot follow.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        problems: Sequence[ForceProblem],
        actuation: Callable[[Floats], Sequence[Actuation] | None],
        deadline: Deadline,
    ) -> None:
        self._deadline = deadline
        self._segments, self._problems, self._actuation = segments, problems, actuation
        body = segments[0].scene.object
        self._rho = PENALTY / body.shape.radius**2
        self._exact_rho = EXACT_PENALTY / body.shape.radius**2
        self._tolerance = ANGULAR_TOLERANCE * min(body.inertia.diagonal().tolist())
        self._near = 1e-3 * body.mass * GRAVITY * body.shape.radius  # N m: worth more patience
        # For each segment. The latest failure goes first, so that the next costs a single QP.
        self._working = {index: part.key_samples for index, part in enumerate(segments)}

    def solve(
        self, locations: Floats, centres: Floats, regions: Sequence[Floats]
    ) -> Solution | None:
        """A solution for K touching fingers, or None. Points are in m, in the object's frame.

        Args:
            locations: (K, 3), where the contacts start.
            centres: (K, 3), towards which the cost draws them.
            regions: for each contact, the vertices (V, 3) within whose span it stays.
        """
        duals: list[Floats] = [np.zeros((segment.steps + 1, 3)) for segment in self._segments]
        best, waited = np.inf, 0
        for _ in range(_ITERATIONS):
            if not self._place(locations):
                return None
            if (exact := self._exact()) is not None:
                return Solution(locations, exact)
            is_pinned = all(len(region) == 1 for region in regions)
            if is_pinned or (step := self._force_step(duals, locations.size)) is None:
                return None
            forces, error, residuals = step
            best, waited = (error, 0) if error < _HEADWAY * best else (best, waited + 1)
            if waited >= (_PATIENCE if best > self._near else 3 * _PATIENCE):
                return None
            moved = location_step(regions, centres, locations, forces, residuals, self._rho)
            if moved is None:
                return None
            locations = moved
        return None

    def _place(self, locations: Floats) -> bool:
        if (limits := self._actuation(locations)) is None:
            return False
        for problem, actuation in zip(self._problems, limits, strict=True):
            problem.place(locations, actuation)
        return True

    def _force_step(self, duals: list[Floats], size: int) -> tuple[Floats, float, Floats] | None:
        """(8b) and (8c): solve the working set, and add its torque errors G to `duals`.

        Returns the fingers' forces (S, K, 3), the largest error, and G plus the new duals (S, 3).
        """
        forces, residuals, largest = [], [], 0.0
        for index, samples in self._working.items():
            self._deadline.check()
            solved, errors, failed = self._problems[index].solve(samples, self._rho, duals[index])
            if failed is not None:
                return None
            duals[index] += errors  # They are zero at the other samples.
            forces.append(solved.take(samples, 0)[:, :size])
            residuals.append((errors + duals[index]).take(samples, 0))
            largest = max(largest, float(abs(errors).max()))
        return np.concatenate(forces).reshape(-1, size // 3, 3), largest, np.concatenate(residuals)

    def _exact(self) -> list[Floats] | None:
        """Every sample's forces, if no torque error is left at any."""
        solved = {}
        for index, working in self._working.items():
            self._deadline.check()
            samples = list(dict.fromkeys([*working, *range(self._segments[index].steps + 1)]))
            solved[index], _, failed = self._problems[index].solve(
                samples, self._exact_rho, tolerance=self._tolerance
            )
            if failed is not None:
                del self._working[index]
                self._working = {index: list(dict.fromkeys([failed, *working]))} | self._working
                return None
        return [solved[index] for index in range(len(solved))]
