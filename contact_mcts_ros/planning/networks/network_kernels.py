"""The compiled loops behind `inference`, for A actions.

A layer is an array (inputs + 1, outputs): its weights, then its bias.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import (
    In1,
    Index2,
    Single1,
    Single2,
    SingleField2,
    helper,
    kernel,
    plain_tuple,
)
from contact_mcts_ros.model.arrays import Floats, Ints

_FLOOR = 1e-6  # of a prior, so that no action is ever ruled out
_BATCH = 128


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
def encode(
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


@kernel
def chances(head: Single2, codes: Single2) -> Floats:
    """(A,): the sigmoid of a layer with one output."""
    out = np.empty(len(codes))
    for a in range(len(codes)):
        out[a] = 1 / (1 + math.exp(-_head(head, codes[a])))
    return out


@kernel
def policy(action: Single2, head: Single2, codes: Single2, changes: Single2) -> Floats:
    """The policy's logits (A,)."""
    hidden, logits = np.empty(codes.shape[1], np.float32), np.empty(len(codes))
    for a in range(len(codes)):
        _copy(action[-1], hidden)
        _add(action, 0, codes[a], hidden, False)
        _add(action, len(hidden), changes[a], hidden, False)
        logits[a] = _head(head, hidden)
    return logits


@helper
def _dense(layer: Floats, inputs: Floats, outputs: Floats, least: float) -> None:
    """From `inputs` (:, B) to `outputs` (:, B) of no less than `least`, for B moves at once."""
    for j in range(layer.shape[1]):
        out = outputs[j]
        for b in range(len(out)):
            out[b] = layer[-1, j]
        for i in range(len(layer) - 1):
            weight, values = layer[i, j], inputs[i]
            for b in range(len(out)):
                out[b] += weight * values[b]
        for b in range(len(out)):
            out[b] = max(out[b], np.float32(least))


@kernel
def value(first: Single2, second: Single2, head: Single2, moves: Single2) -> tuple[Floats, Floats]:
    """Seconds and unlikelihoods (K, M) of M moves. The head gives K pairs of log and logit."""
    shape = head.shape[1] // 2, len(moves)
    seconds, unlikelihoods = np.empty(shape), np.empty(shape)
    inputs = np.zeros((moves.shape[1], _BATCH), np.float32)
    hidden = np.empty((first.shape[1], _BATCH), np.float32)
    deeper = np.empty((second.shape[1], _BATCH), np.float32)
    for start in range(0, len(moves), _BATCH):
        count = min(_BATCH, len(moves) - start)
        for b in range(count):
            for i in range(len(inputs)):
                inputs[i, b] = moves[start + b, i]
        _dense(first, inputs, hidden, 0.0)
        _dense(second, hidden, deeper, 0.0)
        _dense(head, deeper, hidden, -30.0)
        for k in range(len(seconds)):
            for b in range(count):
                seconds[k, start + b] = math.exp(min(hidden[2 * k, b], np.float32(5)))
                unlikelihoods[k, start + b] = math.log(
                    np.float32(1) + math.exp(-hidden[2 * k + 1, b])
                )
    return seconds, unlikelihoods


@kernel
def regrets(logits: In1, chances: In1, temperature: float) -> Floats:
    """(A,): `temperature` times minus the log of each prior.

    That is the softmax of `logits` (A,), scaled so that its best is 1, times the action's chance.
    """
    out, top = np.empty(len(logits)), -math.inf
    for a in range(len(logits)):
        top = max(top, logits[a])
    for a in range(len(logits)):
        prior = (math.exp(logits[a] - top) + _FLOOR) * chances[a] + _FLOOR**2
        out[a] = -temperature * math.log(prior)
    return out
