"""What a task's decisions share: the guide, the pace, and every answer that was found so far."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import Index2, kernel
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.planning.decisions.completion import Completion
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.grasps.contact_rules import legal_actions
from contact_mcts_ros.planning.grasps.grasp import Grasp, GraspSolver, Surfaces
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.timing.pace import Pace

RECOVERY = 3.0  # s that a failed move costs: to notice it, let go, look, and take hold again
_SAME_POSE = (0.015, math.radians(15))


class Departure(NamedTuple):
    """How a move begins."""

    pose: Pose
    surfaces: Surfaces


class ContactProblem:
    """One task's contacts. It may serve several searches."""

    def __init__(
        self,
        guide: Guide,
        pace: Pace,
        seed: int,
        deadline: Deadline,
        avoid: Sequence[Departure] = (),
    ) -> None:
        """A plan that begins with one of the departures to `avoid` is taken to fail."""
        self.guide, self.pace, self.seed, self.deadline = guide, pace, seed, deadline
        self.recovery = RECOVERY * pace.slowness  # s
        self.weighs = True  # False spares working out costs, if the first plan will do.
        self.has_plan = False  # From then on the search is for a better one.
        self.completion, self._avoid = Completion(pace, seed, deadline), avoid
        self._solvers: dict[Stage, GraspSolver] = {}
        self._actions: dict[Stage, Ints] = {}
        self._eased: dict[Stage, tuple[Stage, ...]] = {}
        self._risks: dict[Grasp, float] = {}

    @property
    def candidates(self) -> int:
        """How many sets of surfaces have gone to ADMM."""
        return sum(solver.candidates for solver in self._solvers.values())

    @property
    def stages(self) -> list[Stage]:
        """The stages that have been tried."""
        return list(self._solvers)

    def actions(self, stage: Stage, progress: Progress) -> Ints:
        """(A, F): the surfaces that each action gives the fingers."""
        if progress.hold is not None and progress.must_keep_hold:
            return np.array([progress.hold.surfaces])
        if stage.start is stage.goal and is_stable(stage.scene, stage.start):
            return np.zeros((1, len(stage.scene.robot.fingers)), dtype=int)
        if stage not in self._actions:
            # Shuffled, so that the seed and not the numbering of surfaces breaks ties.
            lot = hash((int(self.seed), len(self._actions)))
            actions = legal_actions(
                stage, lambda f, s: self.solver(stage).reach(f, s).best is not None
            )
            self._actions[stage] = _shuffled(actions, lot)
        return self._actions[stage]

    def regrets(self, stage: Stage, progress: Progress, following: Stage | None = None) -> Floats:
        """(A,): the seconds that each action costs more than the guide's favourite."""
        regrets = self._guided(stage, progress, following)
        return self.pace.slowness * (regrets - regrets.min(initial=math.inf))

    def _guided(self, stage: Stage, progress: Progress, following: Stage | None) -> Floats:
        actions = self.actions(stage, progress)
        if len(actions) < 2:
            return np.zeros(len(actions))
        return self.guide.regrets(stage, actions, progress, following)

    def repeats(self, stage: Stage, progress: Progress) -> list[Surfaces]:
        """The surfaces with which this stage would begin a plan that is to be avoided."""
        if progress.hold is not None:
            return []
        return [
            surfaces
            for pose, surfaces in self._avoid
            if (np.array(pose.error_to(stage.start)) <= _SAME_POSE).all()
        ]

    def first_grasp(
        self,
        stage: Stage,
        progress: Progress | None = None,
        most_candidates: float = math.inf,
        most_regret: float = math.inf,
    ) -> Grasp | None:
        """Try the actions of one stage alone, the likeliest first, without easing it.

        Args:
            stage: the motion, with the margins to keep.
            progress: a plan's start, if the stage is its first.
            most_candidates: how many may go to ADMM. With either limit, None may only mean that
                the guide has put the right one too late.
            most_regret: s at top speed. Actions that the guide thinks less of are not tried.
        """
        progress = progress or Progress(stage.scene.robot.home)
        solver, actions = self.solver(stage), self.actions(stage, progress)
        regrets = self._guided(stage, progress, None)
        order = np.argsort(regrets, kind="stable")[: (regrets <= most_regret).sum()]
        for surfaces in actions[order].tolist():
            if progress.hold is None and not solver.out_of_reach.isdisjoint(enumerate(surfaces)):
                continue
            self.deadline.check()
            if grasp := solver.solve(tuple(surfaces), progress.hold):
                return grasp
            if solver.candidates >= most_candidates:
                break
        return None

    def solver(self, stage: Stage) -> GraspSolver:
        """The stage's solver, with all that it has found so far."""
        if stage not in self._solvers:
            self._solvers[stage] = GraspSolver(stage, self.seed, self.deadline)
        return self._solvers[stage]

    def eased(self, stage: Stage) -> tuple[Stage, ...]:
        """`Stage.eased`, as the same stages each time."""
        if stage not in self._eased:
            self._eased[stage] = stage.eased()
        return self._eased[stage]

    def risk(self, grasp: Grasp) -> float:
        """In seconds: its chance of failing, times the cost of a recovery."""
        if grasp not in self._risks:
            # No guide knows that a round object nearly always rolls in a pinch that drags it.
            rolls = 0 < np.count_nonzero(grasp.surfaces) < 3 and grasp.stage.segments[0].is_unsteady
            self._risks[grasp] = self.recovery * max(self.guide.chance_of_failing(grasp), rolls)
        return self._risks[grasp]

    def cost(self, grasp: Grasp) -> float:
        """In seconds: about how long its stage takes, and its `risk`."""
        return self.pace.duration(grasp) + self.risk(grasp)


@kernel
def _shuffled(rows: Index2, seed: int) -> Ints:
    """By Lehmer's generator. To set up a library's takes a fiftieth of a quick plan."""
    shuffled, state = np.empty(rows.shape, np.int64), seed % 2147483646 + 1
    for new in range(len(rows)):
        state = state * 48271 % 2147483647
        place = state % (new + 1)
        for column in range(rows.shape[1]):
            shuffled[new, column] = shuffled[place, column]
            shuffled[place, column] = rows[new, column]
    return shuffled
