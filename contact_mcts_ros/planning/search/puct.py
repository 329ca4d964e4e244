"""Algorithm 1 of Zhu, Meduri and Righetti: Monte Carlo tree search with a learned policy and value.

    select   a = argmax U(s, a),  U = Q(s, a) + gamma p(s, a) sqrt(sum_b N(s, b)) / (1 + N(s, a))
    back up  Q(s, a) = (N(s, a) Q(s, a) + v) / (N(s, a) + 1)

These are its (10) and (9). A simulation ends at the first new state, with the value v of that.
The networks reach the search as expected costs. So the policy p is the softmax of those, and v is
c / (c + the cost of the best solution through the state), where c is that cost at the root.
"""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.planning.search.decision import Decision
from contact_mcts_ros.planning.search.tree import Node, Tree


class Puct(Tree):
    """An illegal action has the reward 0. Since it would again, it is never chosen twice."""

    is_exhausted = False
    _scale = math.nan  # c

    def simulate(self) -> Decision | None:
        node, trail = self.root, list[tuple[Node, int]]()
        while True:
            if (action := self._select(node)) is None:
                self._leave(node, trail)
                return None
            trail.append((node, action))
            if action not in node.children:
                break
            node = node.children[action]
        if not self._expand(node, action):
            if action in node.failures:
                _back_up(trail, 0.0)
            return None
        new = node.children[action]
        _back_up(trail, self._reward(new.spent) if new.decision.is_solution else self._value(new))
        if new.decision.is_solution and new.spent < self.cost:
            self.cost = new.spent
            return new.decision
        return None

    def _select(self, node: Node) -> int | None:
        totals = self._expected(node)
        totals[node.failures] = math.inf
        if (least := totals.min(initial=math.inf)) == math.inf:
            return None
        if math.isnan(self._scale):
            self._scale = max(least, self.settings.temperature)
        values, visits = np.zeros((2, len(totals)))
        values[list(node.values)], visits[list(node.visits)] = (
            list(node.values.values()),
            list(node.visits.values()),
        )
        # Before any visit the paper's scores are all 0. The policy then breaks the tie.
        bonus = self._policy(totals - least) * math.sqrt(max(visits.sum(), 1)) / (1 + visits)
        scores = np.where(totals < math.inf, values + self.settings.exploration * bonus, -1)
        return int(scores.argmax())

    def _policy(self, regrets: Floats) -> Floats:
        weights = np.exp(-regrets / self.settings.temperature)
        return np.asarray(weights / weights.sum())

    def _value(self, node: Node) -> float:
        return self._reward(float(self._expected(node).min(initial=math.inf)))

    def _reward(self, cost: float) -> float:
        return self._scale / (self._scale + cost)

    def _leave(self, node: Node, trail: list[tuple[Node, int]]) -> None:
        """A state has no action left. It falls back only if it has led to nothing."""
        if self.cost == math.inf and node.fall_back():
            return
        if not trail:
            self.is_exhausted = True
            return
        _back_up(trail, 0.0)
        trail[-1][0].rule_out(trail[-1][1])


class UntrainedPuct(Puct):
    """The paper's untrained search: each new state has the value 0, and the policy is uniform."""

    def _policy(self, regrets: Floats) -> Floats:
        is_legal = regrets < math.inf
        return np.asarray(is_legal / is_legal.sum())

    def _value(self, node: Node) -> float:
        return 0.0


def _back_up(trail: list[tuple[Node, int]], value: float) -> None:
    for node, action in trail:
        visits = node.visits.get(action, 0)
        node.values[action] = (visits * node.values.get(action, 0.0) + value) / (visits + 1)
        node.visits[action] = visits + 1
