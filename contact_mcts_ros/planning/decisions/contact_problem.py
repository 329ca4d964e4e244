"""What a task's decisions share: the guide, the pace, and every answer that was found so far."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.mechanics.margins import Margins
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.hand_state import HandState, Surfaces
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.planning.decisions.completion import Completion
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.grasps.awkward import can_be_awkward
from contact_mcts_ros.planning.grasps.contact_rules import legal_actions
from contact_mcts_ros.planning.grasps.grasp import Grasp, GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.search.decision import Decision
from contact_mcts_ros.planning.settings import PlannerSettings
from contact_mcts_ros.planning.timing.pace import Pace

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
        settings: PlannerSettings | None = None,
        start: HandState | None = None,
        avoid: Sequence[Departure] = (),
    ) -> None:
        """A plan that begins with one of the departures to `avoid` is taken to fail."""
        self.guide, self.pace, self.seed, self.deadline = guide, pace, seed, deadline
        self.settings, self.start = settings or PlannerSettings(), start
        self.recovery = self.settings.recovery_time * pace.slowness  # s
        self.weighs = True  # False spares working out costs, if the first plan will do.
        self.has_plan = False  # From then on the search is for a better one.
        self.completion = Completion(pace, seed, deadline, self.settings, start)
        self.journeys: dict[tuple[Stage, Progress], Decision | None] = {}  # in place of a stage
        self._avoid, self._random = avoid, np.random.default_rng(seed)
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
            actions = legal_actions(
                stage, lambda f, s: self.solver(stage).reach(f, s).best is not None
            )
            self._actions[stage] = actions.take(self._random.permutation(len(actions)), 0)
        return self._actions[stage]

    def regrets(self, stage: Stage, progress: Progress) -> Floats:
        """(A,): the seconds that each action costs more than the guide's favourite."""
        if len(actions := self.actions(stage, progress)) < 2:
            return np.zeros(len(actions))
        regrets = self.guide.regrets(stage, actions, progress)
        return np.asarray(self.pace.slowness * (regrets - regrets.min()))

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
    ) -> Grasp | None:
        """Try the actions of one stage alone, the likeliest first, without easing it.

        Args:
            stage: the motion, with the margins to keep.
            progress: a plan's start, if the stage is its first.
            most_candidates: how many may go to ADMM. With a limit, None may only mean that
                the guide has put the right one too late.
        """
        progress = progress or Progress(stage.scene.robot.home)
        solver, actions = self.solver(stage), self.actions(stage, progress)
        order = np.argsort(self.regrets(stage, progress), kind="stable")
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
            self._solvers[stage] = GraspSolver(stage, self.deadline)
        return self._solvers[stage]

    def ladder(self, robot: Robot) -> list[Margins]:
        """The rows of margins, less any that only allows postures which this robot never has."""
        rows = self.settings.margins
        pairs = itertools.pairwise(rows)
        return [rows[0], *(b for a, b in pairs if b.level != a.level or can_be_awkward(robot))]

    def eased(self, stage: Stage) -> tuple[Stage, ...]:
        """What to try when no grasp works: a regrasp halfway, the next margins, or nothing."""
        if stage not in self._eased:
            ladder = self.ladder(stage.scene.robot)
            row = ladder.index(stage.margins)
            halves = () if row else stage.halves()
            self._eased[stage] = halves or tuple(
                replace(stage, margins=margins) for margins in ladder[row + 1 : row + 2]
            )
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
