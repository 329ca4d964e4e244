"""Compiled inference against PyTorch, and the weights file."""

import numpy as np
import pytest
import safetensors.numpy
import torch

import plain_features
from contact_mcts_ros.learning.curriculum import default_tasks
from contact_mcts_ros.learning.dataset import batch_of
from contact_mcts_ros.learning.networks import Networks
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.learning.self_play import play
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.motion.moves import carry, direct
from contact_mcts_ros.planning.networks import inference
from contact_mcts_ros.planning.networks.features import StageFeatures, stage_features
from contact_mcts_ros.planning.networks.weights import (
    MEMORY,
    SHAPES,
    default_weights,
    load_weights,
    save_weights,
)
from contact_mcts_ros.planning.pace import PaperPace
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.planning.search.contact_problem import ContactProblem, ContactState
from contact_mcts_ros.planning.search.learned_guide import LearnedGuide
from contact_mcts_ros.planning.stage import Stage
from paths import SAMPLES

SAMPLE = SAMPLES / "weights_format_1.safetensors"


def encoded(stage):
    features = StageFeatures(*(stage[name].astype(np.float32) for name in StageFeatures._fields))
    return features, stage["actions"].astype(int)


@torch.no_grad()
def test_the_kernels_give_what_pytorch_gives():
    games = [play((random_tasks(suite, 1, 0)[0], 0)) for suite in ("SC+SC", "level3")]
    weights, twin = load_weights(default_weights()), Networks()
    twin.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    networks, batch = inference.Networks(weights), batch_of(games)

    chances = [networks.feasibility(*encoded(stage)) for game in games for stage in game["stages"]]
    np.testing.assert_allclose(
        np.concatenate(chances), twin.classifier(batch.actions).sigmoid(), atol=1e-4
    )

    decisions = [(game, decision) for game in games for decision in game["decisions"]]
    assert any(decision["history"] for _, decision in decisions)
    outputs = twin.policy_value(batch.actions, batch.decisions)
    for (game, decision), their_logits, their_value in zip(decisions, *outputs, strict=True):
        codes = [networks.encode("policy_value", *encoded(stage)) for stage in game["stages"]]
        memory = np.zeros(MEMORY, dtype=np.float32)
        for stage, action in decision["history"]:
            memory = networks.remember(memory, codes[stage][action])
        logits, value = networks.policy_value(
            codes[decision["stage"]], decision["changes"], memory, decision["next_goal"]
        )
        np.testing.assert_allclose(logits, their_logits[: len(logits)], atol=1e-3)
        assert value == pytest.approx(float(their_value), abs=1e-4)


def test_the_compiled_features_are_the_plain_ones():
    moves = [
        carry(task.scene, *task.waypoints[:2], PaperPace(1))
        for task in default_tasks(0.02, 1).values()
    ]
    stages = [Stage(move) for move in moves if move]
    assert len(stages) > 15
    for stage in stages:
        for fast, plain in zip(
            stage_features(stage)[:2], plain_features.stage_features(stage), strict=True
        ):
            np.testing.assert_allclose(fast, plain, atol=1e-6)
        motion = plain_features.motion_features(stage)
        np.testing.assert_allclose(stage_features(stage).stage[: len(motion)], motion, atol=1e-6)


def test_the_file_format_lists_every_parameter():
    assert {name: tuple(t.shape) for name, t in Networks().state_dict().items()} == SHAPES


@pytest.mark.parametrize("weights", [default_weights(), SAMPLE], ids=["default", "format 1"])
def test_stored_weights_put_a_working_grasp_first(weights):
    pace = PaperPace(1)
    guide = LearnedGuide(inference.Networks(load_weights(weights)))
    problem, first, by_chance = ContactProblem(guide, pace, 0, Deadline()), [], []
    for task in random_tasks("level1", 20, 21):
        state = ContactState((Stage(direct(task.scene, *task.waypoints, pace)),))
        priors = problem.estimate(state)[0]
        works = [bool(problem.step(state, action)) for action in range(len(priors))]
        if any(works):
            first.append(works[priors.argmax()])
            by_chance.append(np.mean(works))
    assert np.mean(first) > 0.7 > 0.3 > np.mean(by_chance)


def rewritten(path, metadata, **changes):
    safetensors.numpy.save_file({**load_weights(SAMPLE), **changes}, path, metadata)


DAMAGE = {
    "is not a file": lambda path: None,
    "is not a safetensors file": lambda path: path.write_bytes(SAMPLE.read_bytes()[:5000]),
    "checksum": lambda path: path.write_bytes(SAMPLE.read_bytes()[:-4] + b"\1\2\3\4"),
    "has format '2'": lambda path: rewritten(path, {"format": "2"}),
    "has format None": lambda path: rewritten(path, None),
    "other networks": lambda path: rewritten(path, {"format": "1"}, extra=np.zeros(1)),
    "not finite": lambda path: save_weights(
        {k: np.full(v, np.nan) for k, v in SHAPES.items()}, path
    ),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_damaged_or_mismatched_weights_get_a_clear_error(words, tmp_path):
    DAMAGE[words](path := tmp_path / "weights.safetensors")
    with pytest.raises(InvalidInputError, match=f"{words}.*contact-mcts train"):
        Planner.trained(path)
