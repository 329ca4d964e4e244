import numpy as np
import pytest

from contact_mcts_ros.evaluation.suites import expand_suites, suite_tasks
from contact_mcts_ros.files.object_file import built_in_objects
from contact_mcts_ros.files.task_file import parse_task, task_document
from contact_mcts_ros.geometry.resting import corner_heights, is_stable
from contact_mcts_ros.learning.random_tasks import LEVELS, PAPER_SUITES, random_tasks
from contact_mcts_ros.model.errors import InvalidInputError
from oracles import make_tasks


@pytest.mark.parametrize("suite", [*PAPER_SUITES, "30xSC", *LEVELS])
@pytest.mark.parametrize("seed", [0, 71])
def test_tasks_are_those_of_the_oracle(suite, seed, tmp_path):
    expected = [parse_task(task, tmp_path) for task in make_tasks.tasks(suite, 10, seed)]
    for ours, theirs in zip(random_tasks(suite, 10, seed), expected, strict=True):
        assert ours.scene == theirs.scene
        assert ours.steps_per_contact == theirs.steps_per_contact
        assert ours.choose_motion == theirs.choose_motion
        for a, b in zip(ours.waypoints, theirs.waypoints, strict=True):
            assert max(a.error_to(b)) < 1e-12


def test_a_mix_chains_its_primitives():
    for task in random_tasks("SC+L", 5, 0):
        first, slid, lifted = task.waypoints
        assert first.position[2] == slid.position[2] < lifted.position[2]
        assert first.error_to(slid)[1] > 0 == slid.error_to(lifted)[1]
    for task in random_tasks("2xSC+P", 5, 0):
        heights = corner_heights(task.scene, task.waypoints[3])
        assert (np.abs(heights) < 1e-12).sum() == 2
        assert task.steps_per_contact == 3
    assert len(random_tasks("P+P+R", 50, 0)) == 50  # Pivots may leave the region; this must end.


@pytest.mark.parametrize("suite", built_in_objects())
def test_objects_start_and_end_at_rest_inside_the_arena(suite):
    for task in suite_tasks(suite, 20, 0):
        for pose in task.waypoints:
            corners = pose.apply(task.scene.object.shape.vertices)
            assert is_stable(task.scene, pose)
            assert corners[:, 2].min() == pytest.approx(task.scene.table.height, abs=1e-6)
            assert np.hypot(*corners[:, :2].T).max() <= task.scene.robot.arena_radius


def test_any_stable_face_may_be_down_unless_the_face_is_to_be_kept():
    ups = [pose.rotation[2] for task in suite_tasks("cuboid", 150, 0) for pose in task.waypoints]
    assert len(np.unique(np.round(ups) + 0.0, axis=0)) == 6
    for task in suite_tasks("cuboid:same_face", 10, 0):
        assert task.waypoints[0].rotation[2] == pytest.approx(task.waypoints[1].rotation[2])


@pytest.mark.parametrize("suite", ["2xSC", "level4", "wedge"])
def test_a_larger_count_only_adds_tasks(suite):
    few, many, other = (
        [task_document(task) for task in suite_tasks(suite, count, seed)]
        for count, seed in ((2, 3), (4, 3), (2, 4))
    )
    assert few == many[:2] != other


def test_suites_are_named_in_any_case_and_by_group():
    names = ["sc", "6XSC", "Level4", "WEDGE", "levels"]
    assert expand_suites(names) == ["SC", "6xSC", "level4", "wedge", *LEVELS[:3]]
    assert len(expand_suites(["paper", "objects"])) == 18


@pytest.mark.parametrize("name", ["", "0xSC", "xSC", "1000xSC", "SC+", "level5", "Q"])
def test_an_unknown_suite_is_refused(name):
    for use in (lambda: expand_suites([name]), lambda: random_tasks(name, 1, 0)):
        with pytest.raises(InvalidInputError, match=r"unknown.*level1"):
            use()
