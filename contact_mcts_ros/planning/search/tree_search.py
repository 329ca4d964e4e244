"""An anytime tree search for the cheapest solution, after the paper's Algorithm 1.

It knows nothing of contacts: `decisions` and `motion.junction` give it choices and their costs. As
a step's outcome is certain, an action's value is that of the best way on, and not the mean of all.
"""

from __future__ import annotations

import enum
import math
from typing import Literal, NamedTuple, Protocol

from contact_mcts_ros.model.arrays import Floats

GREED = 1.1  # What remains counts this many times, so that the search goes deep before wide.
EXPLORATION = 0.05  # s that an action's score gains with the log of the steps spent below it
OPTIMISM = 0.8  # An action is left out if this share of its expected cost would gain nothing.


class Revision(enum.Enum):
    """An action was not taken, since a look ahead has changed the expected costs."""

    REVISED = enum.auto()


class Decision(Protocol):
    """A state with A actions, which may turn out to be illegal. Costs are in seconds."""

    @property
    def is_solution(self) -> bool: ...

    def costs(self, budget: float) -> Floats:
        """(A,): the expected cost from here to a solution by each action, as is known now.

        `budget` is the cost that a solution must beat, and so what is left if an action fails.
        """

    def take(self, action: int) -> Outcome:
        """The next state and the cost of getting there, or None if the action is illegal."""

    def fallback(self) -> Decision | None:
        """A state to go on from when every action has failed."""


Outcome = tuple[Decision, float] | Literal[Revision.REVISED] | None


class Search(Protocol):
    """A way to search the decisions from a root, for a solution that costs less than `cost`."""

    cost: float  # of the best solution so far
    steps: int  # actions that it has tried

    def simulate(self) -> Decision | None:
        """Do a little more. Returns a solution that is better than all before, if it finds one."""

    @property
    def is_exhausted(self) -> bool: ...


class Node:
    """A visited state."""

    def __init__(self, decision: Decision, spent: float) -> None:
        self.decision, self.spent = decision, spent  # s from the root to here
        self.children: dict[int, Node] = {}
        self.values: dict[int, float] = {}  # the paper's Q, from the root, of the tried actions
        self.failures = 0  # actions that are illegal, or lead only to dead ends
        self.visits = 0  # the paper's N: the steps that were tried here and below

    def rule_out(self, action: int) -> None:
        self.values[action], self.failures = math.inf, self.failures + 1
        self.children.pop(action, None)


class _Step(NamedTuple):
    """One of a descent."""

    node: Node
    action: int
    rival: float  # the best score that was passed over above the node
    steps: int  # that the search had tried before


class TreeSearch:
    """Grows a tree by simulations from the root, each of which selects, expands and backs up."""

    def __init__(self, root: Decision, cost: float = math.inf) -> None:
        self.root, self.cost = Node(root, 0.0), cost
        self.steps, self._has_begun, self._is_stale = 0, False, False

    @property
    def is_exhausted(self) -> bool:
        """Whether no action is left that could lead to a better solution."""
        if self._is_stale:
            self._score_anew()
        return self._has_begun and self._value(self.root) == math.inf

    def simulate(self) -> Decision | None:
        """Descend for as long as no action that was passed over looks better, and back up.

        Until there is a solution, any will do, and it goes on whatever the way turns out to cost.
        """
        if self._is_stale:
            self._score_anew()
        node, rival, self._has_begun = self.root, math.inf, True
        trail: list[_Step] = []
        while not node.decision.is_solution:
            scores = self._scores(node)
            if node.failures == len(scores):
                if decision := node.decision.fallback():
                    node.decision, node.children, node.values, node.failures = decision, {}, {}, 0
                    continue
                if not trail:
                    break
                node, action, rival, _ = trail.pop()
                node.rule_out(action)
                continue
            action, steps = int(scores.argmin()), self.steps
            if scores[action] == math.inf or scores[action] > rival + 1e-9:
                break
            if action not in node.children and not self._expand(node, action):
                if action in node.values:
                    continue
                break  # The costs were revised.
            trail.append(_Step(node, action, rival, steps))
            node = node.children[action]
            if self.cost < math.inf:
                scores[action] = math.inf
                rival = min(rival, float(scores.min())) - self._visit_penalty(node)
        is_better = node.decision.is_solution and node.spent < self.cost
        self._is_stale = is_better and self.cost == math.inf
        self.cost = node.spent if is_better else self.cost
        if not self._is_stale:
            self._back_up(trail)
        return node.decision if is_better else None

    def _scores(self, node: Node) -> Floats:
        """(A,): in place of the paper's (10), the expected cost of a solution by each action."""
        costs = node.decision.costs(self.cost - node.spent)
        scores = node.spent + GREED * costs
        if self.cost < math.inf:
            scores[node.spent + OPTIMISM * costs >= self.cost] = math.inf
        for action, value in node.values.items():
            scores[action] = value
        return scores

    def _value(self, node: Node) -> float:
        if node.decision.is_solution:
            return math.inf  # There is nothing more to find below it.
        return float(self._scores(node).min(initial=math.inf))

    def _visit_penalty(self, node: Node) -> float:
        """Once there is a solution, a branch that has had much of the time gives way to others."""
        return 0.0 if self.cost == math.inf else EXPLORATION * math.log1p(node.visits)

    def _expand(self, node: Node, action: int) -> bool:
        """Add the child that an action leads to, if it leads to one."""
        self.steps += 1
        outcome = node.decision.take(action)
        if outcome is None:
            node.rule_out(action)
        elif outcome is not Revision.REVISED:
            node.children[action] = Node(outcome[0], node.spent + outcome[1])
        return action in node.children

    def _back_up(self, trail: list[_Step]) -> None:
        """In place of the paper's (9): each Q on the trail becomes the best score below it."""
        for node, action, _, steps in reversed(trail):
            child = node.children[action]
            child.visits += self.steps - steps
            node.values[action] = self._value(child) + self._visit_penalty(child)

    def _score_anew(self) -> None:
        """The first solution changes the bound and the costs, so back all of them up again."""
        order, self._is_stale = [self.root], False
        for node in order:
            order += node.children.values()
        for node in reversed(order):
            for action, child in node.children.items():
                node.values[action] = self._value(child) + self._visit_penalty(child)
