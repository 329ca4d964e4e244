"""The networks in PyTorch, which `planning.networks` mirrors."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor, nn

from contact_mcts_ros.planning.networks.features import (
    CHANGE_SIZE,
    CONTACT_SIZE,
    PAIR_SIZE,
    STAGE_SIZE,
)
from contact_mcts_ros.planning.networks.move_features import MOVE_SIZE
from contact_mcts_ros.planning.networks.placements import VALUED_MARGINS
from contact_mcts_ros.planning.networks.weights import VALUE_WIDTH, WIDTH


class Actions(NamedTuple):
    """A actions of any stages, with the C contacts and P pairs of contacts that they consist of."""

    contacts: Tensor  # (C, CONTACT_SIZE + STAGE_SIZE)
    pairs: Tensor  # (P, PAIR_SIZE + STAGE_SIZE)
    contact_index: Tensor  # (A, F): rows of `contacts`; C pads for a robot with fewer fingers
    pair_index: Tensor  # (A, F (F - 1) / 2): rows of `pairs`; P pads


class Decisions(NamedTuple):
    """D states with their actions, padded to the widest state."""

    actions: Tensor  # (D, W): rows of Actions, -1 where there is none
    changes: Tensor  # (D, W, CHANGE_SIZE)


class ActionEncoder(nn.Module):
    """Sums over contacts and pairs, so the order and number of fingers and surfaces is free."""

    def __init__(self) -> None:
        super().__init__()
        self.contact_in = nn.Linear(CONTACT_SIZE + STAGE_SIZE, WIDTH)
        self.contact_out = nn.Linear(WIDTH, WIDTH)
        self.pair_in = nn.Linear(PAIR_SIZE + STAGE_SIZE, WIDTH)
        self.pair_out = nn.Linear(WIDTH, WIDTH)
        self.mix = nn.Linear(WIDTH, WIDTH)

    def forward(self, actions: Actions) -> Tensor:
        contacts = self.contact_out(self.contact_in(actions.contacts).relu())
        pairs = self.pair_out(self.pair_in(actions.pairs).relu()) * actions.pairs[:, :1]
        total = _sum_rows(contacts, actions.contact_index) + _sum_rows(pairs, actions.pair_index)
        return torch.relu(self.mix(total.relu()))


class Classifier(nn.Module):
    """Whether ADMM will find a grasp for an action, as a logit (A,)."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.head = ActionEncoder(), nn.Linear(WIDTH, 1)

    def forward(self, actions: Actions) -> Tensor:
        logits: Tensor = self.head(self.encoder(actions))
        return logits[:, 0]


class Policy(nn.Module):
    """Logits (D, W), given what each action changes."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = ActionEncoder()
        self.action = nn.Linear(WIDTH + CHANGE_SIZE, WIDTH)
        self.policy = nn.Linear(WIDTH, 1)

    def forward(self, actions: Actions, decisions: Decisions) -> Tensor:
        codes = self.encoder(actions)
        legal = decisions.actions >= 0
        inputs = torch.cat([codes[decisions.actions[legal]], decisions.changes[legal]], dim=1)
        hidden = torch.relu(self.action(inputs))
        return hidden.new_full(legal.shape, -1e9).masked_scatter(legal, self.policy(hidden))


class Value(nn.Module):
    """For M moves: the logs of their seconds, and the logits of a grasp, (M, VALUED_MARGINS)."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(MOVE_SIZE, VALUE_WIDTH)
        self.second = nn.Linear(VALUE_WIDTH, VALUE_WIDTH)
        self.out = nn.Linear(VALUE_WIDTH, 2 * VALUED_MARGINS)

    def forward(self, moves: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.out(self.second(self.first(moves).relu()).relu())
        return outputs[:, 0::2], outputs[:, 1::2]


class Networks(nn.Module):
    """The two that choose surfaces, under the names that the weights file uses."""

    def __init__(self) -> None:
        super().__init__()
        self.classifier, self.policy = Classifier(), Policy()


def _sum_rows(rows: Tensor, index: Tensor) -> Tensor:
    padded = torch.cat([rows, rows.new_zeros(1, rows.shape[1])])
    return nn.functional.embedding_bag(index, padded, mode="sum")
