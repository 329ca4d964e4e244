"""Fixtures that come, move and go while goals run. The simulator has none: the checker watches."""

import itertools
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from contact_mcts_ros.checking.batches import frames_of
from contact_mcts_ros.checking.changes import first_hit, unborne_pose
from contact_mcts_ros.control.execution.link import in_place
from contact_mcts_ros.control.execution.surroundings import Surroundings
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from execution_rig import PRO, Rig, plan_through, planner
from resting_plans import block

LEFT, RIGHT = Pose((-0.06, 0, 0.0325)), Pose((0.06, 0, 0.0325))
OVER_LEFT, OVER_RIGHT = Pose((-0.06, 0, 0.08)), Pose((0.06, 0, 0.08))
POST = block("post", (0.05, 0.07), (-0.01, 0.01), (0, 0.03))  # where RIGHT is
KERB = block("kerb", (-0.005, 0.005), (-0.02, 0.02), (0, 0.015))  # between LEFT and RIGHT
STEP = block("step", (0.02, 0.1), (-0.04, 0.04), (0, 0.02), support=True)
FAR = block("far", (0.5, 0.6), (0, 0.1), (0, 0.1))


def scene_with(*fixtures):
    return replace(PRO, fixtures=fixtures)


class Watched(Rig):
    def __init__(self, **settings):
        super().__init__(LEFT, **settings)
        self.set_fixtures, self.plans, self.states = self.link.supervisor.set_fixtures, [], []
        self.link.before_plan.append(lambda plan, _: self.plans.append(plan))
        self.link.before_step.append(
            lambda state, _: self.states.append((state.positions, self.backend.object_pose()))
        )

    def strikes(self, *fixtures):
        joints, poses = zip(*self.states[::10], strict=True)
        places = [pose.position for pose in poses], [pose.orientation for pose in poses]
        frames = frames_of(*map(np.array, places))
        return first_hit(scene_with(*fixtures), np.array(joints), frames, carries=True)

    def once_lifted(self, *fixtures):
        return self.once(lambda: self.height > 0.05, lambda: self.set_fixtures(fixtures))


def carried(end, *fixtures):
    return plan_through(LEFT, OVER_LEFT, OVER_RIGHT, end, scene=scene_with(*fixtures), pace=1)


def test_a_fixture_in_the_way_stops_a_plan_with_the_grasp_kept_even_if_the_verdict_takes_time():
    with Watched() as rig:
        waiting = []

        def later(work):
            waiting.append((rig.time + 0.05, work, Future()))
            return waiting[-1][2]

        def finish(*_):
            while waiting and waiting[0][0] < rig.time:
                in_place(*waiting.pop(0)[1:])

        rig.link.supervisor.link.offload = later
        rig.link.before_step.append(finish)
        changed = rig.once_lifted(FAR)
        rig.once(lambda: changed and waiting, lambda: rig.set_fixtures((FAR, POST)))
        outcome = rig.execute(carried(RIGHT))
        assert (outcome.status, outcome.holding) == (Status.GOAL_MISSED, True)
        assert "the fixture 'post' is in the way of the object" in outcome.message
        assert rig.backend.object_pose().position[0] < 0
        assert rig.release().succeeded
        assert rig.strikes(POST) is None


def test_a_support_that_is_taken_away_stops_the_plan_that_needs_it():
    with Watched() as rig:
        rig.set_fixtures((STEP,))
        rig.once_lifted()
        outcome = rig.execute(carried(Pose((0.06, 0, 0.0525)), STEP))
        assert (outcome.status, outcome.holding) == (Status.GOAL_MISSED, True)
        assert "the fixture 'step' would no longer bear the object" in outcome.message


@pytest.mark.parametrize("made_with", [(), (replace(POST, pose=FAR.pose),)])
def test_a_plan_that_does_not_know_where_a_standing_fixture_is_is_refused(made_with):
    with Watched() as rig:
        rig.set_fixtures(made_with)
        rig.set_fixtures((POST,))
        rig.forbid_references()
        outcome = rig.execute(carried(RIGHT, *made_with))
        assert (outcome.status, outcome.attempts) == (Status.UNSOUND_PLAN, 0)
        assert "the fixture 'post'" in outcome.message


def test_changes_out_of_the_way_disturb_nothing():
    ends = []
    for changes in (False, True):
        with Watched() as rig:
            ticks = itertools.count()

            def shift(*_, rig=rig, ticks=ticks):
                if (tick := next(ticks)) % 100 == 0:
                    rig.set_fixtures((replace(FAR, pose=Pose((0.5, tick / 1e4, 0))),))

            rig.link.before_step += [shift] * changes
            assert rig.execute(plan_through(LEFT, OVER_LEFT, pace=1)).succeeded
            ends.append([rig.time, *rig.states[-1][0]])
    assert ends[0] == ends[1]


def test_move_object_plans_anew_from_its_grasp():
    beam = block("beam", (-0.004, 0.004), (-0.01, 0.01), (0, 0.055))
    with Watched() as rig:
        assert rig.move(OVER_LEFT).succeeded
        rig.once(lambda: len(rig.plans) == 2, lambda: rig.set_fixtures((beam,)))
        rig.states.clear()
        outcome = rig.move(OVER_RIGHT, scene=scene_with(FAR))
        assert (outcome.status, outcome.attempts) == (Status.SUCCESS, 2)
        assert "'beam'" in outcome.setbacks[0]
        assert rig.plans[-1].scene.fixtures == rig.link.supervisor.scene.fixtures == (beam, FAR)
        assert min(pose.position[2] for _, pose in rig.states) > 0.07
        assert rig.strikes(beam) is None


def test_a_fixture_that_comes_during_planning_is_not_missed():
    with Watched() as rig:

        def source(task, **options):
            rig.set_fixtures((KERB,))
            return planner().plan(
                task if task.scene.fixtures else Task(PRO, (LEFT, RIGHT)), **options
            )

        outcome = rig.move(RIGHT, source)
        assert outcome.succeeded
        assert "'kerb'" in outcome.setbacks[0]
        assert rig.strikes(KERB) is None


def test_a_retreat_keeps_clear_of_a_fixture_that_comes_into_its_way():
    plan = plan_through(LEFT, Pose((-0.03, 0, 0.0325)), pace=1)
    with Watched(speed=0.5) as rig:
        tips, put = hand_of(PRO.robot).tips, []

        def block_the_longest_way():
            here, parked = tips(rig.states[-1][0]), tips(plan.trajectory.positions[-1])
            end = parked[np.linalg.norm(parked - here, axis=1).argmax()]
            put.append(block("new", *np.add.outer(end, (-0.005, 0.005))))
            rig.states.clear()
            rig.set_fixtures(tuple(put))

        def has_left():
            is_leaving = rig.link.progress and rig.link.progress.phase == "retreating"
            return is_leaving and rig.tip_gaps().min() > 0.003

        rig.once(has_left, block_the_longest_way)
        assert rig.execute(plan).succeeded
        assert rig.strikes(*put) is None
        assert len(put) == 1


def test_a_way_back_that_is_blocked_is_not_taken():
    with Watched(pose_timeout=0.3) as rig:
        assert rig.execute(plan_through(LEFT, OVER_LEFT, pace=1)).succeeded
        rig.link.faults.append(lambda *_: None)  # Unseen, it can only go back the way it came.
        rig.link.run(0.5)
        rig.set_fixtures((replace(POST, pose=Pose((-0.06, 0, 0.015))),))
        outcome = rig.release()
        assert (outcome.status, outcome.holding) == (Status.NO_PATH, True)
        assert "the fixture 'post'" in outcome.message
        assert rig.height > 0.07
        rig.set_fixtures(())
        assert rig.release().succeeded


def test_a_way_back_needs_the_supports_that_it_touched():
    heights = np.linspace(0.09, 0.0525, 9)
    poses = frames_of(np.array([(0.06, 0, z) for z in heights]), np.tile([0.0, 0, 0, 1], (9, 1)))
    assert "'step'" in unborne_pose(PRO, [STEP], poses).cause
    assert unborne_pose(PRO, [STEP], poses[:5]) is None
    for x, is_borne in ((0.07, True), (0.11, False)):
        moved = scene_with(replace(STEP, pose=Pose((x, 0, 0.01))))
        assert (unborne_pose(moved, [STEP], poses) is None) == is_borne


def test_a_plan_keeps_an_obstacle_that_once_stood_beside_its_namesake():
    surroundings = Surroundings((POST, STEP))
    assert surroundings.own_of(scene_with(POST, STEP)) == ()
    surroundings.update((), ())
    assert surroundings.own_of(scene_with(POST, STEP)) == (POST,)
    surroundings.update((moved := replace(POST, pose=FAR.pose),), ())
    surroundings.update((moved,), surroundings.own_of(scene_with(POST)))
    assert {each.pose for each in surroundings.fixtures} == {POST.pose, FAR.pose}


def test_a_goal_s_fixtures_win_by_name_and_a_tremor_moves_no_planned_support():
    surroundings, own = Surroundings((POST, STEP)), replace(POST, pose=FAR.pose)
    assert surroundings.own_of(scene_with(own, STEP)) == (own,)
    for rise, is_steadied in ((0.001, True), (0.003, False)):
        risen = replace(STEP, pose=Pose(STEP.pose.position + np.array([0, 0, rise])))
        surroundings.update((POST, risen), (own,))
        assert surroundings.now(PRO).fixtures == (own, risen)
        assert surroundings.since(scene_with(STEP)).fixtures == (
            own,
            STEP if is_steadied else risen,
        )
