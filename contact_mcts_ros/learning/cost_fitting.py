"""Fits the value network and the risk model. Each takes seconds, so neither has a checkpoint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import expit
from torch.nn import functional

from contact_mcts_ros.learning.networks import Value
from contact_mcts_ros.learning.self_play import Game
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.planning.networks.grasp_features import GRASP_SIZE
from contact_mcts_ros.planning.networks.move_features import MOVE_SIZE
from contact_mcts_ros.planning.networks.stops import VALUED_MARGINS
from contact_mcts_ros.planning.networks.weights import Weights

_STEPS_AN_EPOCH, _BATCH = 150, 512
_LEARNING_RATE, _WEIGHT_DECAY = 1e-2, 0.02
_SECONDS_WEIGHT = 5.0  # Their logs differ little, so the error is small beside a cross-entropy.
# Trials cannot show what a flaw that they never met does. So each weight of the risk model is
# expected at this, with a standard deviation of one, and none may be negative.
_USUAL_RISK_WEIGHT = 0.6


class Executed(NamedTuple):
    """G moves that a robot with flaws has tried."""

    features: Floats  # (G, GRASP_SIZE)
    failed: Bools  # (G,)


def moves_of(games: Sequence[Game]) -> tuple[Floats, Floats]:
    """The features and the seconds of all their moves, as `sample_moves` gives them."""
    samples = [sample for game in games for sample in game["moves"]]
    features = [np.zeros((0, MOVE_SIZE)), *(sample["features"] for sample in samples)]
    seconds = [np.zeros((0, VALUED_MARGINS)), *(sample["seconds"] for sample in samples)]
    return np.concatenate(features, dtype=np.float32), np.concatenate(seconds, dtype=np.float32)


def fit_value(games: Sequence[Game], epochs: int, seed: int) -> Weights:
    """No weights at all if no move of the games has a grasp."""
    features, seconds = map(torch.as_tensor, moves_of(games))
    if not (seconds > 0).any():
        return {}
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network, steps = Value(), epochs * _STEPS_AN_EPOCH
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * math.cos(step / steps * math.pi / 2) ** 2
        batch = torch.randint(len(seconds), (_BATCH,))
        (logs, logits), labels = network(features[batch]), seconds[batch]
        tried, works = (labels != 0).float(), (labels > 0).float()
        wanted = labels.where(labels > 0, 1).log()
        misses = functional.smooth_l1_loss(logs, wanted, reduction="none", beta=0.3)
        loss = functional.binary_cross_entropy_with_logits(logits, works, tried)
        optimiser.zero_grad()
        (loss + _SECONDS_WEIGHT * (works * misses).mean()).backward()
        optimiser.step()
    return {f"value.{name}": tensor.numpy().copy() for name, tensor in network.state_dict().items()}


def fit_risk(features: Floats, failed: Bools) -> Weights:
    """A logistic regression on grasps (G, GRASP_SIZE), and whether the move of each failed (G,)."""
    inputs = np.column_stack([features, np.ones(len(features))])
    expected = np.append(np.full(GRASP_SIZE, _USUAL_RISK_WEIGHT), -4.0)
    firmness = np.append(np.ones(GRASP_SIZE), 0.01)

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits, pull = inputs @ weights, firmness * (weights - expected)
        value = (np.logaddexp(0, logits) - failed * logits).sum() + pull @ (weights - expected) / 2
        return float(value), inputs.T @ (expit(logits) - failed) + pull

    bounds = [(0, None)] * GRASP_SIZE + [(None, None)]
    weights = minimize(loss, expected, jac=True, bounds=bounds).x.astype(np.float32)
    return {"risk.out.weight": weights[None, :-1], "risk.out.bias": weights[-1:]}
