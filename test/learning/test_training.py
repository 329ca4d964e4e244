"""Training from end to end, small."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import expit

from contact_mcts_ros.files.object_file import built_in_objects, load_object
from contact_mcts_ros.learning import curriculum
from contact_mcts_ros.learning.cost_fitting import fit_risk
from contact_mcts_ros.learning.curriculum import default_tasks, scan_tasks
from contact_mcts_ros.learning.fitting import Fitting
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.learning.scans import SCANS, scan_files, training_scans
from contact_mcts_ros.learning.self_play import play
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.planning.decisions.learned_guide import WaryGuide
from contact_mcts_ros.planning.networks.grasp_features import GRASP_SIZE
from contact_mcts_ros.planning.planner import Planner


@pytest.fixture(scope="module")
def games():
    return [play((task, 0, {})) for task in random_tasks("SC+P", 9, 0)]


def test_fitting_learns_and_an_interrupted_run_ends_with_the_same_weights(games, tmp_path):
    whole = Fitting(games, 12, 0, tmp_path / "whole")
    losses = list(whole.epochs())
    assert losses[-1] < 0.8 * losses[0]

    next(Fitting(games, 12, 0, tmp_path / "cut").epochs())
    resumed = Fitting(games, 12, 0, tmp_path / "cut")
    assert len(list(resumed.epochs())) == 11
    for name, array in whole.weights().items():
        np.testing.assert_array_equal(resumed.weights()[name], array)


def test_a_damaged_checkpoint_is_reported_and_left_alone(games, tmp_path):
    (path := tmp_path / "checkpoint").write_bytes(b"nonsense")
    with pytest.raises(InvalidInputError, match="damaged"):
        Fitting(games, 1, 0, path)
    assert path.read_bytes() == b"nonsense"


def test_the_risk_model_finds_the_one_feature_that_makes_moves_fail():
    rng = np.random.default_rng(0)
    features = rng.uniform(size=(3000, GRASP_SIZE))
    chances = 1 / (1 + np.exp(4 - 4 * features[:, 2]))
    risk = fit_risk(features, rng.uniform(size=3000) < chances)
    found = [expit(WaryGuide(risk)._linear("risk", grasp)) for grasp in features]
    assert abs(found - chances).mean() < 0.03
    assert risk["risk.out.weight"].min() >= 0


def test_the_default_tasks_are_short_and_leave_out_the_benchmark_objects():
    tasks = default_tasks(0.1, 0)
    assert sum(key.startswith("SC+") for key in tasks) == 30
    assert max(len(task.waypoints) for task in tasks.values()) == 3
    robot = next(iter(tasks.values())).scene.robot
    unseen = {load_object(name, robot).shape for name in built_in_objects()}
    assert not unseen & {task.scene.object.shape for task in tasks.values()}


def test_training_sees_a_third_of_the_scans_each_with_many_weights(monkeypatch):
    usual, loaded = random_tasks("level1", 1, 0)[0].scene, set()
    monkeypatch.setattr(curriculum, "scan_scene", lambda path: loaded.add(path) or usual)
    bodies = [task.scene.object for task in scan_tasks(0.2, 0).values()]
    assert loaded == set(training_scans())
    assert 3 * len(loaded) == len(scan_files()) == SCANS
    assert len({body.mass for body in bodies}) == len(bodies) > 2 * len(loaded)
    for body in bodies:
        np.testing.assert_allclose(
            body.inertia / body.mass, usual.object.inertia / usual.object.mass
        )


@pytest.mark.slow
def test_the_command_trains_for_one_scene_and_its_weights_plan(tmp_path):
    command = [sys.executable, "-m", "contact_mcts_ros.cli.main", "train", "--out", str(tmp_path)]
    command += ["--robot", "trifinger_edu", "--scale", "0.015", "--epochs", "2", "--workers", "1"]
    command += ["--trials", "2"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, check=False)
    assert done.returncode == 0, done.stderr
    assert "Self-play" in done.stderr
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["tasks"]["drawn"] == 6
    assert report["held out"]["risk: moves executed"] == 2
    assert set(report["ablation"]) == {"both networks", "no classifier", "no networks"}
    planner = Planner.trained(tmp_path / "weights.safetensors")
    assert planner.plan(random_tasks("S", 1, 0)[0]).succeeded
