"""How the networks do on tasks that they were not trained on."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch

from contact_mcts_ros.learning.dataset import batch_of
from contact_mcts_ros.learning.networks import Networks
from contact_mcts_ros.learning.self_play import Game
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.networks import inference
from contact_mcts_ros.planning.networks.weights import Weights
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.planning.search.learned_guide import LearnedGuide

_TIME_LIMIT = 10.0  # s for each task of the ablation


@torch.no_grad()
def network_figures(networks: Networks, games: Sequence[Game]) -> dict[str, float]:
    """Figures for the classifier, the policy and the value, beside what a guess would score."""
    batch = batch_of(games)
    says, truth = networks.classifier(batch.actions) > 0, batch.feasible > 0
    figures = {
        "classifier: share of actions that are feasible": truth.float().mean(),
        "classifier: precision": (says & truth).sum() / says.sum().clamp(min=1),
        "classifier: recall": (says & truth).sum() / truth.sum().clamp(min=1),
    }
    if len(batch.values):
        logits, values = networks.policy_value(batch.actions, batch.decisions)
        legal, first = batch.decisions.actions >= 0, logits.argmax(dim=1, keepdim=True)
        works = batch.policies > 0
        figures |= {
            "policy: cross-entropy": torch.nn.functional.cross_entropy(logits, batch.policies),
            "policy: cross-entropy of a uniform policy": legal.sum(dim=1).log().mean(),
            "policy: first choice works": works.gather(1, first).float().mean(),
            "policy: a random choice works": (works.sum(dim=1) / legal.sum(dim=1)).mean(),
            "value: root mean square error": (values - batch.values).square().mean().sqrt(),
            "value: that of the best constant": batch.values.std(correction=0),
        }
    return {name: round(float(figure), 4) for name, figure in figures.items()}


def ablation(
    weights: Weights, tasks: Sequence[Task], advance: Callable[[], None]
) -> dict[str, dict[str, float]]:
    """Plan the same tasks with both networks, without the classifier, and with neither."""
    networks = inference.Networks(weights)
    planners = {
        "both networks": Planner(lambda: LearnedGuide(networks)),
        "no classifier": Planner(lambda: LearnedGuide(networks, use_classifier=False)),
        "no networks": Planner.untrained(),
    }
    rows = []
    for task in tasks:
        planners["no networks"].warm_up(task.scene)
        plans = [planner.plan(task, time_limit=_TIME_LIMIT) for planner in planners.values()]
        rows.append([(plan.succeeded, plan.candidates) for plan in plans])
        advance()
    solved, candidates = np.transpose(rows, (2, 1, 0))
    by_all = solved.all(axis=0)
    return {
        name: {
            "tasks": len(tasks),
            "solved": int(solved[i].sum()),
            "mean candidates, where all solved": round(
                float(candidates[i, by_all].sum() / max(by_all.sum(), 1)), 2
            ),
        }
        for i, name in enumerate(planners)
    }
