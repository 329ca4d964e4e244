"""The compiled loops behind `inference`, for A actions.

A layer is an array (inputs + 1, outputs): its weights, then its bias.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    In1,
    Index2,
    Single1,
    Single2,
    SingleField2,
    helper,
    kernel,
)
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.networks.features import StageFeatures

_FLOOR = 1e-6  # of a prior, so that no action is ever ruled out


class Encoder(NamedTuple):
    """The layers that turn an action into a code of width W."""

    contact_in: SingleField2
    contact_out: SingleField2
    pair_in: SingleField2
    pair_out: SingleField2
    mix: SingleField2


class Heads(NamedTuple):
    """The layers that turn the codes of a state's actions into a policy and a value."""

    context: SingleField2
    action: SingleField2
    policy: SingleField2
    value: SingleField2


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
def _head(layer: Floats, inputs: Floats) -> float:
    """The single output of a layer, for the positive part of `inputs`."""
    total = float(layer[-1, 0])
    for i in range(len(inputs)):
        total += max(inputs[i], 0) * layer[i, 0]
    return total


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
def encode(layers: Encoder, features: StageFeatures, actions: Index2) -> Floats:
    """(A, W): each action (A, F) as the sum of its contacts and of their pairs."""
    contacts, pairs, stage, mix = features.contacts, features.pairs, features.stage, layers.mix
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


@kernel
def chances(head: Single2, codes: Single2) -> Floats:
    """(A,): the sigmoid of a layer with one output."""
    out = np.empty(len(codes))
    for a in range(len(codes)):
        out[a] = 1 / (1 + math.exp(-_head(head, codes[a])))
    return out


@kernel
def policy_value(
    layers: Heads, codes: Single2, changes: Single2, memory: Single1, next_goal: Single1
) -> tuple[Floats, float]:
    """The policy's logits (A,) and the value."""
    context, action, width = layers.context, layers.action, codes.shape[1]
    shared, hidden = np.empty(width, np.float32), np.empty(width, np.float32)
    pooled, logits = np.zeros(width, np.float32), np.empty(len(codes))
    for j in range(width):
        shared[j] = context[-1, j] + action[-1, j]
    _add(context, 0, memory, shared, False)
    _add(context, len(memory), next_goal, shared, False)
    for a in range(len(codes)):
        _copy(shared, hidden)
        _add(action, 0, codes[a], hidden, False)
        _add(action, width, changes[a], hidden, False)
        logits[a] = _head(layers.policy, hidden)
        for j in range(width):
            pooled[j] = max(pooled[j], hidden[j])
    return logits, 1 / (1 + math.exp(-_head(layers.value, pooled)))


@kernel
def weighted_priors(logits: In1, weights: In1) -> tuple[Floats, float]:
    """The softmax of `logits` (A,), each share times its weight; and the greatest weight."""
    priors, top, greatest, total = np.empty(len(logits)), -math.inf, 0.0, 0.0
    for a in range(len(logits)):
        top, greatest = max(top, logits[a]), max(greatest, weights[a])
    for a in range(len(logits)):
        priors[a] = (math.exp(logits[a] - top) + _FLOOR) * weights[a] + _FLOOR**2
        total += priors[a]
    for a in range(len(logits)):
        priors[a] /= total
    return priors, greatest
