"""What a tree search sees of a problem, and what it offers. Costs are in seconds."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Literal

import numpy as np

from contact_mcts_ros.model.arrays import Floats


@dataclass(frozen=True)
class SearchSettings:
    """How the tree is searched.

    Attributes:
        optimism: once there is a solution, an action is left out if even this share of its
            expected cost would gain nothing.
        exploration: `puct`'s gamma, in the paper's score (10).
        temperature: s. To `puct`, an action that costs this much more is e times less likely.
    """

    optimism: float = 0.8
    exploration: float = 0.1
    temperature: float = 0.1


class Revision(enum.Enum):
    """An action was not taken, since a look ahead has changed the expected costs."""

    REVISED = enum.auto()


class Decision:
    """A state with A actions, which may turn out to be illegal."""

    is_solution = False

    def costs(self) -> Floats:
        """(A,): the expected cost from here to a solution by each action, as is known now."""
        return np.zeros(0)

    def take(self, action: int) -> Outcome:
        """The next state and the cost of getting there, or None if the action is illegal."""
        raise IndexError(action)

    def fallback(self) -> Decision | None:
        """A state to go on from when every action has failed."""
        return None


Outcome = tuple[Decision, float] | Literal[Revision.REVISED] | None


@dataclass(frozen=True, eq=False)
class Fork(Decision):
    """Each action goes on with one of some decisions, at no cost."""

    ways: tuple[Decision, ...]

    def costs(self) -> Floats:
        return np.array([way.costs().min(initial=np.inf) for way in self.ways])

    def take(self, action: int) -> Outcome:
        return self.ways[action], 0.0
