"""The networks' forward passes. `learning.networks` has the same in PyTorch, to train them."""

from __future__ import annotations

import math

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks import network_kernels
from contact_mcts_ros.planning.networks.features import StageFeatures
from contact_mcts_ros.planning.networks.network_kernels import Encoder
from contact_mcts_ros.planning.networks.weights import OPTIONAL, Weights


class Networks:
    """The forward passes. A is the number of actions."""

    def __init__(self, weights: Weights) -> None:
        def layer(name: str) -> Floats:
            stacked = np.vstack([weights[f"{name}.weight"].T, weights[f"{name}.bias"]])
            return np.ascontiguousarray(stacked, dtype=np.float32)

        self.missing = [name for name in OPTIONAL if f"{name}.out.bias" not in weights]
        self.weights, self._classifier_head = weights, layer("classifier.head")
        self._encoders = {
            network: tuple(layer(f"{network}.encoder.{part}") for part in Encoder._fields)
            for network in ("classifier", "policy")
        }
        parts = () if "value" in self.missing else ("first", "second", "out")
        self._value = [layer(f"value.{part}") for part in parts]
        self._policy = layer("policy.action"), layer("policy.policy")

    def feasibility(self, features: StageFeatures, actions: Ints) -> Floats:
        """(A,): the classifier's chance that ADMM finds a grasp for each action (A, F)."""
        codes = self.encode("classifier", features, actions)
        return network_kernels.chances(self._classifier_head, codes)

    def encode(self, network: str, features: StageFeatures, actions: Ints) -> Floats:
        """(A, WIDTH): a network's code for each action (A, F)."""
        return network_kernels.encode(self._encoders[network], *features, actions)

    def policy(self, codes: Floats, changes: Floats) -> Floats:
        """The logits (A,) of the paper's p_theta, from `encode` and from `changes_of`."""
        return network_kernels.policy(*self._policy, codes, changes)

    def value(self, moves: Floats) -> tuple[Floats, Floats]:
        """The `seconds` and `unlikelihoods` (2, M) of `MoveCosts`, for features (M, MOVE_SIZE)."""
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
