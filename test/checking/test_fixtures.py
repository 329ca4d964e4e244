"""The judge and the oracle among fixtures. A plan that is built by hand breaks one rule or none."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.checking.batches import frames_of
from contact_mcts_ros.checking.soundness import plan_faults, trajectory_faults
from contact_mcts_ros.checking.steps import support_faults
from contact_mcts_ros.checking.supports import stays
from contact_mcts_ros.evaluation.execution.fixture_tasks import FAMILIES, fixture_tasks
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.task_file import task_document
from contact_mcts_ros.geometry.polytope import Polytope
from contact_mcts_ros.geometry.solids.compound import Compound
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, NO_TABLE
from contact_mcts_ros.model.shape import Box, Cylinder
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner
from oracles import check_plan, check_trajectory
from oracles.fixtures import pieces_of
from oracles.solids import body_of
from resting_plans import among, at_rest, block, finger_0_at, passing, shifted, with_object

HALF = 0.0325  # m, of the cube
WEIGHT = at_rest().scene.object.mass * GRAVITY
UP = (0, 0, WEIGHT)
STEP = block("step", (-0.05, 0.05), (-0.05, 0.05), (0, 0.01), support=True)
NOWHERE = "a contact is not where the object meets the table or a support"


def borne(pose, contacts, *fixtures):
    """One step with the cube at `pose`. Contacts are a point and a force, both in the world."""
    rows = np.reshape(contacts, (-1, 2, 3)) - [pose.position, (0, 0, 0)]
    return replace(
        among(at_rest(steps=1), *fixtures),
        positions=pose.position[None],
        orientations=pose.orientation[None],
        environment=((rows @ pose.rotation).reshape(-1, 6),),
    )


def on_top(x, contacts, *fixtures):
    return borne(Pose((x, 0, 0.01 + HALF)), contacts, *fixtures)


def contact_faults(plan):
    poses = frames_of(plan.positions, plan.orientations)
    found, document = [words for _, words in support_faults(plan, poses)], plan_document(plan)
    body, pieces = body_of(document["object"]), pieces_of(document)
    expected = list(check_plan.support_faults(document, document["steps"][0], body, pieces))
    assert bool(found) == bool(expected), expected
    return found


def judged(plan):
    """Its faults, once the oracle has found as much."""
    found, expected = plan_faults(plan), check_plan.faults(plan_document(plan))
    assert bool(found) == bool(expected), expected
    assert collisions(found) == collisions(expected)
    return found


def judged_in_time(plan):
    found, expected = trajectory_faults(plan), check_trajectory.faults(plan_document(plan))
    assert collisions(found) == collisions(expected)
    return found


def collisions(faults):
    return set(re.findall(r": (.* runs into the fixture '.*')", "\n".join(faults)))


def is_left(plan):
    return stays(plan.scene, frames_of(plan.positions, plan.orientations)[0])


def about_y(degrees):
    return Rotation.from_euler("y", degrees, degrees=True).as_quat()


def on_slope(friction):
    slope = Fixture("slope", Pose((0, 0, 0.01), about_y(15)), Box((0.1, 0.1, 0.02)), True, friction)
    pose = Pose(slope.pose.apply(np.array([0, 0, 0.01 + HALF])), about_y(15))
    foot = pose.position - (0, 0, HALF / math.cos(math.radians(15)))
    return borne(pose, [foot, UP], slope)


def leaning(force):
    """The cube's underside lies on the step's edge, at 30 degrees."""
    turn, edge = Pose((0, 0, 0), about_y(30)), np.array([0.05, 0, 0.01])
    pose = Pose(edge + turn.apply(np.array([-0.02, 0, HALF])), about_y(30))
    return borne(pose, [edge, turn.apply(np.array(force))], replace(STEP, friction=0.1))


def welded(*blocks):
    corners = [each.pose.apply(each.shape.vertices) for each in blocks]
    return Fixture("welded", Pose((0, 0, 0)), Compound.of_parts(corners, []), support=True)


@pytest.mark.parametrize("support", [False, True])
@pytest.mark.parametrize("shape", [Box((0.02, 0.02, 0.03)), Cylinder(0.02, 0.03)])
def test_the_object_may_enter_a_fixture_only_as_far_as_the_table(shape, support):
    def entering(depth):
        post = Fixture("post", Pose((HALF + 0.01 - depth, 0, 0.015)), shape, support)
        return judged(among(at_rest(steps=1), post))

    assert entering(0.0015) == []
    assert entering(0.0025) == ["step 0: the object runs into the fixture 'post'"]


def test_a_sharp_corner_may_not_pierce_the_object():
    corners = [(0, 0, 0), (0.05, 0.008, 0.008), (0.05, -0.008, 0.008), (0.05, 0, -0.008)]
    spike = Fixture("spike", Pose((HALF - 0.003, 0, 0.02)), Polytope(tuple(corners), ()))
    assert "runs into the fixture 'spike'" in plan_faults(among(at_rest(), spike))[0]


def test_a_finger_may_not_be_in_a_fixture_but_the_base_may():
    plan = finger_0_at(at_rest(steps=1), (0.08, 0.06, 0.05))
    post = block("post", (0.07, 0.09), (0.05, 0.07), (0, 0.05))
    assert judged(among(plan, post)) == ["step 0: finger 0 runs into the fixture 'post'"]
    assert plan_faults(among(plan, post), free_fingers=False) == []
    assert judged(among(plan, block("roof", (-1, 1), (-1, 1), (0.35, 0.6)))) == []


def test_a_finger_may_not_jump_a_thin_wall():
    plan = finger_0_at(at_rest(steps=2), (0.1, 0.0, 0.03), (0.1, 0.09, 0.03))
    wall = block("wall", (0.09, 0.11), (0.045, 0.046), (0, 0.03))
    words = "finger 0 runs into the fixture 'wall' on its way to this"
    assert judged(among(plan, wall)) == [f"step 1: {words} step"]
    faults = judged_in_time(among(passing(plan, [0, 1]), wall))
    assert faults == [f"trajectory at 100.00 s: {words} sample"]


@pytest.mark.parametrize("at", [0.0, 0.0013, 0.0026])
def test_a_thin_object_may_not_jump_a_thin_post(at):
    plan = with_object(at_rest(steps=2, x=-0.02), shape=Box((0.001, 0.02, 0.02)))
    plan = shifted(plan, "positions", (1, 0), 0.04)
    post = Fixture("post", Pose((at, 0, 0.02)), Cylinder(0.001, 0.04))
    words = "the object runs into the fixture 'post' on its way to this"
    assert f"step 1: {words} step" in judged(among(plan, post))
    moving = replace(plan, trajectory=passing(plan, [0, 1]).trajectory)
    assert f"trajectory at 100.00 s: {words} sample" in judged_in_time(among(moving, post))


def test_an_approach_may_leave_a_fixture_that_it_starts_in_and_not_come_back():
    inside, clear = (0.08, 0.06, 0.05), (0.08, 0.06, 0.09)
    post = block("post", (0.07, 0.09), (0.05, 0.07), (0, 0.05))
    leaving = passing(finger_0_at(at_rest(), inside, clear, clear), [-1, -1, 0])
    assert trajectory_faults(among(leaving, post)) == []
    back = passing(finger_0_at(at_rest(), inside, clear, inside), [-1, -1, 0])
    assert "finger 0 runs into the fixture 'post'" in trajectory_faults(among(back, post))[0]


def test_the_object_may_rest_on_a_support_with_or_without_a_table():
    plan = on_top(0, [(0, 0, 0.01), UP], STEP)
    assert judged(plan) == []
    assert judged(replace(plan, scene=replace(plan.scene, table=NO_TABLE))) == []
    assert judged(among(plan)) == [
        "step 0: a table contact is not where the object meets the table"
    ]


def test_an_obstacle_bears_nothing():
    faults = judged(on_top(0, [(0, 0, 0.01), UP], replace(STEP, support=False)))
    assert faults == ["step 0: a contact is on the fixture 'step', which is no support"]


def test_an_overhang_is_borne_up_to_the_rim_and_not_beyond():
    assert judged(on_top(0.05, [(0.05, 0, 0.01), UP], STEP)) == []
    assert contact_faults(on_top(0.05, [(0.05, HALF, 0.01), UP], STEP)) == []
    assert judged(on_top(0.06, [(0.06, 0, 0.01), UP], STEP)) == [f"step 0: {NOWHERE}"]
    faults = judged(on_top(0.051, [(0.051, 0, 0.01), UP], STEP))
    assert faults == ["step 0: a contact is not where the object meets the fixture 'step'"]


def test_a_contact_must_be_on_the_object_too():
    assert len(contact_faults(on_top(0, [(0.04, 0, 0.01), UP], STEP))) == 1


def test_the_side_of_a_support_does_not_push_what_lies_on_its_rim():
    faults = contact_faults(on_top(0.05, [(0.05, 0, 0.01), (1, 0, 0)], STEP))
    assert faults == ["a force from the fixture 'step' leaves its friction cone"]


def test_a_slope_holds_by_its_own_friction():
    assert judged(on_slope(0.28)) == []
    faults = judged(on_slope(0.26))
    assert faults == ["step 0: a force from the fixture 'slope' leaves its friction cone"]


def test_an_edge_bears_along_the_normal_of_the_object_s_face():
    assert contact_faults(leaning((0.09, 0, 1))) == []
    for force in ((0.11, 0, 1), (-0.5, 0, 0.866)):  # The second is the normal of the step's top.
        assert "leaves its friction cone" in contact_faults(leaning(force))[0]


def test_a_wall_and_the_table_may_bear_at_one_point():
    wall = block("wall", (HALF, 0.06), (-0.1, 0.1), (0, 0.03), support=True)
    corner = (HALF, 0, 0)
    contacts = [(0, 0, 0), (0.1, 0, WEIGHT), corner, (-0.1, 0, 0)]
    assert judged(borne(Pose((0, 0, HALF)), contacts, wall)) == []
    assert contact_faults(borne(Pose((0, 0, HALF)), [corner, UP], wall)) == []
    assert len(contact_faults(borne(Pose((0, 0, HALF)), [corner, (1, 0, 0)], wall))) == 1


def test_a_sliding_contact_opposes_its_slip_with_the_support_s_friction():
    def sliding(rubbing):
        plan = on_top(0, [(0, 0, 0.01), (rubbing, 0, 1)], STEP)
        return contact_faults(shifted(plan, "twists", (0, 0), 0.1))

    assert sliding(-0.5) == []
    words = (
        "a sliding contact with the fixture 'step' does not oppose its motion with full friction"
    )
    assert sliding(-0.4) == sliding(0.5) == [words]


@pytest.mark.parametrize("together", [lambda *blocks: [welded(*blocks)], lambda *blocks: blocks])
def test_a_seam_is_no_wall_but_a_ledge_is(together):
    floor = block("floor", (-0.05, HALF), (-0.05, 0.05), (0, 0.01), support=True)

    def pushed_by(height):
        beside = block("beside", (HALF, 0.06), (-0.05, 0.05), (0, height), support=True)
        return contact_faults(on_top(0, [(HALF, 0, 0.01), (-1, 0, 0)], *together(floor, beside)))

    assert pushed_by(0.02) == []
    assert "leaves its friction cone" in pushed_by(0.01)[0]


def test_forces_may_fade_only_where_supports_bear_the_object_alone():
    assert is_left(on_top(0.045, [], STEP))
    assert not is_left(on_top(0.055, [], STEP))
    assert not is_left(on_top(0, [], replace(STEP, support=False)))
    assert is_left(on_slope(0.28))
    assert not is_left(on_slope(0.25))
    rails = [block(f"{x}", (x, x + 0.005), (-1, 1), (0, 0.01), support=True) for x in (-0.02, 0.02)]
    assert is_left(on_top(0, [], *rails))
    assert not is_left(on_top(0, [], rails[0]))


def test_the_plan_must_have_the_task_s_fixtures():
    far = block("far", (1, 1.1), (0, 0.1), (0, 0.1))
    plan = on_top(0, [(0, 0, 0.01), UP], STEP, far)

    def faults(*fixtures):
        task = Task(among(plan, *fixtures).scene, (plan.pose(0),))
        found = plan_faults(plan, task)
        assert len(check_plan.faults(plan_document(plan), task_document(task))) == len(found)
        return found

    assert faults(far, STEP) == []
    assert faults(STEP) == ["the fixture 'far' is not in the task"]
    assert faults(STEP, far, replace(far, name="new")) == ["the fixture 'new' is not in the plan"]
    for change in (
        {"friction": 0.4},
        {"support": False},
        {"pose": Pose((0, 0.001, 0.005))},
        {"shape": Box((0.1, 0.1, 0.012))},
    ):
        assert faults(replace(STEP, **change), far) == [
            "the fixture 'step' differs from the task's"
        ]


@pytest.mark.parametrize(
    "change",
    [
        *({"friction": friction} for friction in (math.nan, -1.0, "rough")),
        *({"shape": Box((size, 0.1, 0.1))} for size in (0.0, -0.1, math.nan, math.inf, 1e300)),
        *({"shape": Cylinder(diameter, 0.1)} for diameter in (0.0, -0.1, math.nan)),
        {"shape": Polytope(((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)), ())},
        {"shape": None},
        {"pose": Pose((1e300, 0, 0))},
    ],
)
def test_a_malformed_fixture_is_a_fault(change):
    (fault,) = plan_faults(among(at_rest(), replace(STEP, **change)))
    assert fault.startswith("the fixture 'step' needs")


@pytest.mark.parametrize("family", FAMILIES)
def test_plans_among_fixtures_pass_both_judges(family):
    task = fixture_tasks(family, 0, 0)[-1]
    plan = Planner.trained().plan(task, time_limit=500)
    assert plan_faults(plan, task) == []
    document = plan_document(plan)
    assert check_plan.faults(document, task_document(task)) == []
    assert check_trajectory.faults(document) == []
