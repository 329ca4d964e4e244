"""The simplest search over the planner's decisions, as a baseline for its tree search."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from contact_mcts_ros.planning.search.tree_search import OPTIMISM, Decision, Revision


@dataclass
class _Frame:
    decision: Decision
    spent: float  # s from the root
    tried: list[int] = field(default_factory=list)


class DepthFirstSearch:
    """Branch and bound. It has the same expected costs, priors and bound as the tree search.

    It takes the action that looks cheapest, and goes back only when a state has none left.
    """

    def __init__(self, root: Decision, cost: float = math.inf) -> None:
        self.cost, self.steps, self._stack = cost, 0, [_Frame(root, 0.0)]

    @property
    def is_exhausted(self) -> bool:
        return not self._stack

    def simulate(self) -> Decision | None:
        frame = self._stack[-1]
        bounds = frame.spent + OPTIMISM * frame.decision.costs(self.cost - frame.spent)
        bounds[frame.tried] = math.inf
        if bounds.min(initial=math.inf) >= self.cost:
            self._stack.pop()
            if self.cost == math.inf and frame.tried and (instead := frame.decision.fallback()):
                self._stack.append(_Frame(instead, frame.spent))
            return None
        self.steps += 1
        if (outcome := frame.decision.take(action := int(bounds.argmin()))) is Revision.REVISED:
            return None
        frame.tried.append(action)
        if outcome is None:
            return None
        decision, spent = outcome[0], frame.spent + outcome[1]
        if not decision.is_solution:
            self._stack.append(_Frame(decision, spent))
        elif spent < self.cost:
            self.cost = spent
            return decision
        return None
