"""Fits the value network and the linear models. Each takes seconds, so none has a checkpoint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize, nnls
from scipy.special import expit
from torch.nn import functional

from contact_mcts_ros.learning.networks import Value
from contact_mcts_ros.learning.self_play import Game
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.planning.networks.gait_features import GAIT_SIZE
from contact_mcts_ros.planning.networks.move_features import MOVE_SIZE
from contact_mcts_ros.planning.networks.placements import VALUED_MARGINS
from contact_mcts_ros.planning.networks.weights import Weights

_STEPS_AN_EPOCH, _BATCH = 150, 512
_LEARNING_RATE, _WEIGHT_DECAY = 1e-2, 0.02
_SECONDS_WEIGHT = 5.0  # Their logs differ little, so the error is small beside a cross-entropy.
# Trials cannot show what a flaw that they never met does. So each weight of a model of risk is
# expected at this, with a standard deviation of one, and none may be negative.
_USUAL_RISK_WEIGHT = 0.6
_FEWEST_GAITS = 8


class Executed(NamedTuple):
    """G grasps or tripods that a robot with flaws has tried."""

    features: Floats  # (G, size)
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


def gaits_of(games: Sequence[Game]) -> tuple[Floats, Floats]:
    """The features (G, GAIT_SIZE) and the seconds (G,) of all their gaits."""
    gaits = [gait for game in games for gait in game["gaits"]]
    features = np.reshape([gait["features"] for gait in gaits], (-1, GAIT_SIZE))
    return features, np.array([gait["seconds"] for gait in gaits])


def fit_gait(games: Sequence[Game]) -> Weights:
    """Least squares, with no negative weight. No weights at all if the games have too few gaits."""
    features, seconds = gaits_of(games)
    if len(seconds) < _FEWEST_GAITS:
        return {}
    return _linear("gait", nnls(np.column_stack([features, np.ones(len(seconds))]), seconds)[0])


def fit_risk(features: Floats, failed: Bools, model: str = "risk") -> Weights:
    """A logistic regression on grasps or tripods (G, size), and whether each failed (G,)."""
    inputs, size = np.column_stack([features, np.ones(len(features))]), features.shape[1]
    expected = np.append(np.full(size, _USUAL_RISK_WEIGHT), -4.0)
    firmness = np.append(np.ones(size), 0.01)

    def loss(weights: Floats) -> tuple[float, Floats]:
        logits, pull = inputs @ weights, firmness * (weights - expected)
        value = (np.logaddexp(0, logits) - failed * logits).sum() + pull @ (weights - expected) / 2
        return float(value), inputs.T @ (expit(logits) - failed) + pull

    bounds = [(0, None)] * size + [(None, None)]
    return _linear(model, minimize(loss, expected, jac=True, bounds=bounds).x)


def _linear(model: str, weights: Floats) -> Weights:
    """The last of `weights` is the bias."""
    weights = weights.astype(np.float32)
    return {f"{model}.out.weight": weights[None, :-1], f"{model}.out.bias": weights[-1:]}
