"""The networks as the search's guide: the paper's p_theta, v_theta and C_phi, and the risk."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.networks.features import (
    changes_of,
    stage_features,
)
from contact_mcts_ros.planning.networks.grasp_features import grasp_features
from contact_mcts_ros.planning.networks.inference import Networks
from contact_mcts_ros.planning.networks.move_features import move_features
from contact_mcts_ros.planning.networks.placements import MoveCosts, Placements
from contact_mcts_ros.planning.networks.weights import Weights, leaving_out

TEMPERATURE = 0.1  # s: the policy makes an action e times less likely for costing this much more
_FLOOR = 1e-6  # of a prior, so that no action is ever ruled out
_GATE = 0.01  # of the best chance. The policy is not asked about the rest, which come last.


class _Scored(NamedTuple):
    """A stage's A actions, of which H are worth the policy's time."""

    actions: Ints  # (A, F)
    postures: Floats
    chances: Floats  # (A,)
    likely: Ints  # (H,): rows of `actions`
    codes: Floats  # (H, WIDTH), the policy's


class WaryGuide(Guide):
    """Untrained, but for those of the linear models that the weights hold."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights

    def chance_of_failing(self, grasp: Grasp) -> float:
        if "risk.out.bias" not in self._weights or not any(grasp.surfaces):
            return super().chance_of_failing(grasp)
        return 0.5 + 0.5 * math.tanh(self._linear("risk", grasp_features(grasp)) / 2)

    def gait_seconds(self, gait: Floats) -> float:
        if "gait.out.bias" not in self._weights:
            return super().gait_seconds(gait)
        return float(self._linear("gait", gait))

    def tripod_risks(self, tripods: Floats) -> Floats:
        if "tripod.out.bias" not in self._weights:
            return super().tripod_risks(tripods)
        return np.asarray(np.logaddexp(0, self._linear("tripod", tripods)))

    def _linear(self, model: str, features: Floats) -> Floats:
        """(...,), for features (..., size)."""
        weight, bias = self._weights[f"{model}.out.weight"], self._weights[f"{model}.out.bias"]
        return np.asarray(features @ weight[0] + bias[0])


class LearnedGuide(WaryGuide):
    """For one task. Each stage is described and encoded once."""

    def __init__(self, networks: Networks, without: Collection[str] = ()) -> None:
        """`without` names models to leave untrained, like any that the weights lack.

        They are "value", "policy", "classifier", "risk", "gait" and "tripod".
        """
        super().__init__(leaving_out(networks.weights, without))
        self._networks, self._without = networks, {*without, *networks.missing}
        self._scored: dict[Stage, _Scored] = {}

    def regrets(self, stage: Stage, actions: Ints, progress: Progress) -> Floats:
        """From the policy, weighted by the classifier."""
        scored = self._score(stage, actions)
        logits: Floats = np.zeros(len(actions))
        if "policy" not in self._without:
            asked = actions.take(scored.likely, axis=0), progress.joints, progress.hold
            changes = changes_of(stage.scene.robot, scored.postures, *asked)
            logits -= np.inf
            logits[scored.likely] = self._networks.policy(scored.codes, changes)
        priors = (np.exp(logits - logits.max()) + _FLOOR) * scored.chances + _FLOOR**2
        return np.asarray(-TEMPERATURE * np.log(priors))

    def move_costs(self, placements: Placements) -> MoveCosts:
        guess = super().move_costs(placements)
        if "value" in self._without:
            return guess
        return MoveCosts(guess.ends, *self._networks.value(move_features(placements, guess.ends)))

    def _score(self, stage: Stage, actions: Ints) -> _Scored:
        known = self._scored.get(stage)
        if known is None or known.actions is not actions:
            (features, postures), networks = stage_features(stage), self._networks
            if "classifier" in self._without:
                chances: Floats = np.ones(len(actions))
            else:
                chances = networks.feasibility(features, actions)
            likely = np.flatnonzero(chances >= _GATE * chances.max())
            codes = networks.encode("policy", features, actions.take(likely, axis=0))
            known = _Scored(actions, postures, chances, likely, codes)
            self._scored[stage] = known
        return known
