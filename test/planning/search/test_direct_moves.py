"""The search lays out a roadmap only if the direct move is in doubt."""

import math

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress, Untrained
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

    class Counting(Untrained):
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


def test_a_half_turn_has_no_direct_move_and_first_gets_a_few_placements_halfway():
    assert placements_asked_about(turned(180))[0] == 5


def direct_routes(ignore_orientation=False):
    roadmap = Roadmap(SCENE, START, turned(10), ignore_orientation, 0)
    problem = ContactProblem(Untrained(), TopPace(), 0, Deadline())
    return roadmap, Routes(problem, roadmap, Progress(SCENE.robot.home))


def widened(roadmap, routes):
    roadmap.add_placements(0, flips=False)
    routes.take_in_placements()
    return routes


def test_what_is_known_of_the_direct_move_outlasts_new_placements():
    roadmap, routes = direct_routes()
    assert routes.prove([0])
    assert not routes.may_gain_by_a_placement
    routes.fail(0)
    routes.fail(0)
    assert routes.may_gain_by_a_placement
    assert routes.prove([0])
    known = routes.cost(0), routes.stage(0), routes.failures
    widened(roadmap, routes)
    assert (routes.cost(0), routes.stage(0), routes.failures) == known
    fresh = widened(*direct_routes())
    assert max(routes.cost(move) - fresh.cost(move) for move in routes.leaving(0)[1:]) > 0.1


def test_the_moves_to_several_goals_keep_their_numbers():
    roadmap, routes = direct_routes(ignore_orientation=True)
    direct = routes.ends.tolist()
    assert 1 < len(direct) < len(widened(roadmap, routes).leaving(0))
    assert routes.ends[: len(direct)].tolist() == direct
