"""Completes chosen grasps: times each, gets the fingers onto it, and adds the trajectory."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.planning.assembly import assemble
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.settings import PlannerSettings
from contact_mcts_ros.planning.timing.final_steps import is_sound_move, is_sound_regrasp
from contact_mcts_ros.planning.timing.pace import Pace, handover, steps_of
from contact_mcts_ros.planning.trajectory.build import RejectedError, build


class Completion:
    """For one task. It remembers every answer.

    Attributes:
        rejected: the untimed grasps at which a trajectory has failed or is doubtful.
        objection: why the last one failed.
    """

    def __init__(
        self,
        pace: Pace,
        seed: int,
        deadline: Deadline,
        settings: PlannerSettings,
        start: HandState | None,
    ) -> None:
        self._pace, self._seed, self._deadline = pace, seed, deadline
        self._settings, self._start = settings, start
        self.rejected: set[Grasp | None] = set()
        self.objection = ""
        self._links: dict[tuple[Progress, Grasp, bool], Progress | None] = {}
        self._timed: dict[Grasp, Grasp | None] = {}

    def link(self, before: Progress, untimed: Grasp, *, refine: bool = False) -> Progress | None:
        """The chain with one more grasp, or None. To `refine` is to look for a quicker regrasp."""
        if untimed in self.rejected:
            return None
        if (key := (before, untimed, refine)) not in self._links:
            self._links[key] = self._link(*key)
        return self._links[key]

    def steps(self, link: Progress) -> int:
        """How many of the plan's a link takes, with its regrasp."""
        assert link.grasp is not None
        return steps_of(link.grasp.stage, self._pace) + len(
            link.regrasp.joints if link.regrasp else ()
        )

    def plan(self, solution: Progress) -> tuple[Plan, bool] | None:
        """With its trajectory, and whether that is doubtful. None if it has none.

        In either case the grasps at fault are `rejected`, so that the search goes on to others.
        """
        links, plan = solution.history(), assemble(solution, self._pace)
        owners = [link for link in links for _ in range(self.steps(link))]
        terms = self._start, self._settings.trajectory, self._deadline
        try:
            trajectory, doubtful = build(plan, *terms, curved=self._pace.is_quick)
        except RejectedError as error:
            self.rejected.update(owners[step].untimed for step in error.steps)
            self.objection = str(error)
            return None
        chosen = {owners[step] for step in doubtful}
        if self._start and self._start.is_holding:
            chosen.discard(links[0])  # There is no other way to begin.
        self.rejected.update(link.untimed for link in chosen)
        return replace(plan, trajectory=trajectory), bool(chosen)

    def _link(self, before: Progress, untimed: Grasp, refine: bool) -> Progress | None:
        pace, regrasp = self._pace, None
        if untimed not in self._timed:
            timed = pace.timed(untimed, self._deadline)
            self._timed[untimed] = timed if timed and is_sound_move(timed, pace.period) else None
        if (grasp := self._timed[untimed]) is None:
            return None
        if before.grasp is not None:
            try:
                if is_stable(grasp.stage.scene, grasp.stage.start):
                    regrasp = pace.regrasp(before.grasp, grasp, self._seed, refine=refine)
                else:
                    regrasp = handover(pace, before.grasp, grasp, self._seed)
            except ContactMctsError:
                return None
            joints = np.concatenate([before.joints[None], regrasp.joints, grasp.joints[:1]])
            if not is_sound_regrasp(grasp, joints, pace.period):
                return None
        return Progress(grasp.joints[-1], grasp.final_hold, before, untimed, grasp, regrasp)
