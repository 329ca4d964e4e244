"""The choice of contacts as a decision process: one action gives the grasp of one stage."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.planning.fingers.paths import FreeSpace
from contact_mcts_ros.planning.grasp import Grasp, GraspSolver, Hold, Surfaces
from contact_mcts_ros.planning.pace import Pace
from contact_mcts_ros.planning.search.contact_rules import legal_actions, reward
from contact_mcts_ros.planning.stage import Stage

_PATH_TRIES = 60  # Another grasp is cheaper than a long search for a way to this one.
_SAME_JOINTS = 1e-4  # rad


@dataclass(frozen=True, eq=False)
class ContactState:
    """The grasps chosen so far, as a chain of states, and the stages still to do."""

    stages: tuple[Stage, ...]
    hold: Hold | None = None  # the fingers before the next stage
    grasp: Grasp | None = None  # the latest one
    regrasp: Floats | None = None  # (N, J): the waypoints that led the fingers to it
    parent: ContactState | None = None

    @property
    def must_keep_hold(self) -> bool:
        """Whether the plan starts with the object in the hand."""
        return self.parent is None and self.hold is not None

    def history(self) -> list[ContactState]:
        """The states that made a choice, from the first to this one."""
        states, state = [], self
        while state.parent is not None:
            states.append(state)
            state = state.parent
        return states[::-1]


class Guide(Protocol):
    """A source of priors and values."""

    def estimate(self, state: ContactState, actions: Ints) -> tuple[Floats, float]:
        """The prior (A,) of the actions (A, F), and the state's value."""


class Uniform:
    """The untrained guide: a uniform policy and zero value."""

    def estimate(self, state: ContactState, actions: Ints) -> tuple[Floats, float]:
        return np.full(len(actions), 1 / len(actions)), 0.0


class ImpossibleStageError(Exception):
    """No grasp carries a stage, whatever came before it."""

    def __init__(self, stage: Stage) -> None:
        super().__init__()
        self.stage = stage


class ContactProblem:
    """What the tree search asks of the contacts. It may serve several searches in one scene."""

    def __init__(self, guide: Guide, pace: Pace, seed: int, deadline: Deadline) -> None:
        self.pace, self._timed = pace, dict[Grasp, Grasp | None]()
        self._guide, self.seed, self._deadline = guide, seed, deadline
        self._rng = random.Random(int(seed))  # NumPy's takes a tenth of a quick plan to set up.
        self._solvers: dict[Stage, GraspSolver] = {}
        self._actions: dict[Stage, Ints] = {}
        self._eased: dict[Stage, tuple[Stage, ...]] = {}

    @property
    def candidates(self) -> int:
        """How many sets of surfaces have gone to ADMM."""
        return sum(solver.candidates for solver in self._solvers.values())

    @property
    def stages(self) -> list[Stage]:
        """The stages that have been tried."""
        return list(self._solvers)

    def actions(self, state: ContactState) -> Ints:
        """(A, F): the surfaces that each action gives the fingers."""
        stage = state.stages[0]
        if state.hold is not None and state.must_keep_hold:
            return np.array([state.hold.surfaces])
        if stage.start is stage.goal and is_stable(stage.scene, stage.start):
            return np.zeros((1, len(stage.scene.robot.fingers)), dtype=int)
        if stage not in self._actions:
            # Shuffled, so that the seed and not the numbering of surfaces breaks ties.
            legal = legal_actions(stage)
            lots = np.frombuffer(self._rng.randbytes(4 * len(legal)), np.uint32)
            self._actions[stage] = legal.take(lots.argsort(kind="stable"), 0)
        return self._actions[stage]

    def is_terminal(self, state: ContactState) -> bool:
        return not state.stages

    def estimate(self, state: ContactState) -> tuple[Floats, float]:
        actions = self.actions(state)
        if len(actions) < 2:
            return np.ones(len(actions)), 0.0
        return self._guide.estimate(state, actions)

    def step(self, state: ContactState, action: int) -> tuple[ContactState, float] | None:
        self._deadline.check()
        surfaces: Surfaces = tuple(self.actions(state)[action].tolist())
        solver, hold = self.solver(state.stages[0]), state.hold
        options: list[Hold | None] = [] if state.must_keep_hold else [None]
        if hold and any(
            now and now == then for now, then in zip(surfaces, hold.surfaces, strict=True)
        ):
            options.insert(0, hold)
        for keep in options:
            if (grasp := solver.solve(surfaces, keep)) and grasp not in self._timed:
                self._timed[grasp] = self.pace.timed(grasp, self._deadline)
            if grasp and (grasp := self._timed[grasp]) and (outcome := self._take(state, grasp)):
                return outcome
        return None

    def fallback(self, state: ContactState) -> ContactState | None:
        stage = state.stages[0]
        if stage not in self._eased:
            self._eased[stage] = stage.eased()
        if self._eased[stage]:
            return replace(state, stages=self._eased[stage] + state.stages[1:])
        if not self.solver(stage).found_any:
            raise ImpossibleStageError(stage)
        return None

    def has_grasp(
        self, stage: Stage, hold: Hold | None = None, most_candidates: float = math.inf
    ) -> bool:
        """Try the actions of one stage alone, the likeliest first, without easing it.

        Args:
            stage: the motion, with the margins to keep.
            hold: the contacts that the grasp must keep, if any.
            most_candidates: how many may go to ADMM. With a limit, False may only mean that the
                guide has put the right one too late.
        """
        state = ContactState((stage,), hold)
        for action in np.argsort(-self.estimate(state)[0], kind="stable").tolist():
            if self.step(state, action):
                return True
            if self.solver(stage).candidates >= most_candidates:
                break
        return False

    def solver(self, stage: Stage) -> GraspSolver:
        """The stage's solver, with all that it has found so far."""
        if stage not in self._solvers:
            self._solvers[stage] = GraspSolver(stage, self.seed, self._deadline)
        return self._solvers[stage]

    def _take(self, state: ContactState, grasp: Grasp) -> tuple[ContactState, float] | None:
        """Get the fingers to a grasp, and off it at the end of the plan."""
        stage, scene = grasp.stage, grasp.stage.scene
        touching = [finger for finger, surface in enumerate(grasp.surfaces) if surface]
        ends = [(stage.start, 0)] * (state.hold is None) + [(stage.goal, -1)] * (
            len(state.stages) == 1
        )
        for pose, sample in ends:
            if is_stable(scene, pose) and not FreeSpace(scene, pose, touching).can_let_go(
                grasp.joints[sample]
            ):
                return None
        path, moved = None, 0
        if state.hold is not None and not state.must_keep_hold:
            start, goal = state.hold.joints, grasp.joints[0].copy()
            for finger, part in enumerate(scene.robot.slices):
                if abs(goal[part] - start[part]).max() < _SAME_JOINTS:
                    goal[part] = start[part]
                else:
                    moved += finger in touching
            try:
                tries = _PATH_TRIES * 4**stage.effort
                path = self.pace.regrasp(
                    scene, stage.start, start, goal, self.seed, min(tries, 1000)
                )
            except ContactMctsError:
                return None
        after = ContactState(state.stages[1:], grasp.final_hold, grasp, path, state)
        return after, reward(grasp, moved)
