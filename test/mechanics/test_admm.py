"""The fast solver against a plain CVXPY model of the same problems."""

import cvxpy as cp
import numpy as np
import pytest

from contact_mcts_ros.evaluation import qp_solvers
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.mechanics import force_problem
from contact_mcts_ros.mechanics.admm import Admm
from contact_mcts_ros.mechanics.force_problem import Actuation, ForceProblem
from contact_mcts_ros.mechanics.location_problem import location_step
from contact_mcts_ros.mechanics.margins import MARGINS
from contact_mcts_ros.model.contact import fingertip_on
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.planning.planner import waypoint_stages

RHO, MARGIN = 2e6, MARGINS[0]


def segment_of(suite):
    return waypoint_stages(random_tasks(suite, 1, 3)[0], Deadline())[0].segments[0]


def problem_of(segment, patches):
    friction = segment.scene.object.friction
    tips = [fingertip_on(finger, patch, friction) for finger, patch in enumerate(patches)]
    return ForceProblem(segment, tips, MARGIN)


def motors(segment, limit):
    """Each finger has three motors, 0.1 m from its tip."""
    count = segment.steps + 1
    bounds = np.tile([-limit, limit], (count, 6, 1))
    return Actuation(np.tile(0.1 * np.eye(6), (count, 1, 1)), bounds)


def skew(vector):
    return np.cross(np.eye(3), vector)


def in_pyramid(force, normal, friction, least=0.0):
    """The force is the cone's tip plus a sum of its eight edges, which lie on the true cone."""
    first = np.cross(normal, np.eye(3)[np.argmin(abs(normal))])
    angles = np.arange(8) * np.pi / 4
    around = np.outer(first, np.cos(angles)) + np.outer(np.cross(normal, first), np.sin(angles))
    edges = normal[:, None] + friction * around
    return force == least * normal + edges @ cp.Variable(8, nonneg=True)


def plain_forces(segment, sample, patches, locations, limit, dual):
    """Newton's and Euler's equations, written out contact by contact."""
    body, table, motion = segment.scene.object, segment.scene.table, segment.motion
    rotation, (v, w) = motion.rotations[sample], motion.twists[sample].reshape(2, 3)
    (dv, dw), up = motion.accelerations[sample].reshape(2, 3), rotation[2]
    weight = body.mass * 9.81
    fingers = cp.Variable((2, 3))
    force, cost, constraints = cp.sum(fingers, axis=0), cp.sum_squares(fingers), []
    torque = sum(skew(locations[k]) @ fingers[k] for k in range(2))
    for k, patch in enumerate(patches):
        friction, least = MARGIN.friction * body.friction, MARGIN.least_press * weight
        constraints += [in_pyramid(fingers[k], -patch.normal, friction, least)]
    constraints += [cp.abs(0.1 * fingers) <= limit]
    presses = []
    for corner in [contact.point for contact in segment.contacts]:
        slip = segment.screw[:3] + np.cross(segment.screw[3:], corner)
        if np.linalg.norm(slip) > 1e-9:
            push = cp.Variable(nonneg=True)
            contact, press = push * (up - table.friction * slip / np.linalg.norm(slip)), push
        else:
            push = cp.Variable(3)
            contact, press = rotation.T @ push, push[2]
            constraints += [in_pyramid(push, np.eye(3)[2], MARGIN.friction * table.friction)]
        constraints += [press >= MARGIN.least_support * weight / len(segment.contacts)]
        force, torque = force + contact, torque + skew(corner) @ contact
        cost += force_problem.SUPPORT_WEIGHT * cp.sum_squares(push)
        presses.append(np.sign(corner[0] * corner[1]) * press)
    if len(presses) == 4:  # On a rectangle, a linear pressure loads both diagonals alike.
        cost += force_problem.UNEVEN_PRESSURE_WEIGHT * cp.square(sum(presses) / 2)
    constraints += [force == body.mass * (dv + np.cross(w, v)) + weight * up]
    error = torque - body.inertia @ dw - np.cross(w, body.inertia @ w)
    problem = cp.Problem(cp.Minimize(cost + RHO / 2 * cp.sum_squares(error + dual)), constraints)
    problem.solve(cp.CLARABEL)
    return None if problem.status.startswith("infeasible") else (fingers.value, error.value)


@pytest.mark.parametrize("suite", ["S", "L", "R", "SC", "P"])
@pytest.mark.parametrize(
    ("faces", "limit"), [((0, 1), 2.7), ((2, 3), 0.8), ((1, 4), 2.7), ((0, 1), 0.01)]
)
def test_the_force_step_matches_cvxpy(suite, faces, limit):
    segment, rng = segment_of(suite), np.random.default_rng(0)
    patches = [segment.scene.object.shape.surfaces[face] for face in faces]
    locations = np.array([rng.dirichlet(np.full(4, 20)) @ patch.vertices for patch in patches])
    problem = problem_of(segment, patches)
    problem.place(locations, motors(segment, limit))
    for sample in (0, 2, 5):
        duals = rng.normal(0, 1e-3, (segment.steps + 1, 3))
        forces, errors, failed = problem.solve([sample], RHO, duals)
        plain = plain_forces(segment, sample, patches, locations, limit, duals[sample])
        assert failed == (sample if plain is None else None)
        assert limit > 0.01 or plain is None
        if plain is not None:
            np.testing.assert_allclose(forces[sample, :6].reshape(2, 3), plain[0], atol=5e-3)
            np.testing.assert_allclose(errors[sample], plain[1], atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_location_step_matches_cvxpy(seed):
    rng, patches = np.random.default_rng(seed), segment_of("S").scene.object.shape.surfaces[1:3]
    forces, offsets = rng.normal(0, 3, (4, 2, 3)), rng.normal(0, 0.2, (4, 3))
    centres = np.array([patch.centre for patch in patches])
    alphas = cp.Variable((2, 4), nonneg=True)
    points = [patch.vertices.T @ alphas[k] for k, patch in enumerate(patches)]
    cost = sum(4 * cp.sum_squares(point) for point in points)
    for pushes, offset in zip(forces, offsets, strict=True):
        torque = sum(-skew(push) @ point for push, point in zip(pushes, points, strict=True))
        cost += RHO / 2 * cp.sum_squares(torque + offset)
    cp.Problem(cp.Minimize(cost / RHO), [cp.sum(alphas, axis=1) == 1]).solve(cp.CLARABEL)

    regions, before = [patch.vertices for patch in patches], rng.normal(0, 0.05, (2, 3))
    residuals = offsets + np.cross(before, forces).sum(axis=1)
    fast = location_step(regions, centres, before, forces, residuals, RHO)

    np.testing.assert_allclose(fast, [point.value for point in points], atol=1e-5)


def lift(faces, offset):
    segment = segment_of("L")
    patches = [segment.scene.object.shape.surfaces[face] for face in faces]
    centres = np.array([patch.centre for patch in patches])
    admm = Admm(
        [segment],
        [problem_of(segment, patches)],
        lambda _: [motors(segment, 2.7)],
        Deadline(),
    )
    return segment, admm.solve(centres + offset, centres, [p.vertices for p in patches])


def test_admm_moves_a_lopsided_pinch_until_no_torque_error_is_left():
    segment, solution = lift((0, 1), np.array([[0, 0.03, 0], [0, 0.02, 0.01]]))
    forces = solution.forces[0].reshape(-1, 2, 3)
    np.testing.assert_allclose(forces.sum(axis=1), segment.wrenches[:, :3], atol=1e-8)
    np.testing.assert_allclose(np.cross(solution.locations, forces).sum(axis=1), 0, atol=1e-6)


def test_admm_gives_up_on_surfaces_that_cannot_lift():
    assert lift((0, 4), np.zeros((2, 3)))[1] is None


@pytest.mark.parametrize("suite", ["SC", "P"])
def test_the_solver_benchmark_gives_each_solver_the_same_problem(suite):
    result = qp_solvers.trial(suite, 0, 0)
    assert all(0 < gap < 1e-3 for gap in result["gaps"])
    assert suite in qp_solvers.table({suite: [result]}).markdown()
