"""The networks' forward passes. `learning.networks` has the same in PyTorch, to train them.

A layer is an array (inputs + 1, outputs): its weights, then its bias. Only the encoder is compiled.
It skips the contacts that no action uses, and is five to ten times as quick as NumPy.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    Index2,
    Single1,
    Single2,
    SingleField2,
    helper,
    kernel,
    plain_tuple,
)
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks.features import StageFeatures
from contact_mcts_ros.planning.networks.placements import VALUED_MARGINS
from contact_mcts_ros.planning.networks.weights import OPTIONAL, Weights

_MOST_PRODUCTS = 2**18  # in one product of matrices. For more, OpenBLAS would start threads.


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
        return np.exp(-np.logaddexp(0, -_dense(codes, self._classifier_head)[:, 0], dtype=float))

    def encode(self, network: str, features: StageFeatures, actions: Ints) -> Floats:
        """(A, WIDTH): a network's code for each action (A, F)."""
        return _encode(self._encoders[network], *features, actions)

    def policy(self, codes: Floats, changes: Floats) -> Floats:
        """The logits (A,) of the paper's p_theta, from `encode` and from `changes_of`."""
        return _dense(np.concatenate([codes, changes], axis=1), *self._policy)[:, 0].astype(float)

    def value(self, moves: Floats) -> tuple[Floats, Floats]:
        """The `seconds` and `unlikelihoods` (2, M) of `MoveCosts`, for features (M, MOVE_SIZE)."""
        outputs = _dense(moves, *self._value)
        logs, logits = np.maximum(outputs.reshape(-1, VALUED_MARGINS, 2).T, -30, order="C")
        return np.exp(np.minimum(logs, 5)).astype(float), np.log1p(np.exp(-logits)).astype(float)


def _dense(inputs: Floats, *layers: Floats) -> Floats:
    """Rows of inputs through some layers, with a rectifier between each and the next."""
    count, size = len(inputs), _MOST_PRODUCTS // layers[0].size
    if count > size:
        inputs = np.resize(inputs, (math.ceil(count / size), size, inputs.shape[1]))
    for index, layer in enumerate(layers):
        inputs = (np.maximum(inputs, 0, out=inputs) if index else inputs) @ layer[:-1]
        inputs += layer[-1]
    return inputs.reshape(-1, inputs.shape[-1])[:count]


class Encoder(NamedTuple):
    """The layers that turn an action into a code of width W."""

    contact_in: SingleField2
    contact_out: SingleField2
    pair_in: SingleField2
    pair_out: SingleField2
    mix: SingleField2


@helper
def _copy(source: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = source[j]


@helper
def _add(layer: Floats, first: int, inputs: Floats, out: Floats, rectify: bool) -> None:
    """Add what the layer's rows from `first` on make of `inputs`, or of their positive part."""
    for i in range(len(inputs)):
        value, weights = inputs[i], layer[first + i]
        if value > 0 or (value < 0 and not rectify):
            for j in range(len(out)):
                out[j] += value * weights[j]


@helper
def _sum_codes(
    first: Floats, second: Floats, rows: Floats, stage: Floats, chosen: Ints, totals: Floats
) -> None:
    """Add to `totals` (A, W) the codes of the `chosen` rows (A, K), of which -1 is none."""
    width = totals.shape[1]
    codes, known = np.empty((len(rows), width), np.float32), np.zeros(len(rows), np.bool_)
    shared, hidden = np.empty(width, np.float32), np.empty(width, np.float32)
    _copy(first[-1], shared)
    _add(first, rows.shape[1], stage, shared, False)
    for action in range(len(chosen)):
        for index in chosen[action]:
            if index < 0:
                continue
            if not known[index]:
                known[index] = True
                _copy(shared, hidden)
                _add(first, 0, rows[index], hidden, False)
                _copy(second[-1], codes[index])
                _add(second, 0, hidden, codes[index], True)
            for j in range(width):
                totals[action, j] += codes[index, j]


@kernel
def _encode(
    encoder: Annotated[tuple[Floats, ...], plain_tuple(Encoder)],
    contacts: Single2,
    pairs: Single2,
    stage: Single1,
    actions: Index2,
) -> Floats:
    """(A, W): each action (A, F) as the sum of its contacts and pairs of `StageFeatures`."""
    layers = Encoder(*encoder)
    mix = layers.mix
    count, fingers = actions.shape
    size, pair = len(contacts) // fingers, 0
    of_contacts = np.empty((count, fingers), np.int64)
    of_pairs = np.empty((count, fingers * (fingers - 1) // 2), np.int64)
    for f in range(fingers):
        for a in range(count):
            of_contacts[a, f] = f * size + actions[a, f]
        for other in range(f + 1, fingers):
            for a in range(count):
                index = (pair * size + actions[a, f]) * size + actions[a, other]
                of_pairs[a, pair] = index if actions[a, f] and actions[a, other] else -1
            pair += 1
    totals = np.zeros((count, mix.shape[1]), np.float32)
    codes = np.empty((count, mix.shape[1]), np.float32)
    _sum_codes(layers.contact_in, layers.contact_out, contacts, stage, of_contacts, totals)
    _sum_codes(layers.pair_in, layers.pair_out, pairs, stage, of_pairs, totals)
    for a in range(count):
        _copy(mix[-1], codes[a])
        _add(mix, 0, totals[a], codes[a], True)
        for j in range(codes.shape[1]):
            codes[a, j] = max(codes[a, j], 0)
    return codes
