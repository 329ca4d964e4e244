"""How the networks do on tasks that they were not trained on."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch

from contact_mcts_ros.learning.cost_fitting import fit_risk, gaits_of, moves_of
from contact_mcts_ros.learning.dataset import batch_of
from contact_mcts_ros.learning.networks import Networks
from contact_mcts_ros.learning.self_play import Game
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.guide import Guide
from contact_mcts_ros.planning.decisions.learned_guide import LearnedGuide, WaryGuide
from contact_mcts_ros.planning.networks import inference
from contact_mcts_ros.planning.networks.weights import Weights
from contact_mcts_ros.planning.planner import Planner

_TIME_LIMIT = 10.0  # s for each task of the ablation
_FOLDS = 5
_TRIED = {"risk": "moves", "tripod": "tripods"}


@torch.no_grad()
def network_figures(networks: Networks, games: Sequence[Game]) -> dict[str, float]:
    """Figures for the classifier and the policy, beside what a guess would score."""
    batch = batch_of(games)
    says, truth = networks.classifier(batch.actions) > 0, batch.feasible > 0
    figures = {
        "classifier: share of actions that are feasible": truth.float().mean(),
        "classifier: precision": (says & truth).sum() / says.sum().clamp(min=1),
        "classifier: recall": (says & truth).sum() / truth.sum().clamp(min=1),
    }
    if len(batch.policies):
        logits = networks.policy(batch.actions, batch.decisions)
        legal, first = batch.decisions.actions >= 0, logits.argmax(dim=1, keepdim=True)
        works = batch.policies > 0
        figures |= {
            "policy: cross-entropy": torch.nn.functional.cross_entropy(logits, batch.policies),
            "policy: cross-entropy of a uniform policy": legal.sum(dim=1).log().mean(),
            "policy: first choice works": works.gather(1, first).float().mean(),
            "policy: a random choice works": (works.sum(dim=1) / legal.sum(dim=1)).mean(),
        }
    return {name: round(float(figure), 4) for name, figure in figures.items()}


def value_figures(weights: Weights, games: Sequence[Game]) -> dict[str, float]:
    """The same for the value network, if there is one and the games have moves with a grasp."""
    networks, (features, seconds) = inference.Networks(weights), moves_of(games)
    if "value" in networks.missing or not (works := seconds > 0).any():
        return {}
    (expected, unlikelihoods), tried = map(np.transpose, networks.value(features)), seconds != 0
    seconds = seconds[works]
    figures = {
        "value: share of attempts that have a grasp": works[tried].mean(),
        "value: right about that": ((unlikelihoods < np.log(2)) == works)[tried].mean(),
        "value: mean error, s": abs(expected[works] - seconds).mean(),
        "value: that of the best constant, s": abs(np.median(seconds) - seconds).mean(),
    }
    return {name: round(float(figure), 4) for name, figure in figures.items()}


def gait_figures(weights: Weights, games: Sequence[Game]) -> dict[str, float]:
    """The same for the gait model, if the games have gaits."""
    features, seconds = gaits_of(games)
    guides = {"mean error": WaryGuide(weights), "that of the rule of thumb": Guide()}
    return {
        f"gait: {name}, s": round(
            float(abs([*map(guide.gait_seconds, features)] - seconds).mean()), 4
        )
        for name, guide in guides.items()
        if len(seconds)
    }


def risk_figures(features: Floats, failed: Bools, model: str) -> dict[str, float]:
    """The same for the risk or the tripod model.

    Failures are few, so a fit to the rest judges each fifth.
    """
    folds, right, pairs = np.arange(len(failed)) * _FOLDS // max(len(failed), 1), 0, 0
    for fold in range(_FOLDS):
        own, weights = folds == fold, fit_risk(features[folds != fold], failed[folds != fold])
        logits = features[own] @ weights["risk.out.weight"][0]
        riskier = logits[failed[own], None] > logits[~failed[own]]
        right, pairs = right + int(riskier.sum()), pairs + riskier.size
    tried = _TRIED[model]
    figures = {f"{tried} executed": len(failed), f"{tried} that failed": int(failed.sum())}
    ranking = {"ranks a failure above a success": round(right / pairs, 4)} if pairs else {}
    return {f"{model}: {name}": figure for name, figure in {**figures, **ranking}.items()}


def ablation(
    weights: Weights, tasks: Sequence[Task], advance: Callable[[], None]
) -> dict[str, dict[str, float]]:
    """The same tasks' first plans with all networks, without the classifier, and with none."""
    networks = inference.Networks(weights)
    planners = {
        "both networks": Planner(lambda: LearnedGuide(networks)),
        "no classifier": Planner(lambda: LearnedGuide(networks, without=["classifier"])),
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
