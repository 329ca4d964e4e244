"""The networks' forward passes. `learning.networks` has the same in PyTorch, to train them."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks import network_kernels
from contact_mcts_ros.planning.networks.features import StageFeatures
from contact_mcts_ros.planning.networks.network_kernels import Encoder, Heads
from contact_mcts_ros.planning.networks.weights import OPTIONAL, Weights


class Networks:
    """The forward passes. A is the number of actions."""

    def __init__(self, weights: Weights) -> None:
        def layer(name: str, part: str = "") -> Floats:
            stacked = np.vstack([weights[f"{name}.weight{part}"].T, weights[f"{name}.bias{part}"]])
            return np.ascontiguousarray(stacked, dtype=np.float32)

        self.missing = [name for name in OPTIONAL if f"{name}.out.bias" not in weights]
        self.weights, self._classifier_head = weights, layer("classifier.head")
        self._encoders = {
            network: tuple(layer(f"{network}.encoder.{part}") for part in Encoder._fields)
            for network in ("classifier", "policy")
        }
        parts = () if "value" in self.missing else ("first", "second", "out")
        self._value = [layer(f"value.{part}") for part in parts]
        self._history = layer("policy.history", "_ih"), layer("policy.history", "_hh")
        self._heads = Heads(*(layer(f"policy.{part}") for part in Heads._fields))

    def feasibility(self, features: StageFeatures, actions: Ints) -> Floats:
        """(A,): the classifier's chance that ADMM finds a grasp for each action (A, F)."""
        codes = self.encode("classifier", features, actions)
        return network_kernels.chances(self._classifier_head, codes)

    def encode(self, network: str, features: StageFeatures, actions: Ints) -> Floats:
        """(A, WIDTH): a network's code for each action (A, F)."""
        return network_kernels.encode(self._encoders[network], *features, actions)

    def remember(self, memory: Floats, code: Floats) -> Floats:
        """(MEMORY,): one step of the GRU over the codes of the actions taken."""
        return network_kernels.remember(*self._history, memory, code)

    def policy(self, codes: Floats, changes: Floats, memory: Floats, next_goal: Floats) -> Floats:
        """The logits (A,) of the paper's p_theta.

        Args:
            codes: (A, WIDTH), from `encode`.
            changes: (A, CHANGE_SIZE), from `changes_of`.
            memory: (MEMORY,), from `remember`; zero at the first stage.
            next_goal: (STAGE_SIZE,), the motion features of the stage that follows.
        """
        return network_kernels.policy(self._heads, codes, changes, memory, next_goal)

    def value(self, moves: Floats) -> tuple[Floats, Floats]:
        """The `seconds` and `doubts` (2, M) of `MoveCosts`, for features (M, MOVE_SIZE)."""
        first, second, head = self._value
        return network_kernels.value(first, second, head, moves)


def linear(weights: Weights, model: str, features: Floats) -> Floats:
    """(...,): what one of the linear models gives for features (..., size)."""
    return np.asarray(
        features @ weights[f"{model}.out.weight"][0] + weights[f"{model}.out.bias"][0]
    )


def chance_of_failing(weights: Weights, grasp: Floats) -> float:
    """The risk model's, for features (GRASP_SIZE,). It needs no other weights than its own."""
    return 0.5 + 0.5 * math.tanh(linear(weights, "risk", grasp) / 2)
