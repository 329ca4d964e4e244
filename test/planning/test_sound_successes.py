"""Whatever the robot and the object, a plan that succeeds is one that the checker accepts."""

import itertools

import numpy as np
import pytest

from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Advice
from edited_claw import Claw
from execution_rig import PRO, planner
from odd_tasks import odd_object, odd_robot, odd_task


def successes(folder, first_seed):
    """Tasks that are not solved quickly are passed over, so a busy machine only takes longer."""
    for seed in range(first_seed, first_seed + 400):
        rng = np.random.default_rng(seed)
        (folder / str(seed)).mkdir()
        robot, size = odd_robot(rng, folder / str(seed))
        for index in range(3):
            try:
                body = odd_object(rng, size, robot.usual_object, compounds=seed % 16 == index == 0)
            except InvalidInputError:  # Too small for a fingertip, for one.
                continue
            for steps in (0, 0, 10):
                task = odd_task(rng, robot, size, body)
                plan = planner().plan(task, time_limit=0.08, advice=Advice(expansions=steps))
                assert plan.status is not Status.INTERNAL_ERROR, (seed, plan.message)
                if not plan.succeeded:
                    break
                yield seed, task, plan


@pytest.mark.parametrize(
    ("first_seed", "count"), [(0, 25), pytest.param(1000, 250, marks=pytest.mark.slow)]
)
def test_odd_robots_and_objects_get_only_sound_plans(tmp_path, first_seed, count):
    found = itertools.islice(successes(tmp_path, first_seed), count)
    faults = [(seed, plan_faults(plan, task)) for seed, task, plan in found]
    assert len(faults) == count
    assert [each for each in faults if each[1]] == []


@pytest.mark.parametrize("error", [-0.0025, -0.002, -0.001, 0.002, 0.0025])
@pytest.mark.parametrize("ignore_orientation", [False, True])
def test_settling_moves_no_pose_farther_than_counts_as_reached(error, ignore_orientation):
    ends = tuple(Pose([x, 0, 0.0325 + error]) for x in (0, 0.03))
    task = Task(PRO, ends, 1, True, ignore_orientation)
    plan = planner().plan(task)
    if error < -0.002 or (ignore_orientation and error == -0.002):
        assert plan.status is Status.INSIDE_TABLE and "Raise z to 0.0325" in plan.message
    else:
        assert plan_faults(plan, task) == []


def test_a_swift_robots_steps_describe_its_motion(tmp_path):
    claw = Claw(tmp_path, ('effort="1" velocity="6"', 'effort="20" velocity="30"'))
    claw.file.write_text(claw.file.read_text() + "speeds: {object: 5, turn: 10, tip: 10}\n")
    scene = Scene.usual(claw.robot())
    for height in np.linspace(0.03, 0.07, 9):
        task = Task(scene, (Pose([0, 0, 0.025]), Pose([0.02, 0, height])), choose_motion=True)
        assert plan_faults(planner().plan(task), task) == []


def test_waypoints_that_settle_to_one_pose_are_each_reached():
    places = [(-0.06, 0), (0.06, 0), (0.06, 1e-4), (0.06, -1e-4)]
    task = Task(PRO, tuple(Pose([x, 0, 0.0325 + error]) for x, error in places))
    assert plan_faults(planner().plan(task), task) == []
