"""The tree that every rule of search grows: expansion, dead ends and the bound."""

from __future__ import annotations

import abc
import math

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.search.decision import Decision, Revision, SearchSettings


class Node:
    """A visited state."""

    def __init__(self, decision: Decision, spent: float) -> None:
        self.decision, self.spent = decision, spent  # s from the root to here
        self.children: dict[int, Node] = {}
        self.values: dict[int, float] = {}  # the paper's Q, of the actions that have been tried
        self.visits: dict[int, int] = {}  # its N
        self.failures: list[int] = []  # actions that are illegal, or lead only to dead ends

    def rule_out(self, action: int) -> None:
        self.failures.append(action)
        self.children.pop(action, None)

    def fall_back(self) -> bool:
        """Go on with the decision's fallback, if it has one."""
        if decision := self.decision.fallback():
            self.decision, self.children, self.values, self.visits = decision, {}, {}, {}
            self.failures = []
        return decision is not None


class Tree(abc.ABC):
    """Searches the decisions from a root, for a solution that costs less than `cost`.

    A rule of search is a subclass.
    """

    def __init__(
        self, root: Decision, cost: float = math.inf, settings: SearchSettings | None = None
    ) -> None:
        self.root, self.cost, self.settings = Node(root, 0.0), cost, settings or SearchSettings()
        self.expansions = 0  # actions that it has tried

    @abc.abstractmethod
    def simulate(self) -> Decision | None:
        """Do a little more. Returns a solution that is better than all before, if it finds one."""

    @property
    @abc.abstractmethod
    def is_exhausted(self) -> bool:
        """Whether no action is left that could lead to a better solution."""

    def _expected(self, node: Node) -> Floats:
        """(A,): the cost of a solution by each action. Infinite if it could not be the best."""
        costs = node.decision.costs()
        totals = node.spent + costs
        if self.cost < math.inf:
            totals[node.spent + self.settings.optimism * costs >= self.cost] = math.inf
        return totals

    def _expand(self, node: Node, action: int) -> bool:
        """Add the child that an action leads to, if it leads to one."""
        self.expansions += 1
        outcome = node.decision.take(action)
        if outcome is None:
            node.rule_out(action)
        elif outcome is not Revision.REVISED:
            node.children[action] = Node(outcome[0], node.spent + outcome[1])
        return action in node.children
