"""The postures and the forces that the planner prefers, with the Allegro of the examples."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.describing.anatomy import anatomy_of
from contact_mcts_ros.describing.survey import places_for
from contact_mcts_ros.describing.workplace import workplace_for
from contact_mcts_ros.evaluation.execution.hand_trials import lift_task
from contact_mcts_ros.evaluation.execution.hands import ALLEGRO
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.mechanics.margins import LOOSEST, WIDE
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.scene import GRAVITY
from contact_mcts_ros.planning.anytime import Budget
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.decisions.surface_choice import SurfaceChoice
from contact_mcts_ros.planning.gaiting.footholds import Footholds
from contact_mcts_ros.planning.gaiting.lattice import Lattice, Node
from contact_mcts_ros.planning.gaiting.tripods import tripods_at
from contact_mcts_ros.planning.grasps import awkward
from contact_mcts_ros.planning.grasps.grasp import GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage, pause
from contact_mcts_ros.planning.moves.gait import _Stepping
from contact_mcts_ros.planning.moves.kind import Journey
from contact_mcts_ros.planning.planner import search
from contact_mcts_ros.planning.timing.pace import TopPace, pace_of
from paths import EXAMPLES

IN_THE_AIR = cm.Pose([0, 0, 0.04], [0, 0, 0.2588, 0.9659])


@pytest.fixture(scope="module")
def scene():
    return cm.load_task(EXAMPLES / "allegro" / "turn_in_the_air.yaml").scene


@pytest.fixture
def all_are_awkward(monkeypatch):
    monkeypatch.setattr(awkward, "_LEAST_LEVER", 1.0)


def awkward_fingers(scene, pose, surfaces, joints):
    count, robot = 0, scene.robot
    for finger in np.flatnonzero(surfaces).tolist():
        normal = pose.rotation @ scene.object.shape.surfaces[surfaces[finger] - 1].normal
        path = joints[None, None, robot.slices[finger]]
        count += awkward.are_awkward(robot, finger, path, normal[None]).item()
    return count


def tripods_of(scene):
    """Each one's contacts (F,), their surfaces and locations, and its risk beyond the model's."""
    footholds = Footholds(scene.object)
    found = tripods_at(workspace_of(scene), footholds, IN_THE_AIR, lambda rows: 0 * rows[:, 0], 9)
    for contacts, risk in zip(found.contacts, found.risks, strict=True):
        surfaces = tuple(footholds.surfaces[contacts].tolist())
        yield contacts, (surfaces, footholds.locations[contacts]), risk


def grasp_at(scene, touches, margins):
    stage = Stage((pause(scene, IN_THE_AIR),), margins)
    return GraspSolver(stage, Deadline()).solve_at(*touches, None, scene.robot.home[None])


@pytest.mark.parametrize("choose_motion", [True, False], ids=["goal", "waypoints"])
def test_no_finger_is_awkward_in_a_lift(scene, choose_motion):
    for index in range(15):
        plan = cm.plan(
            lift_task(scene.robot, index, 0, choose_motion=choose_motion), time_limit=500
        )
        assert plan.succeeded
        for step, fingers in enumerate(zip(plan.surfaces, plan.joints, strict=True)):
            assert awkward_fingers(plan.scene, plan.pose(step), *fingers) == 0


@pytest.mark.usefixtures("all_are_awkward")
@pytest.mark.parametrize("choose_motion", [True, False], ids=["goal", "waypoints"])
def test_with_only_awkward_postures_the_other_margins_are_kept(scene, choose_motion, monkeypatch):
    monkeypatch.setattr(_Stepping, "take", lambda *_: None)
    task = lift_task(scene.robot, 0, 0, choose_motion=choose_motion)
    problem = ContactProblem(Guide(), pace_of(task), 0, Deadline())
    (found,) = search(task, problem, Budget())
    assert plan_faults(found.plan, task) == []
    assert {link.grasp.stage.margins.level for link in found.progress.history()} == {1}


@pytest.mark.usefixtures("all_are_awkward")
def test_a_gait_that_is_hard_to_find_gives_way_to_an_awkward_grasp(scene, monkeypatch):
    columns = []
    monkeypatch.setattr(Lattice, "route", lambda lattice, _: columns.append(lattice.columns))
    monkeypatch.setattr(Lattice, "columns", property(lambda lattice: len(lattice._in_order)))
    monkeypatch.setattr(Lattice, "widen", lambda lattice, *_: not lattice._in_order.append(None))
    assert cm.plan(lift_task(scene.robot, 0, 0, choose_motion=False), time_limit=500).succeeded
    assert max(columns) == 30


@pytest.mark.usefixtures("all_are_awkward")
def test_after_an_awkward_grasp_other_moves_come_before_the_loosest_margins(scene, monkeypatch):
    tried, take = [], SurfaceChoice.take

    def take_unless_first(choice, action):
        tried.append(stage := choice._leg.stage)
        return None if stage is tried[0] else take(choice, action)

    monkeypatch.setattr(_Stepping, "take", lambda *_: None)
    monkeypatch.setattr(SurfaceChoice, "take", take_unless_first)
    assert cm.plan(lift_task(scene.robot, 0, 0, choose_motion=True), time_limit=500).succeeded
    assert {stage.margins.level for stage in tried} == {1}


@pytest.mark.slow
@pytest.mark.usefixtures("all_are_awkward")
def test_a_hand_with_only_awkward_postures_is_described():
    anatomy = anatomy_of(resolve_path(ALLEGRO, Path()), {})
    assert workplace_for(anatomy, lambda *_: None).lifts > 20


@pytest.mark.slow
def test_a_hand_is_not_described_at_the_edge_of_its_reach(monkeypatch):
    def too_high(*arguments):
        best = places_for(*arguments)[0]
        return [best._replace(centre=best.centre - (0, 0, 0.018))]

    anatomy = anatomy_of(resolve_path(ALLEGRO, Path()), {})
    monkeypatch.setattr("contact_mcts_ros.describing.workplace.places_for", too_high)
    height = workplace_for(anatomy, lambda *_: None).keys["mount"]["position"][2]
    assert 0.135 <= height < 0.15  # The survey has 0.135, and was moved to 0.153.


@pytest.mark.usefixtures("all_are_awkward")
def test_fingers_that_are_awkward_already_keep_the_widest_margins(scene):
    grasps = (
        grasp_at(scene, touches, dataclasses.replace(WIDE, allows_awkward=True))
        for _, touches, _ in tripods_of(scene)
    )
    hold = next(filter(None, grasps)).final_hold
    solver = GraspSolver(Stage((pause(scene, IN_THE_AIR),)), Deadline())
    assert solver.solve(hold.surfaces) is None
    assert solver.solve(hold.surfaces, hold)


def test_each_awkward_finger_adds_to_a_tripod_s_risk(scene):
    counts = set()
    for _, touches, risk in tripods_of(scene):
        if grasp := grasp_at(scene, touches, LOOSEST):
            counts.add(count := awkward_fingers(scene, IN_THE_AIR, touches[0], grasp.joints[0]))
            assert risk == pytest.approx(0.2 * count)
    assert counts >= {0, 1}


def test_a_gait_takes_narrower_margins_rather_than_squeeze_with_over_six_weights(scene):
    problem, start = (
        ContactProblem(Guide(), TopPace(), 0, Deadline()),
        Progress(scene.robot.home),
    )
    gait, eased = (
        _Stepping(problem, Journey(scene, (IN_THE_AIR, cm.Pose([0, 0, 0.04])), start, None)),
        0,
    )

    def weights(grasp):
        return np.linalg.norm(grasp.forces[0]) / (scene.object.mass * GRAVITY)

    for contacts, touches, _ in tripods_of(scene):
        if widest := grasp_at(scene, touches, dataclasses.replace(WIDE, allows_awkward=True)):
            node = Node(0, 0, IN_THE_AIR, contacts, 0.0)
            taken = gait._grasp(start, node, node)
            assert weights(taken) <= 6
            assert (taken.stage.margins.level > 0) == (weights(widest) > 6)
            eased += taken.stage.margins.level > 0
    assert eased > 0
