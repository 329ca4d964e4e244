"""The two models that guide a gait, and what they learn from."""

import dataclasses
import math

import numpy as np
import pytest
from rich.progress import Progress

import contact_mcts_ros as cm
from contact_mcts_ros.cli.train import train
from contact_mcts_ros.evaluation.execution import single_moves
from contact_mcts_ros.evaluation.execution.gait_steps import upsets
from contact_mcts_ros.evaluation.execution.hands import with_servos
from contact_mcts_ros.evaluation.execution.training_trials import Trials
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.learning import training
from contact_mcts_ros.learning.cost_fitting import Executed, fit_gait
from contact_mcts_ros.learning.curriculum import scene_tasks
from contact_mcts_ros.learning.self_play import play
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning.decisions.guide import Guide
from contact_mcts_ros.planning.decisions.learned_guide import WaryGuide
from contact_mcts_ros.planning.diagnosis import reaches_a_support
from contact_mcts_ros.planning.networks.gait_features import (
    GAIT_SIZE,
    TOUCH_SIZE,
    TRIPOD_SIZE,
    TripodFeatures,
    gait_features,
    tripod_features,
)
from contact_mcts_ros.planning.networks.grasp_features import GRASP_SIZE
from contact_mcts_ros.planning.networks.weights import default_weights, load_weights
from paths import EXAMPLES, SAMPLES


@pytest.fixture(scope="module")
def scene():
    return Scene.usual(cm.load_task(EXAMPLES / "allegro" / "lift.yaml").scene.robot)


def turned(pose, axis, angle):
    return cm.Pose(pose.position, [*(math.sin(angle / 2) * np.eye(3)[axis]), math.cos(angle / 2)])


def test_a_gait_s_features_tell_turning_from_tilting_and_moving(scene):
    start = cm.Pose((0, 0, 0.04))
    moved = cm.Pose((0, scene.object.radius, 0.04))
    assert gait_features(scene, [start, turned(start, 2, 2.0)]) == pytest.approx([2, 0, 0])
    assert gait_features(scene, [start, turned(start, 0, 1.0)]) == pytest.approx(
        [0, 1, 0], abs=1e-6
    )
    assert gait_features(scene, [start, moved, start]) == pytest.approx([0, 0, 2])


def test_the_shipped_model_fears_tripods_that_are_in_a_line_or_strained():
    levers = np.array([[0.6, 0, 0], [-0.6, 0, 0], [0, 0.6, 0], [0, 0.05, 0]])
    trios, strains = np.array([[0, 1, 2], [0, 1, 3], [0, 1, 2]]), np.array([0.5, 0.5, 4.5])
    features = tripod_features(levers, np.zeros((4, TOUCH_SIZE)), np.eye(3)[2], trios, strains)
    wide, narrow, _ = map(TripodFeatures._make, features)
    assert wide.narrow < 0.4 < 0.9 < narrow.narrow
    risks = WaryGuide(load_weights(default_weights())).tripod_risks(features)
    assert risks[0] < risks[1] < risks[2]


def test_older_weights_leave_gaits_to_the_rules_of_thumb():
    guide = WaryGuide(load_weights(SAMPLES / "weights_format_1.safetensors"))
    tripods, gait = np.random.default_rng(0).uniform(size=(5, TRIPOD_SIZE)), np.ones(GAIT_SIZE)
    assert np.array_equal(guide.tripod_risks(tripods), Guide().tripod_risks(tripods))
    assert guide.gait_seconds(gait) == Guide().gait_seconds(gait)


def test_the_gait_model_learns_what_gaits_cost_if_there_are_enough():
    features = np.random.default_rng(0).uniform(size=(20, GAIT_SIZE))
    games = [{"gaits": [{"features": own, "seconds": 1 + own @ (5, 9, 0)}]} for own in features]
    assert WaryGuide(fit_gait(games)).gait_seconds(np.array([2, 1, 3])) == pytest.approx(20, 1e-4)
    assert fit_gait(games[:3]) == {}


def test_tasks_stay_inside_a_wall_wherever_the_fingers_work_best():
    robot = dataclasses.replace(load_robot("trifinger_pro"), middle=(0.06, 0.0))
    poses = [p for t in scene_tasks(Scene.usual(robot), 0.1, 0).values() for p in t.waypoints]
    farthest = max(math.hypot(*pose.position[:2]) for pose in poses)
    assert 0.1 < farthest <= robot.arena_radius - robot.usual_object.radius


def test_half_of_a_four_fingered_hand_s_tasks_are_in_the_air_and_all_are_under_it(scene):
    robot = dataclasses.replace(scene.robot, middle=(0.3, 0.1))
    tasks = list(scene_tasks(dataclasses.replace(scene, robot=robot), 0.05, 0).values())
    assert [is_stable(task.scene, task.waypoints[0]) for task in tasks] == [True, False] * 10
    assert not reaches_a_support(tasks[1].scene)
    for pose in (pose for task in tasks for pose in task.waypoints):
        assert math.dist(pose.position[:2], hand_of(robot).middle) < 0.04


@pytest.mark.slow
def test_self_play_learns_from_a_gait_and_from_its_grasps():
    task = cm.load_task(EXAMPLES / "allegro" / "turn_in_the_air.yaml")
    game = play((task, 0, load_weights(default_weights())))
    (gait,) = game["gaits"]
    assert gait["features"][0] == pytest.approx(task.waypoints[0].error_to(task.waypoints[1])[1])
    assert 2 < gait["seconds"] < 40
    assert game["stages"][0]["feasible"].any()


@pytest.mark.parametrize(
    ("degrees", "has_stopped", "expected"),
    [
        ([0, 1, 2, 1, 3, 2, 1, 1, 1], False, [False, False, False]),
        ([0, 1, 2, 1, 12, 2, 1, 1, 1], False, [False, True, False]),
        ([0, 1, 2, 1, 12, 30, 50, 90, 90], True, [False, True]),
        ([0, 1, 2, 1, 3], True, [False, True]),
    ],
    ids=["steady", "recovers", "falls", "jams"],
)
def test_the_blame_goes_to_the_tripod_that_held_the_object(degrees, has_stopped, expected):
    spells, steps = np.split(np.arange(9), 3), np.arange(len(degrees))
    assert upsets(spells, steps, np.radians(degrees), has_stopped) == expected


def test_trials_without_a_plan_do_not_replace_the_shipped_model(tmp_path):
    executed = {"tripod": Executed(np.zeros((0, TRIPOD_SIZE)), np.zeros(0, bool))}
    with pytest.raises(cm.ContactMctsError, match="nothing to learn"):
        training.train({}, tmp_path, seed=0, epochs=1, progress=Progress(), executed=executed)


@pytest.mark.slow
@pytest.mark.parametrize("is_rough", [False, True])
def test_trials_label_the_tripods_of_gaits(scene, tmp_path, is_rough):
    scene = None if is_rough else dataclasses.replace(scene, robot=with_servos(scene.robot))
    features, failed = Trials(tmp_path, 0, Progress(disable=True), workers=1).gaits(scene, 4)
    assert features.shape == (len(failed), TRIPOD_SIZE)
    assert len(failed) > 4
    assert 0 <= features.min() < features.max() < 3
    assert failed.mean() < 0.5


def test_a_lift_on_the_rough_hand_is_among_the_trials_of_moves(monkeypatch):
    monkeypatch.delattr(single_moves, "RoughRig")
    result = single_moves.try_move((4, 0))
    assert (len(result["features"]), result["failed"]) == (GRASP_SIZE, False), result


def test_gaits_are_refused_for_three_fingers(tmp_path):
    with pytest.raises(InvalidInputError, match="four or more fingers"):
        train(tmp_path / "out", robot="trifinger_pro", gaits=1)
    assert not (tmp_path / "out").exists()
