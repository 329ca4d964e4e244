"""Monte Carlo tree search guided by a policy and a value: the paper's Algorithm 1.

It knows nothing of contacts. `contact_problem` gives it states and actions, `contact_rules`
rewards, and `learned_guide` priors and values.
"""

from __future__ import annotations

import math
from typing import Generic, Protocol, TypeVar

import numpy as np

from contact_mcts_ros.compiled.kernels import Flags1, In1, helper, kernel
from contact_mcts_ros.model.arrays import Floats

State = TypeVar("State")

EXPLORATION = 0.1  # the paper's gamma
# A return is this share of an action's reward, and the rest of what follows: always in [0, 1].
REWARD_SHARE = 0.5
_UNTRIED_SHARE = 0.5  # of a state's value, which an action counts as until it is tried


def _returned(reward: float, value: float) -> float:
    return value + REWARD_SHARE * (reward - value)


@helper
def _score(action_value: float, prior: float, visits: float, state_visits: float) -> float:
    """The paper's (10): U = Q + gamma p sqrt(1 + sum_b N(s, b)) / (1 + N(s, a)).

    The 1 under the root is ours. It lets the prior decide at a state that is new.
    """
    return action_value + EXPLORATION * math.sqrt(1 + state_visits) * prior / (1 + visits)


@kernel
def _best_action(
    priors: In1, visits: In1, action_values: In1, failed: Flags1, untried: float
) -> int:
    """The action with the highest score, or -1 if all have failed."""
    state_visits, best, highest = 0.0, -1, -math.inf
    for action in range(len(priors)):
        state_visits += visits[action]
    for action in range(len(priors)):
        action_value = action_values[action] if visits[action] else untried
        score = _score(action_value, priors[action], visits[action], state_visits)
        if not failed[action] and (best < 0 or score > highest):
            best, highest = action, score
    return best


class Problem(Protocol[State]):
    """A deterministic decision process whose actions may turn out to be illegal."""

    def is_terminal(self, state: State) -> bool:
        """Whether `state` is a solution."""

    def estimate(self, state: State) -> tuple[Floats, float]:
        """The prior (A,) of each action, and the state's value in [0, 1]."""

    def step(self, state: State, action: int) -> tuple[State, float] | None:
        """The next state and a reward in (0, 1], or None if the action is illegal."""

    def fallback(self, state: State) -> State | None:
        """A state to go on from when every action of `state` has failed."""


class Node(Generic[State]):
    """A visited state, with arrays (A,) over its actions."""

    def __init__(self, problem: Problem[State], state: State) -> None:
        self.state, self.terminal = state, problem.is_terminal(state)
        self.priors: Floats
        self.priors, self.value = (np.zeros(0), 0.0) if self.terminal else problem.estimate(state)
        self.visits = np.zeros(len(self.priors))  # the paper's N
        self.action_values = np.zeros(len(self.priors))  # the paper's Q
        self.failed = np.zeros(len(self.priors), dtype=bool)  # illegal, or leads only to dead ends
        self.children: dict[int, tuple[Node[State], float]] = {}  # with the action's reward


Trail = list[tuple[Node[State], int]]  # the nodes and actions of a descent from the root


class TreeSearch(Generic[State]):
    """Grows a tree by simulations from the root, each of which selects, expands and backs up.

    An action is tested when first chosen, and never chosen again if it fails. With `try_all`,
    each action is tried once before any is tried twice, which gives training its variety.
    """

    def __init__(self, problem: Problem[State], state: State, *, try_all: bool = False) -> None:
        self._problem, self._try_all = problem, try_all
        self.root = Node(problem, state)
        self.exhausted = False  # True once it is certain that there is no solution

    def solve(self) -> State | None:
        """Simulate until the first solution, or until there can be none."""
        while not self.exhausted:
            if (solution := self.simulate()) is not None:
                return solution
        return None

    def simulate(self) -> State | None:
        """Descend to a terminal or a disappointing new node, and back its value up.

        Returns the state that it ends in, if that is terminal.
        """
        node = self.root
        trail: Trail[State] = []
        while not node.terminal:
            if (action := self._select(node)) is None:
                self._replace_or_prune(node, trail)
                return None
            is_new = action not in node.children
            if is_new and not self._expand(node, action):
                continue
            trail.append((node, action))
            untried = self._untried_value(node)
            node, reward = node.children[action]
            # Going on at once spares a descent from the root that would only come back here.
            if is_new and _returned(reward, node.value) < untried:
                break
        self._back_up(trail, node.value)
        return node.state if node.terminal else None

    def _select(self, node: Node[State]) -> int | None:
        """The action with the highest `_score`, of those that have not failed."""
        untried = self._untried_value(node)
        action = _best_action(node.priors, node.visits, node.action_values, node.failed, untried)
        return None if action < 0 else action

    def _expand(self, node: Node[State], action: int) -> bool:
        """Add the child that an action leads to, or else mark the action as failed."""
        if (outcome := self._problem.step(node.state, action)) is None:
            node.failed[action] = True
            return False
        state, reward = outcome
        node.children[action] = Node(self._problem, state), reward
        return True

    def _back_up(self, trail: Trail[State], value: float) -> None:
        """The paper's (9): each Q on the trail becomes the mean of the returns through it."""
        for node, action in reversed(trail):
            child, reward = node.children[action]
            value = reward if child.terminal else _returned(reward, value)
            node.visits[action] += 1
            node.action_values[action] += (value - node.action_values[action]) / node.visits[action]

    def _untried_value(self, node: Node[State]) -> float:
        return 2.0 if self._try_all else _UNTRIED_SHARE * node.value

    def _replace_or_prune(self, node: Node[State], trail: Trail[State]) -> None:
        """Go on from the fallback of a node whose actions have all failed, or else cut it off."""
        state = self._problem.fallback(node.state)
        if not trail:
            self.exhausted = state is None
            self.root = self.root if state is None else Node(self._problem, state)
            return
        parent, action = trail[-1]
        if state is None:
            parent.failed[action] = True
        else:
            parent.children[action] = Node(self._problem, state), parent.children[action][1]
