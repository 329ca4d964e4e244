"""Best-first branch and bound: the default rule of search.

A step's outcome is certain, so an action's value is the cost of the best way on from it. The search
always works on the way that looks cheapest.
"""

from __future__ import annotations

import math

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.search.decision import Decision
from contact_mcts_ros.planning.search.tree import Node, Tree


class BestFirst(Tree):
    """Grows the tree by descents from the root, each of which selects, expands and backs up."""

    _has_begun = _is_stale = False

    @property
    def is_exhausted(self) -> bool:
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
        trail: list[tuple[Node, int, float]] = []  # each with the best score passed over above it
        while not node.decision.is_solution:
            scores = self._scores(node)
            if len(node.failures) == len(scores):
                if node.fall_back():
                    continue
                if not trail:
                    break
                node, action, rival = trail.pop()
                node.rule_out(action)
                continue
            action = int(scores.argmin())
            if scores[action] == math.inf or scores[action] > rival + 1e-9:
                break
            if action not in node.children and not self._expand(node, action):
                if action in node.failures:
                    continue
                break  # The costs were revised.
            trail.append((node, action, rival))
            node = node.children[action]
            if self.cost < math.inf:
                scores[action] = math.inf
                rival = min(rival, float(scores.min()))
        is_better = node.decision.is_solution and node.spent < self.cost
        self._is_stale = is_better and self.cost == math.inf
        self.cost = node.spent if is_better else self.cost
        for above, action, _ in () if self._is_stale else reversed(trail):
            above.values[action] = self._value(above.children[action])
        return node.decision if is_better else None

    def _scores(self, node: Node) -> Floats:
        scores = self._expected(node)
        for action, value in node.values.items():
            scores[action] = value
        if node.failures:
            scores[node.failures] = math.inf
        return scores

    def _value(self, node: Node) -> float:
        return float(self._scores(node).min(initial=math.inf))

    def _score_anew(self) -> None:
        """The first solution changes the bound and the costs, so back all of them up again."""
        order, self._is_stale = [self.root], False
        for node in order:
            order += node.children.values()
        for node in reversed(order):
            for action, child in node.children.items():
                node.values[action] = self._value(child)
