"""The networks as a guide for the search. `learning.networks` has them in PyTorch, to train."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks import network_kernels
from contact_mcts_ros.planning.networks.features import (
    STAGE_SIZE,
    StageFeatures,
    motion_features,
    stage_features,
)
from contact_mcts_ros.planning.networks.weights import MEMORY, Weights
from contact_mcts_ros.planning.search.contact_problem import ContactState
from contact_mcts_ros.planning.stage import Stage

_ENCODER = ("contact_in", "contact_out", "pair_in", "pair_out", "mix")
_HEADS = ("context", "action", "policy", "value")
_T = TypeVar("_T")


class Networks:
    """The forward passes. A is the number of actions."""

    def __init__(self, weights: Weights) -> None:
        def layer(name: str) -> Floats:
            stacked = np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]])
            return np.ascontiguousarray(stacked, dtype=np.float32)

        def bound(kernel: Callable[..., _T], name: str, parts: Iterable[str]) -> Callable[..., _T]:
            return functools.partial(kernel, *(layer(f"{name}.{part}") for part in parts))

        self._weights, self._head = weights, layer("classifier.head")
        self._encoders = {
            network: bound(network_kernels.encode, f"{network}.encoder", _ENCODER)
            for network in ("classifier", "policy_value")
        }
        self._policy_value = bound(network_kernels.policy_value, "policy_value", _HEADS)

    def feasibility(self, features: StageFeatures, actions: Ints) -> Floats:
        """(A,): the classifier's chance that ADMM finds a grasp for each action (A, F)."""
        return network_kernels.chances(self._head, self.encode("classifier", features, actions))

    def encode(self, network: str, features: StageFeatures, actions: Ints) -> Floats:
        """(A, WIDTH): a network's code for each action (A, F)."""
        return self._encoders[network](*features, actions)

    def remember(self, memory: Floats, code: Floats) -> Floats:
        """(MEMORY,): one step of the GRU over the codes of the actions taken."""
        name, weights = "policy_value.history", self._weights
        new = (weights[f"{name}.weight_ih"] @ code + weights[f"{name}.bias_ih"]).reshape(3, -1)
        old = (weights[f"{name}.weight_hh"] @ memory + weights[f"{name}.bias_hh"]).reshape(3, -1)
        reset, update = _sigmoid(new[:2] + old[:2])
        return np.asarray((1 - update) * np.tanh(new[2] + reset * old[2]) + update * memory)

    def policy_value(
        self, codes: Floats, changes: Floats, memory: Floats, next_goal: Floats
    ) -> tuple[Floats, float]:
        """The policy's logits (A,) and the value."""
        return self._policy_value(codes, changes, memory, next_goal)


def changes_of(state: ContactState, actions: Ints) -> Floats:
    """(A, 2): the shares of the fingers that stay on their surfaces, and that must move."""
    if state.hold is None:
        return np.zeros((len(actions), 2), dtype=np.float32)
    same = actions == state.hold.surfaces
    counts = np.stack([(same & (actions > 0)).sum(axis=1), (~same).sum(axis=1)], axis=1)
    return (counts / actions.shape[1]).astype(np.float32)


def next_goal_of(state: ContactState) -> Floats:
    """(STAGE_SIZE,): the stage after the next one, zero if there is none."""
    if len(state.stages) < 2:
        return np.zeros(STAGE_SIZE, dtype=np.float32)
    return motion_features(state.stages[1])


class _Scored(NamedTuple):
    actions: Ints
    codes: Floats
    chances: Floats


class LearnedGuide:
    """Priors and values for one task. Each stage is described and encoded once."""

    def __init__(self, networks: Networks, *, use_classifier: bool = True) -> None:
        self._networks, self._use_classifier = networks, use_classifier
        self._scored: dict[Stage, _Scored] = {}
        self._memories: dict[ContactState, Floats] = {}

    def estimate(self, state: ContactState, actions: Ints) -> tuple[Floats, float]:
        """The policy weighted by the classifier, and the value by the best action's chance."""
        _, codes, chances = self._score(state.stages[0], actions)
        logits, value = self._networks.policy_value(
            codes, changes_of(state, actions), self._memory(state), next_goal_of(state)
        )
        priors, best_chance = network_kernels.weighted_priors(logits, chances)
        return priors, value * best_chance

    def _score(self, stage: Stage, actions: Ints) -> _Scored:
        if stage not in self._scored or not np.array_equal(self._scored[stage].actions, actions):
            features, networks = stage_features(stage), self._networks
            if self._use_classifier:
                chances = networks.feasibility(features, actions)
            else:
                chances = np.ones(len(actions))
            codes = networks.encode("policy_value", features, actions)
            self._scored[stage] = _Scored(actions, codes, chances)
        return self._scored[stage]

    def _memory(self, state: ContactState) -> Floats:
        if state.parent is None or state.grasp is None:
            return np.zeros(MEMORY, dtype=np.float32)
        if state not in self._memories:
            stage, surfaces = state.grasp.stage, np.array([state.grasp.surfaces])
            known = self._scored.get(stage)
            if known is None or not (known.actions == surfaces).all(axis=1).any():
                known = self._score(stage, surfaces)
            code = known.codes[(known.actions == surfaces).all(axis=1).argmax()]
            self._memories[state] = self._networks.remember(self._memory(state.parent), code)
        return self._memories[state]


def _sigmoid(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(values / 2)
