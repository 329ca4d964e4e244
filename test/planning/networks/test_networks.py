"""Compiled inference against PyTorch, and the weights file."""

import numpy as np
import pytest
import safetensors.numpy
import torch

import plain_features
from contact_mcts_ros.learning.cost_fitting import fit_gait, fit_risk, moves_of
from contact_mcts_ros.learning.curriculum import default_tasks
from contact_mcts_ros.learning.dataset import batch_of
from contact_mcts_ros.learning.networks import Networks, Value
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.learning.self_play import play
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.learned_guide import LearnedGuide
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.carry import Carry
from contact_mcts_ros.planning.moves.slide import Slide
from contact_mcts_ros.planning.networks import inference
from contact_mcts_ros.planning.networks.features import StageFeatures, stage_features
from contact_mcts_ros.planning.networks.gait_features import GAIT_SIZE, TRIPOD_SIZE
from contact_mcts_ros.planning.networks.grasp_features import GRASP_SIZE
from contact_mcts_ros.planning.networks.move_features import MoveFeatures
from contact_mcts_ros.planning.networks.weights import (
    SHAPES,
    default_weights,
    load_weights,
    save_weights,
)
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.planning.timing.pace import PaperPace
from paths import SAMPLES

SAMPLE = SAMPLES / "weights_format_1.safetensors"
NEW_INPUTS = {"encoder.contact_in.weight": [32, 33]}


def encoded(stage):
    features = StageFeatures(*(stage[name].astype(np.float32) for name in StageFeatures._fields))
    return features, stage["actions"].astype(int)


def twin_of(network, weights, prefixes):
    network.load_state_dict(
        {
            name.removeprefix("value."): torch.tensor(array)
            for name, array in weights.items()
            if name.startswith(prefixes)
        }
    )
    return network


@torch.no_grad()
def test_the_kernels_give_what_pytorch_gives():
    games = [play((random_tasks(suite, 1, 0)[0], 0, {})) for suite in ("SC+SC", "level3")]
    weights = load_weights(default_weights())
    twin = twin_of(Networks(), weights, ("classifier", "policy"))
    networks, batch = inference.Networks(weights), batch_of(games)

    chances = [networks.feasibility(*encoded(stage)) for game in games for stage in game["stages"]]
    np.testing.assert_allclose(
        np.concatenate(chances), twin.classifier(batch.actions).sigmoid(), atol=1e-4
    )

    decisions = [(game, decision) for game in games for decision in game["decisions"]]
    outputs = twin.policy(batch.actions, batch.decisions)
    for (game, decision), their_logits in zip(decisions, outputs, strict=True):
        codes = [networks.encode("policy", *encoded(stage)) for stage in game["stages"]]
        logits = networks.policy(codes[decision["stage"]], decision["changes"])
        np.testing.assert_allclose(logits, their_logits[: len(logits)], atol=1e-3)

    moves = np.tile(moves_of(games)[0], (20, 1))  # more than one batch
    logs, logits = twin_of(Value(), weights, "value")(torch.tensor(moves))
    seconds, unlikelihoods = networks.value(moves)
    np.testing.assert_allclose(seconds, logs.exp().T, rtol=1e-4)
    np.testing.assert_allclose(np.exp(-unlikelihoods), logits.sigmoid().T, atol=1e-4)


def test_the_compiled_features_are_the_plain_ones():
    moves = [
        Carry().path(task.scene, *task.waypoints[:2], PaperPace(1))
        for task in default_tasks(0.02, 1).values()
    ]
    stages = [Stage((move,)) for move in moves if move]
    assert len(stages) > 15
    for stage in stages:
        for fast, plain in zip(
            stage_features(stage)[0][:2], plain_features.stage_features(stage), strict=True
        ):
            np.testing.assert_allclose(fast[:, : plain.shape[1]], plain, atol=1e-6)
        motion = plain_features.motion_features(stage)
        np.testing.assert_allclose(stage_features(stage)[0].stage[: len(motion)], motion, atol=1e-6)


def test_the_file_format_lists_every_parameter():
    value = {f"value.{name}": tensor for name, tensor in Value().state_dict().items()}
    risk = fit_risk(np.zeros((0, GRASP_SIZE)), np.zeros(0, bool))
    tripod = fit_risk(np.zeros((0, TRIPOD_SIZE)), np.zeros(0, bool), "tripod")
    gait = fit_gait([{"gaits": 10 * [{"features": np.ones(GAIT_SIZE), "seconds": 1.0}]}])
    parameters = Networks().state_dict() | value | risk | tripod | gait
    assert {name: tuple(each.shape) for name, each in parameters.items()} == SHAPES


@pytest.mark.parametrize(
    "weights",
    [default_weights(), *(SAMPLES / f"weights_format_{n}.safetensors" for n in (1, 5))],
    ids=lambda path: path.stem,
)
def test_stored_weights_put_a_working_grasp_first(weights):
    pace = PaperPace(1)
    guide = LearnedGuide(inference.Networks(load_weights(weights)))
    problem, first, by_chance = ContactProblem(guide, pace, 0, Deadline()), [], []
    for task in random_tasks("level1", 20, 21):
        stage, start = (
            Stage((Slide().path(task.scene, *task.waypoints, pace),)),
            Progress(task.scene.robot.home),
        )
        actions = problem.actions(stage, start).tolist()
        works = [bool(problem.solver(stage).solve(tuple(action))) for action in actions]
        if any(works):
            first.append(works[problem.regrets(stage, start).argmin()])
            by_chance.append(np.mean(works))
    assert np.mean(first) > 0.7 > 0.3 > np.mean(by_chance)


def without_new_inputs(name, array):
    """A layer as format 1 had it. The columns that came later must be zero."""
    new = NEW_INPUTS.get(name.split(".", 1)[1], [])
    assert not array[..., new].any()
    return np.delete(array, new, axis=-1)


def test_format_1_keeps_its_classifier_and_policy_and_improves_plans_by_rules_of_thumb():
    stored, weights = safetensors.numpy.load_file(SAMPLE), load_weights(SAMPLE)
    for name, migrated in weights.items():
        old = stored[name.replace("policy.", "policy_value.", 1)]
        if name == "policy.action.bias":
            old = old + stored["policy_value.context.bias"]
        array = without_new_inputs(name, migrated)
        np.testing.assert_array_equal(array[..., : old.shape[-1]], old)
        assert not array[..., old.shape[-1] :].any()
    assert inference.Networks(weights).missing == ["value", "risk", "gait", "tripod"]
    plan = Planner.trained(SAMPLE).plan(random_tasks("level4", 1, 0)[0], improve_time=0.02)
    assert plan.succeeded


def test_the_value_network_tells_which_unseen_moves_have_a_grasp_and_how_long_they_take():
    games = [play((task, 0, {})) for task in random_tasks("level4", 5, 21)]
    features, labels = moves_of(games)
    values = inference.Networks(load_weights(default_weights())).value(features)
    by_turn = features[:, MoveFeatures._fields.index("turn")]
    np.testing.assert_array_equal(labels[:, 1] != 0, labels[:, 0] < 0)
    for seconds, unlikelihoods, least in zip(labels.T, values[1], (0.85, 0.75), strict=True):
        works, fails = seconds > 0, seconds < 0
        ranked = [(each[works, None] < each[fails]).mean() for each in (unlikelihoods, by_turn)]
        assert ranked[0] > max(least, ranked[1])
    works = labels > 0
    assert np.corrcoef(np.log(values[0].T[works]), np.log(labels[works]))[0, 1] > 0.5


def rewritten(path, metadata, **changes):
    safetensors.numpy.save_file({**load_weights(SAMPLE), **changes}, path, metadata)


DAMAGE = {
    "is not a file": lambda path: None,
    "is not a safetensors file": lambda path: path.write_bytes(SAMPLE.read_bytes()[:5000]),
    "checksum": lambda path: path.write_bytes(SAMPLE.read_bytes()[:-4] + b"\1\2\3\4"),
    "has format '99'": lambda path: rewritten(path, {"format": "99"}),
    "has format '4'": lambda path: rewritten(path, {"format": "4"}),
    "has format None": lambda path: rewritten(path, None),
    "other networks": lambda path: rewritten(path, {"format": "1"}, extra=np.zeros(1)),
    "value.first.bias": lambda path: save_weights(
        {k: np.ones(v) for k, v in SHAPES.items() if k != "value.first.bias"}, path
    ),
    "not finite": lambda path: save_weights(
        {k: np.full(v, np.nan) for k, v in SHAPES.items()}, path
    ),
}


@pytest.mark.parametrize("words", DAMAGE)
def test_damaged_or_mismatched_weights_get_a_clear_error(words, tmp_path):
    DAMAGE[words](path := tmp_path / "weights.safetensors")
    with pytest.raises(InvalidInputError, match=f"{words}.*contact-mcts train"):
        Planner.trained(path)
