"""`simulate` and its command, from the home pose to the final error."""

import dataclasses
import json
import re
import subprocess
import sys

import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.pybullet.backend import centre_pose
from contact_mcts_ros.backends.simulation import simulate
from contact_mcts_ros.files.plan_file import save_plan
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner
from oracles import make_tasks
from paths import EXAMPLES

RIG = Scene.usual(load_robot("nyu_double_finger"))


def command(*arguments):
    code = "from contact_mcts_ros.cli.main import main; main()"
    line = [sys.executable, "-c", code, "simulate", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("suite", ["S", "L", "R", "SC", "P"])
def test_each_primitive_ends_near_its_goal_open_loop(suite):
    task = random_tasks(suite, 1, seed=5)[0]
    result = simulate(task, feedback=False)
    distance, angle = result.final_pose.error_to(task.waypoints[-1])
    assert result.succeeded, result.message
    assert distance < 0.01
    assert angle < 0.17


def test_a_plan_that_starts_in_the_air_starts_in_the_fingers():
    result = simulate(Task(RIG, (Pose((0, 0, 0.14)), Pose((0.01, 0, 0.16)))))
    assert result.succeeded, result.message
    assert result.position_error < 0.003


def test_a_lower_speed_takes_longer_in_python_and_on_the_command_line(tmp_path):
    plan = cm.plan(Task(RIG, (Pose((0, 0, 0.1)), Pose((0, 0, 0.13)))))
    quick, slow = cm.simulate(plan), cm.simulate(plan, speed=0.15)
    assert (quick.succeeded, slow.succeeded, slow.duration > quick.duration) == (True,) * 3
    save_plan(plan, path := tmp_path / "plan.json")
    assert f"Simulated {slow.duration:.1f} s" in command(path, "--speed", 0.15).stdout


def test_an_observer_sees_the_plan_and_every_step():
    class Counter:
        def __init__(self):
            self.plans, self.heights = [], []

        def on_plan(self, plan, time):
            self.plans.append(plan)

        def on_step(self, time, joints, velocities, torques, pose):
            self.heights.append(pose.position[2])

    result = simulate(
        Task(RIG, (Pose((0, 0, 0.1)), Pose((0, 0, 0.13)))), observer=(seen := Counter())
    )
    assert seen.plans == [result.plan]
    assert len(seen.heights) == round(result.duration * 1000)
    assert (seen.heights[0], seen.heights[-1]) == pytest.approx((0.1, 0.13), abs=0.002)


def test_an_impossible_task_raises_the_planners_reason():
    with pytest.raises(ContactMctsError) as caught:
        simulate(Task(RIG, (Pose((0, 0, 0.1)), Pose((0, 0, 0.05)))))
    assert caught.value.status is Status.INSIDE_TABLE


def test_the_command_prints_the_final_error_of_a_task(tmp_path):
    (path := tmp_path / "task.json").write_text(json.dumps(make_tasks.tasks("SC", 1, 3)[0]))
    run = command(path)
    assert (run.returncode, run.stderr) == (0, "")
    millimetres, degrees = re.search(r"Final error: ([\d.]+) mm, ([\d.]+)°", run.stdout).groups()
    assert float(millimetres) < 10
    assert float(degrees) < 10


def test_the_command_refuses_an_unsound_plan(tmp_path):
    plan = Planner.trained().plan(random_tasks("L", 1, seed=5)[0])
    save_plan(dataclasses.replace(plan, forces=plan.forces / 2), path := tmp_path / "plan.json")
    run = command(path)
    assert run.returncode == 1
    assert "unsound" in run.stderr
    assert "Traceback" not in run.stderr


def test_the_command_refuses_a_bad_speed_before_it_reads_the_file():
    run = command("absent.json", "--speed", "nan")
    assert (run.returncode, "--speed: nan" in run.stderr) == (2, True), run.stderr


@pytest.mark.parametrize("middle", ["middle: [0.8, 0.0]", ""])
def test_the_table_is_wherever_the_robot_is(tmp_path, middle):
    robot, task = (
        (EXAMPLES / "allegro" / name).read_text() for name in ("allegro.yaml", "lift.yaml")
    )
    robot = robot.replace("[-0.003,", "[0.797,").replace("middle: [0.0, 0.0]", middle)
    (tmp_path / "allegro.yaml").write_text(robot)
    (tmp_path / "lift.yaml").write_text(task.replace("position: [0,", "position: [0.8,"))
    result = simulate(moved := cm.load_task(tmp_path / "lift.yaml"))
    assert result.succeeded, result.message
    assert result.final_pose.position == pytest.approx([0.8, 0, 0.05], abs=0.003)
    assert centre_pose(moved.scene).position == pytest.approx([0.8, 0, 0.025], abs=0.04)
