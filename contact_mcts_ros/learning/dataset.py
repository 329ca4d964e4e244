"""Self-play games as tensors."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from contact_mcts_ros.learning.networks import Actions, Decisions
from contact_mcts_ros.learning.self_play import Game
from contact_mcts_ros.planning.networks.features import CHANGE_SIZE, action_indices


class Batch(NamedTuple):
    """The stages and decisions of some games, and what the networks should say of them."""

    actions: Actions
    decisions: Decisions
    feasible: Tensor  # (A,), 0 or 1
    weights: Tensor  # (A,): so that a stage counts about the same however many actions it has
    policies: Tensor  # (D, W): the more, the less an action costs; 0 if it fails


def batch_of(games: Sequence[Game]) -> Batch:
    """Join games that hold at least one stage among them."""
    stages = [stage for game in games for stage in game["stages"]]
    counts = [len(stage["actions"]) for stage in stages]
    first_actions = np.cumsum([0, *counts])
    first_stages = np.cumsum([0, *(len(game["stages"]) for game in games)])
    rows, decisions = [], []
    for game, offset in zip(games, first_stages, strict=False):
        for decision in game["decisions"]:
            stage = offset + decision["stage"]
            rows.append(np.arange(first_actions[stage], first_actions[stage + 1]))
            decisions.append(decision)
    return Batch(
        _actions(stages),
        Decisions(
            _padded(rows, -1),
            _padded([decision["changes"] for decision in decisions], 0, (CHANGE_SIZE,)).float(),
        ),
        _floats(np.concatenate([stage["feasible"] for stage in stages])),
        _floats(np.repeat(np.maximum(counts, 30) ** -0.75, counts)),
        _padded([decision["policy"] for decision in decisions], 0).float(),
    )


def _actions(stages: list[dict[str, Any]]) -> Actions:
    """Stack the stages' tables, less the rows that no action uses."""
    tables, indices = [], []
    for column, name in enumerate(("contacts", "pairs")):
        rows, picks, offset = [], [], 0
        for stage in stages:
            actions = stage["actions"].astype(int)
            index = action_indices(actions, len(stage["contacts"]) // actions.shape[1] - 1)[column]
            used, index = np.unique(index, return_inverse=True)
            rows.append(np.hstack([stage[name][used], np.tile(stage["stage"], (len(used), 1))]))
            picks.append(offset + index.reshape(len(actions), -1 if len(used) else 0))
            offset += len(used)
        width = max(1, *(pick.shape[1] for pick in picks))
        padded = [
            np.pad(p, ((0, 0), (0, width - p.shape[1])), constant_values=offset) for p in picks
        ]
        tables.append(_floats(np.concatenate(rows)))
        indices.append(torch.as_tensor(np.concatenate(padded)))
    return Actions(*itertools.chain(tables, indices))


def _padded(rows: Sequence[np.ndarray], filler: int, inner: tuple[int, ...] = ()) -> Tensor:
    width = max((len(row) for row in rows), default=0)
    table = np.full((len(rows), width, *inner), filler, dtype=rows[0].dtype if rows else int)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return torch.as_tensor(table)


def _floats(values: Any) -> Tensor:
    return torch.as_tensor(np.asarray(values, dtype=np.float32))
