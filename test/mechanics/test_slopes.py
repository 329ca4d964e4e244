"""The mechanics on supports that are not level, against the closed forms for a block."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.resting import corner_heights, is_stable
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.mechanics.force_problem import Actuation, ForceProblem
from contact_mcts_ros.mechanics.margins import MARGINS
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.contact import Contact, Mode
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, NO_TABLE, RigidObject, Scene
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.obstacles import segment_fault
from contact_mcts_ros.planning.planner import Planner

ROBOT = load_robot("trifinger_pro")
MASS, HALF = 0.1, 0.03  # kg and m, of the cube
THICK = 0.02  # m, of a slope
CUBE = RigidObject(Box((2 * HALF,) * 3), MASS, 1.0)
NO_MARGINS = replace(MARGINS[-1], friction=1.0)


def plane(angle, friction, origin=(0, 0, 0.03), name="slope"):
    """A slab whose top face goes through `origin`, and rises along x."""
    turn = Rotation.from_euler("y", -angle)
    pose = Pose(origin + turn.apply([0, 0, -THICK / 2]), turn.as_quat())
    return Fixture(name, pose, Box((0.3, 0.3, THICK)), True, friction)


def among(*fixtures, body=CUBE):
    return Scene(ROBOT, body, NO_TABLE, fixtures)


def on(slope, x=0.0, y=0.0, z=HALF, tip=0.0):
    """A pose that is given from the middle of the slope's top face."""
    rotation = slope.pose.rotation @ Rotation.from_euler("y", tip).as_matrix()
    return Pose.from_matrix(slope.pose.apply(np.array([x, y, z + THICK / 2])), rotation)


def pushed(segment):
    """The forces (N, C, 3) with one frictionless tip, low on the cube's downhill face."""
    tip, count = Contact(0, np.array([-HALF, 0, -HALF / 2]), np.eye(3)[0], 0.0), segment.steps + 1
    problem = ForceProblem(segment, [tip], NO_MARGINS)
    problem.place(tip.point[None], Actuation(np.zeros((count, 0, 3)), np.zeros((count, 0, 2))))
    forces, _, failed = problem.solve(range(count), 1e11, tolerance=1e-8)
    return None if failed is not None else forces.reshape(count, -1, 3)


@pytest.mark.parametrize(
    ("friction", "height", "steepest"),
    [(0.3, 0.06, math.atan(0.3)), (0.6, 0.06, math.atan(0.6)), (0.9, 0.18, math.atan(1 / 3))],
    ids=["slips early", "slips late", "topples"],
)
def test_a_block_stays_until_it_slips_or_topples(friction, height, steepest):
    block = replace(CUBE, shape=Box((0.06, 0.06, height)))
    for angle in np.linspace(-0.8, 0.8, 33):
        slope = plane(angle, friction)
        stays = is_stable(among(slope, body=block), on(slope, z=height / 2))
        assert stays == (abs(angle) < steepest), angle


def test_a_slide_and_a_pivot_have_the_slopes_contacts():
    slope = plane(0.3, 0.4)
    scene, tip = among(slope), 0.4
    arm = Rotation.from_euler("y", tip).apply([-HALF, 0, HALF])
    slide = Segment(scene, on(slope), on(slope, 0.03, 0.01), 7)
    pivot = Segment(scene, on(slope), on(slope, HALF + arm[0], 0, arm[2], tip), 7)
    assert [contact.mode for contact in slide.contacts] == [Mode.SLIDING] * 4
    assert [contact.mode for contact in pivot.contacts] == [Mode.STICKING] * 2
    assert all(contact.point[0] == HALF for contact in pivot.contacts)
    for contact in slide.contacts + pivot.contacts:
        assert (contact.body.name, contact.friction, contact.point[2]) == (slope.title, 0.4, -HALF)
        np.testing.assert_allclose(contact.normal, [-math.sin(0.3), 0, math.cos(0.3)], atol=1e-12)
    assert not (segment_fault(slide) or segment_fault(pivot) or slide.is_unsteady)


def test_a_level_move_runs_into_a_slope():
    slope = plane(0.3, 0.4)
    start, shift = on(slope), np.array([0.02, 0, 0])
    level = Segment(among(slope), start, Pose(start.position + shift, start.orientation), 7)
    assert "runs into the fixture 'slope'" in str(segment_fault(level))


@pytest.mark.parametrize(("angle", "friction", "way"), [(0, 0.4, 1), (0.3, 0.4, 1), (0.5, 0.2, -1)])
def test_a_push_along_a_slope_overcomes_weight_and_friction(angle, friction, way):
    slope = plane(angle, friction)
    segment = Segment(among(slope), on(slope), on(slope, way * 0.03), 7)
    forces, load = pushed(segment), MASS * GRAVITY * math.cos(angle)
    along = MASS * (segment.motion.accelerations[:, 0] + GRAVITY * math.sin(angle))
    np.testing.assert_allclose(forces[:, 0, 0], along + way * friction * load, atol=1e-8)
    np.testing.assert_allclose(
        forces[:, 1:].sum(axis=1), [[-way * friction * load, 0, load]] * 8, atol=1e-8
    )


def test_a_push_cannot_pull_a_cube_down_a_slope_that_holds_it():
    slope = plane(0.2, 0.6)
    assert pushed(Segment(among(slope), on(slope), on(slope, -0.03), 7)) is None


@pytest.mark.parametrize("friction", [0.0, 0.2, 0.4])
def test_a_tip_holds_what_a_steep_slopes_friction_does_not(friction):
    slope = plane(0.5, friction)
    forces = pushed(Segment(among(slope), on(slope), on(slope), 1))
    rest = MASS * GRAVITY * (math.sin(0.5) - friction * math.cos(0.5))
    np.testing.assert_allclose(forces[:, 0], [[rest, 0, 0]] * 2, atol=1e-8)


def test_a_second_support_adds_its_own_contacts_and_an_obstacle_none():
    slope = plane(0.5, 0.0)
    stop = plane(0.5 - math.pi / 2, 0.0, on(slope, -HALF).position, "stop")  # at the downhill face
    segment = Segment(among(slope, stop), on(slope), on(slope), 1)
    assert [each.body.name for each in segment.contacts] == [slope.title] * 4 + [stop.title] * 4
    forces = pushed(segment)[0] / (MASS * GRAVITY)
    np.testing.assert_allclose(forces[1:5].sum(axis=0), [0, 0, math.cos(0.5)], atol=1e-8)
    assert forces[5:, 0].sum() == pytest.approx(math.sin(0.5), rel=0.01)

    blocked = Segment(among(slope, replace(stop, support=False)), on(slope), on(slope, -0.01), 7)
    assert len(blocked.contacts) == 4
    assert "runs into the fixture 'stop'" in str(segment_fault(blocked))


def test_a_measured_pose_is_laid_on_the_slope():
    slope = plane(0.3, 0.6)
    (settled,) = settle_waypoints(among(slope), [on(slope, 0.01, z=HALF + 0.001, tip=0.01)])
    assert max(settled.error_to(on(slope, 0.01))) < 1e-9
    heights = np.sort(corner_heights(among(slope), settled))
    np.testing.assert_allclose(heights, [0] * 4 + [2 * HALF] * 4, atol=1e-12)


def test_a_planned_slide_up_a_slope_balances_within_its_friction():
    slope = plane(0.2, 0.5)
    plan = Planner.trained().plan(Task(among(slope), (on(slope), on(slope, 0.03))))
    assert plan.succeeded, plan.message
    borne = np.array([contacts[:, 3:] for contacts in plan.environment])
    needed = MASS * (plan.accelerations[:, :3] + GRAVITY * slope.pose.rotation[2])
    np.testing.assert_allclose(borne.sum(axis=1) + plan.forces.sum(axis=1), needed, atol=1e-8)
    assert (np.linalg.norm(borne[..., :2], axis=2) <= 0.5 * borne[..., 2] + 1e-9).all()
