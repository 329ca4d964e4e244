"""Objects that lie too flat for a tip to get to their sides."""

import numpy as np
import pytest

from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.evaluation.execution.fixture_tasks import fixture_tasks
from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.geometry.rocking import may_topple
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.scene import RigidObject
from contact_mcts_ros.model.shape import Box, Cylinder
from contact_mcts_ros.planning.gaiting.footholds import Footholds
from execution_rig import PRO, planner
from oracles import check_plan, check_trajectory

(TASK,) = fixture_tasks("plate", 1, 0)


@pytest.fixture(scope="module")
def plan():
    return planner().plan(TASK, time_limit=500)


@pytest.mark.parametrize(
    ("shape", "older", "count"),
    [
        (Box((0.07, 0.07, 0.012)), 14, 8),
        (Cylinder(0.08, 0.01), 22, 24),
        (Box((0.07, 0.07, 0.005)), 14, 0),
        (Box((0.1, 0.1, 0.02)), 14, 0),
        (PRO.object.shape, 6, 0),
    ],
)
def test_rims_come_after_the_patches_that_older_plans_name(shape, older, count):
    assert len(shape.surfaces) == older + count
    assert sorted(shape.rims) == list(range(older + 1, older + count + 1))
    assert shape.rims.isdisjoint(Footholds(RigidObject(shape, 0.1, 1)).surfaces)


def test_a_tip_beyond_a_rim_touches_the_edge():
    gaps, normals = Box((0.07, 0.07, 0.012)).clearances(np.array([[0.043, 0, 0.012]]))
    assert (*gaps, *normals[0]) == pytest.approx((0.01, 0.8, 0, 0.6))


def test_a_plate_is_turned_over_and_never_hangs_from_its_rims(plan):
    document = plan_document(plan)
    assert plan_faults(plan, TASK) == check_plan.faults(document) == []
    assert check_trajectory.faults(document) == []
    on_rims = np.isin(plan.surfaces, list(TASK.scene.object.shape.rims)).any(axis=1)
    assert on_rims.any() and min(len(plan.environment[t]) for t in on_rims.nonzero()[0]) >= 2


def test_a_tip_is_level_with_a_rim_before_it_closes_and_then_presses_firmly(plan):
    path, hand = plan.trajectory, hand_of(PRO.robot)
    landing = path.touching.any(axis=1).argmax()
    tips = hand.tips(path.positions[: landing + 1])[:, path.touching[landing]]
    offsets = tips - tips[-1]
    assert abs(offsets[np.hypot(offsets[..., 0], offsets[..., 1]) < 0.005, 2]).max() < 0.002
    first = np.flatnonzero(path.steps >= 1)[0]
    assert np.linalg.norm(path.forces[first, path.touching[first]], axis=1).min() > 0.7


def test_it_may_topple_from_its_edge_but_not_from_its_face():
    assert [may_topple(TASK.scene.object, down) for down in np.eye(3)] == [True, True, False]
    assert not may_topple(PRO.object, np.eye(3)[0])
