"""The networks as the search's guide: the paper's p_theta, v_theta and C_phi."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks import network_kernels
from contact_mcts_ros.planning.networks.features import STAGE_SIZE, stage_features
from contact_mcts_ros.planning.networks.inference import Networks
from contact_mcts_ros.planning.networks.motion_features import motion_features
from contact_mcts_ros.planning.networks.weights import MEMORY
from contact_mcts_ros.planning.search.contact_problem import ContactState
from contact_mcts_ros.planning.stage import Stage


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
