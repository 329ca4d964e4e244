"""move_object in PyBullet, with a late camera and things going wrong."""

import dataclasses
import math

import numpy as np
import pytest

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.trifinger.simulator import TriFingerSimulator
from contact_mcts_ros.control.execution.goal_check import check_executable
from contact_mcts_ros.control.execution.goals import Goal
from contact_mcts_ros.control.execution.varied_planner import VariedPlanner
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.task import Task
from execution_rig import ABOVE, ASIDE, PRO, START, Rig, move, planner


def noisy():
    return Camera(0.1, 0.09, 0.002, math.radians(2), seed=1)


def test_noisy_poses_are_enough_to_carry_the_object_through_three_goals():
    with Rig(camera=noisy()) as rig:
        for goal in (ABOVE, Pose((-0.02, 0.02, 0.07)), ASIDE):
            outcome = rig.move(goal, ignore_orientation=True)
            assert outcome.succeeded, outcome.message
            assert outcome.holding == (goal is not ASIDE)
            assert rig.error_to(goal)[0] < 0.006


def test_an_object_that_is_there_already_is_not_touched():
    with Rig() as rig:
        rig.forbid_references()
        outcome = rig.move(START)
    assert (outcome.status, outcome.attempts) == (Status.SUCCESS, 0)


def test_a_dropped_object_is_grasped_again():
    with Rig() as rig:
        fallen = Pose((0.0, 0.0, 0.0325), (0, 0, 0.2, 1))
        rig.once(lambda: rig.height > 0.08, lambda: rig.backend.replace_object(PRO.object, fallen))
        outcome = rig.move(Pose((0.01, -0.01, 0.1)), ignore_orientation=True)
        assert outcome.succeeded, outcome.message
        assert outcome.attempts == 2
        assert "dropped" in outcome.setbacks[0]
        assert rig.height == pytest.approx(0.1, abs=0.003)


def test_an_object_that_is_moved_during_the_approach_is_followed():
    with Rig() as rig:
        rig.once(
            lambda: rig.link.progress and rig.link.progress.phase == "approaching",
            lambda: rig.backend.replace_object(PRO.object, Pose((-0.02, -0.03, 0.0325))),
        )
        outcome = rig.move(ASIDE)
        assert outcome.succeeded, outcome.message
        assert "was moved" in outcome.setbacks[0]
        assert rig.error_to(ASIDE)[0] < 0.003


def test_a_finger_that_is_blocked_away_from_the_object_ends_the_goal():
    with Rig(joints=np.tile([0.6, 1.4, -2.4], 3)) as rig:
        world, bullet = rig.backend, rig.backend.bullet
        bullet.setJointMotorControlArray(
            world._robot, world._joints[:3], bullet.VELOCITY_CONTROL, forces=[5.0] * 3
        )
        outcome = rig.move(ASIDE)
    assert (outcome.status, outcome.attempts) == (Status.ROBOT_FAULT, 1)
    assert "is blocked" in outcome.message


@pytest.mark.parametrize(("speed", "cause"), [(0.2, "jammed"), (1.0, "from the plan")])
def test_an_object_that_holds_a_finger_back_is_a_setback_and_no_fault(speed, cause):
    stuck = dataclasses.replace(PRO, object=dataclasses.replace(PRO.object, mass=20.0, friction=3))
    late = Camera(0.5, 0.09, 1e-4)
    with Rig(world=stuck, camera=late, max_attempts=1, speed=speed) as rig:
        outcome = rig.move(Pose((0.1, -0.01, 0.0325)), ignore_orientation=True)
        assert outcome.status is Status.GOAL_MISSED
        assert cause in outcome.setbacks[0]
        assert rig.tip_gaps().min() > 0.003


def test_a_single_wild_pose_is_ignored():
    with Rig() as rig:
        sighting, wild = rig.link.sighting, []

        def with_one_mistake():
            seen = sighting()
            if rig.height > 0.05 and not wild:
                wild.append(seen.time + 0.1)
            if wild and seen.time == pytest.approx(wild[0]):
                return dataclasses.replace(seen, pose=Pose((0.1, 0.1, 0.0325)))
            return seen

        rig.link.sighting = with_one_mistake
        outcome = rig.move(ABOVE)
    assert (outcome.status, outcome.setbacks) == (Status.SUCCESS, ())


def test_a_hopeless_goal_spends_the_budget_and_is_not_called_a_success():
    anvil = dataclasses.replace(PRO, object=dataclasses.replace(PRO.object, mass=5.0))
    with Rig(world=anvil, max_attempts=2) as rig:
        outcome = rig.move(ABOVE)
    assert (outcome.status, outcome.attempts) == (Status.GOAL_MISSED, 2)
    assert outcome.position_error == pytest.approx(0.0525, abs=0.002)


def test_success_is_not_reported_once_the_camera_has_gone_blind():
    with Rig() as rig:
        last = rig.once(
            lambda: rig.height > 0.05, lambda: setattr(rig.link, "sighting", lambda: None)
        )
        outcome = rig.move(ABOVE)
        assert last
        assert (outcome.status, outcome.holding) == (Status.OBJECT_NOT_SEEN, True)
        assert rig.height > 0.07


def test_the_planners_reason_is_passed_on():
    with Rig() as rig:
        assert rig.move(Pose((0, 0, 0.01))).status is Status.INSIDE_TABLE
        assert rig.move(Pose((0.5, 0, 0.0325))).status is Status.OUT_OF_REACH
        assert rig.backend.joint_state().positions == pytest.approx(PRO.robot.home, abs=1e-6)


def test_a_failed_search_is_tried_again_with_other_seeds_but_not_for_ever():
    seeds = []

    def luckless(task, *, seed, time_limit, start):
        seeds.append(seed)
        return Plan.failed(task.scene, Status.NO_PLAN, "None was found.")

    with Rig() as rig:
        assert rig.move(ASIDE, luckless, seed=7).status is Status.NO_PLAN
    assert seeds == [7, 8, 9]


def test_a_plan_from_the_same_place_takes_another_grasp():
    def grasp(plan):
        return tuple(plan.surfaces[plan.twists.any(axis=1)][0])

    varied, task = VariedPlanner(planner()), Task(PRO, (START, ASIDE), 2, True)
    first, second = varied(task), varied(task, seed=1)
    assert grasp(second) != grasp(first)
    check_executable(second, PRO.robot)
    back = Task(PRO, (ASIDE, START), 2, True)
    assert np.array_equal(varied(back).forces, VariedPlanner(planner())(back).forces)


def test_an_object_that_seems_to_be_in_the_wall_is_fetched():
    touching = math.sqrt(PRO.robot.arena_radius**2 - 0.0325**2) - 0.0325
    smaller = dataclasses.replace(
        PRO, object=dataclasses.replace(PRO.object, shape=Box((0.06, 0.065, 0.065)))
    )
    with Rig(Pose((touching + 0.002, 0, 0.0325)), smaller) as rig:
        outcome = rig.move(Pose((0.1, 0, 0.0325)), ignore_orientation=True)
    assert outcome.succeeded, outcome.message


def test_an_object_that_leans_on_the_wall_is_drawn_off_it():
    pytest.importorskip("trifinger_simulation")  # Its wall is rough enough to lean on.
    tilt, goal = math.radians(-22), Pose((0.115, 0, 0.0325))
    leaning = Pose((0.15, 0, 0.0423), (0, math.sin(tilt / 2), 0, math.cos(tilt / 2)))
    with TriFingerSimulator(leaning) as world:
        outcome = move(Lockstep(world, PRO), PRO, goal, ignore_orientation=True)
        assert outcome.succeeded, outcome.message
        assert "leaned on the wall" in outcome.setbacks[0]
        assert world.object_pose().error_to(goal)[0] < 0.01


def test_an_unsound_plan_is_followed_by_one_with_another_seed():
    def careless_once(task, seed, **options):
        plan = planner().plan(task, seed=seed, **options)
        return plan if seed else dataclasses.replace(plan, forces=np.zeros_like(plan.forces))

    with Rig() as rig:
        outcome = rig.move(ASIDE, careless_once)
    assert (outcome.status, outcome.attempts) == (Status.SUCCESS, 2)


def test_an_unsound_plan_from_the_planner_is_not_executed():
    def careless(task, **options):
        plan = planner().plan(task, **options)
        return dataclasses.replace(plan, forces=np.zeros_like(plan.forces))

    with Rig() as rig:
        assert rig.move(ASIDE, careless).status is Status.UNSOUND_PLAN
        assert rig.error_to(START)[0] < 1e-3


class Retreat(Goal):
    async def carry_out(self, run):
        await run._recovery.retreat(self.pose)
        return "The fingers are parked."


def test_fingers_that_have_slid_into_each_other_get_free():
    tangled = np.array([-0.173, 1.145, -1.999, 0.19, 0.725, -1.179, 0.647, 0.327, -0.974])
    plate = dataclasses.replace(PRO, object=RigidObject(Box((0.08, 0.08, 0.005)), 0.04, 1.5))
    pose = Pose((0.076, -0.074, 0.0025))
    with Rig(pose, plate, joints=tangled) as rig:
        assert rig.link.carry_out(Retreat(plate, pose, False, rig.settings)).succeeded
        assert rig.tip_gaps().min() > 0.02
        assert rig.error_to(pose)[0] < 0.003
