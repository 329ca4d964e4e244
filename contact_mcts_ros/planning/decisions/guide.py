"""What the search asks of its guide, and the guide that has learned nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.networks.placements import MoveCosts, Placements, guessed_costs
from contact_mcts_ros.planning.timing.pace import Regrasp

_GAIT_SECONDS = (0.8, 2.6, 2.6, 0.3)  # for any gait, and for one of each of its features
_STRAINED_RISK = 1.6  # of a tripod that can only just hold the object


@dataclass(frozen=True, eq=False)
class Progress:
    """The grasps chosen so far, as a chain."""

    joints: Floats  # (J,), rad: where the fingers are now
    hold: HandState | None = None  # their contacts, if they have any
    parent: Progress | None = None
    untimed: Grasp | None = None  # the latest grasp, as the search found it
    grasp: Grasp | None = None  # the same at the plan's steps
    regrasp: Regrasp | None = None  # what led the fingers to it

    @property
    def must_keep_hold(self) -> bool:
        """Whether the plan starts with the object in the hand, and this is its start."""
        return self.parent is None and self.hold is not None

    def history(self) -> list[Progress]:
        """The links that have a grasp, from the first to this one."""
        links, link = [], self
        while link.parent is not None:
            links.append(link)
            link = link.parent
        return links[::-1]


class Guide:
    """Expectations for one task. They order the search, and decide nothing about soundness.

    These are the untrained ones: a uniform policy, and rules of thumb for the rest.
    """

    def regrets(self, stage: Stage, actions: Ints, progress: Progress) -> Floats:
        """(A,): seconds to add to each action (A, F), the more the worse it looks."""
        return np.zeros(len(actions))

    def move_costs(self, placements: Placements) -> MoveCosts:
        """What to expect of the moves between a roadmap's placements."""
        return guessed_costs(placements)

    def chance_of_failing(self, grasp: Grasp) -> float:
        """That a robot with flaws does not get the object through the grasp's stage."""
        return grasp.stage.margins.chance_of_failing

    def gait_seconds(self, gait: Floats) -> float:
        """What a gait with these features (GAIT_SIZE,) will cost at top speed."""
        return _GAIT_SECONDS[0] + float(gait @ _GAIT_SECONDS[1:])

    def tripod_risks(self, tripods: Floats) -> Floats:
        """(K,), for features (K, TRIPOD_SIZE): -log of the chance that each holds steady."""
        return _STRAINED_RISK * tripods[:, 0] ** 3
