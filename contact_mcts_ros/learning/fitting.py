"""Fits the classifier and the policy to self-play games, with a checkpoint after each epoch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import safetensors
import safetensors.torch
import torch
from torch import Tensor
from torch.nn import functional

from contact_mcts_ros.files.atomic import write_atomically
from contact_mcts_ros.learning.dataset import Batch, batch_of
from contact_mcts_ros.learning.networks import Networks
from contact_mcts_ros.learning.self_play import Game
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.networks.weights import Weights

_GAMES_A_BATCH = 8
_LEARNING_RATE, _WEIGHT_DECAY = 3e-3, 0.05
_FEASIBLE_WEIGHT = (
    3.0  # Feasible actions are rare, and to miss one costs more than to try a bad one.
)


class Fitting:
    """One seeded run. It goes on from `checkpoint` if that was written by the same run."""

    def __init__(self, games: Sequence[Game], epochs: int, seed: int, checkpoint: Path) -> None:
        torch.set_num_threads(1)  # The same seed then gives the same weights.
        torch.manual_seed(seed)
        self.networks, self.epochs_done = Networks(), 0
        self._epochs, self._seed, self._checkpoint = epochs, seed, checkpoint
        self._optimiser = torch.optim.AdamW(self.networks.parameters(), weight_decay=_WEIGHT_DECAY)
        order = np.random.default_rng(seed).permutation(len(games))
        groups = np.array_split(order, math.ceil(len(games) / _GAMES_A_BATCH))
        self._batches = [batch_of([games[index] for index in group]) for group in groups]
        self._identity = f"format 4, {len(games)} games, {epochs} epochs, seed {seed}"
        if checkpoint.exists():
            self._resume()

    def epochs(self) -> Iterator[float]:
        """Run the remaining epochs, and yield the mean loss of each."""
        while self.epochs_done < self._epochs:
            for group in self._optimiser.param_groups:
                group["lr"] = (
                    _LEARNING_RATE * math.cos(self.epochs_done / self._epochs * math.pi / 2) ** 2
                )
            losses = []
            for index in np.random.default_rng([self._seed, self.epochs_done]).permutation(
                len(self._batches)
            ):
                self._optimiser.zero_grad()
                loss = self._loss(self._batches[index])
                loss.backward()
                torch.nn.utils.clip_grad_norm_(self.networks.parameters(), 2.0)
                self._optimiser.step()
                losses.append(loss.item())
            self.epochs_done += 1
            self._save()
            yield float(np.mean(losses))

    def weights(self) -> Weights:
        return {name: tensor.numpy().copy() for name, tensor in self.networks.state_dict().items()}

    def _loss(self, batch: Batch) -> Tensor:
        loss = functional.binary_cross_entropy_with_logits(
            self.networks.classifier(batch.actions),
            batch.feasible,
            batch.weights / batch.weights.mean(),
            pos_weight=torch.tensor(_FEASIBLE_WEIGHT),
        )
        if len(batch.policies):  # As in the paper, these are only states that led to a solution.
            logits = self.networks.policy(batch.actions, batch.decisions)
            loss = loss + 0.3 * functional.cross_entropy(logits, batch.policies)
        return loss

    def _save(self) -> None:
        tensors = dict(self.networks.state_dict())
        for index, moments in self._optimiser.state_dict()["state"].items():
            tensors |= {f"adam.{index}.{name}": tensor for name, tensor in moments.items()}
        metadata = {"run": self._identity, "epochs_done": str(self.epochs_done)}
        write_atomically(self._checkpoint, safetensors.torch.save(tensors, metadata))

    def _resume(self) -> None:
        try:
            with safetensors.safe_open(self._checkpoint, "pt") as file:
                metadata = file.metadata()
                tensors = {name: file.get_tensor(name) for name in list(file.keys())}
            if metadata["run"] != self._identity:
                return  # Other epochs were asked for: fit the same games afresh.
            optimiser = self._optimiser.state_dict()
            for name in [name for name in tensors if name.startswith("adam.")]:
                _, index, moment = name.split(".")
                optimiser["state"].setdefault(int(index), {})[moment] = tensors.pop(name)
            self.networks.load_state_dict(tensors)
            self._optimiser.load_state_dict(optimiser)
            self.epochs_done = int(metadata["epochs_done"])
        except (
            safetensors.SafetensorError,
            KeyError,
            TypeError,
            ValueError,
            RuntimeError,
        ) as error:
            raise InvalidInputError(
                f"{self._checkpoint} is damaged. Delete it to fit again; self-play is kept."
            ) from error
