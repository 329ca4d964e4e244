"""The search lays out a roadmap only if the direct move is in doubt."""

import math

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.roadmap.routes import Routes
from contact_mcts_ros.planning.timing.pace import TopPace

SCENE = Scene.usual(load_robot("trifinger_pro"))
START = Pose((0, 0, 0.0325))


def turned(degrees):
    half = math.radians(degrees) / 2
    return Pose((0.02, 0, 0.0325), (0, 0, math.sin(half), math.cos(half)))


def placements_asked_about(goal, **options):
    counts = []

    class Counting(Guide):
        def move_costs(self, placements):
            counts.append(len(placements.faces))
            return super().move_costs(placements)

    assert (
        Planner(Counting).plan(Task(SCENE, (START, goal), choose_motion=True), **options).succeeded
    )
    return counts


def test_a_short_slide_needs_no_other_placement_until_a_better_plan_is_wanted():
    assert placements_asked_about(turned(10)) == [2]
    assert placements_asked_about(turned(10), improve_time=0.2)[1] > 12


def test_a_direct_move_that_fails_makes_way_for_other_placements():
    problem = ContactProblem(Guide(), TopPace(), 0, Deadline())
    roadmap = Roadmap(SCENE, START, turned(10), False, 0)
    routes = Routes(problem, roadmap, Progress(SCENE.robot.home), 8)
    assert routes.prove([0])
    assert not routes.may_gain_by_a_placement
    routes.fail(0)
    routes.fail(0)
    assert routes.may_gain_by_a_placement
