"""Screw motions, rest, and the settling of measured poses."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.resting import is_stable, nearest_resting_pose
from contact_mcts_ros.geometry.screws import poses_between, screw_motion
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.motion import DT, Motion, along_screw, screw_between, screw_timing
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import Scene

SCENE = Scene.usual(load_robot("nyu_double_finger"))


def test_rotation_matrices_match_scipy():
    rotations = Rotation.random(20, random_state=0)
    np.testing.assert_allclose(
        rotation_matrices(rotations.as_quat()), rotations.as_matrix(), atol=1e-14
    )
    poses = [Pose([0, 0, 0], quaternion).rotation for quaternion in rotations.as_quat()]
    np.testing.assert_allclose(poses, rotations.as_matrix(), atol=1e-14)


@pytest.mark.parametrize("angle", [0, 1e-9, 1e-5, 2e-3, 1, 3.1])
def test_a_compiled_segment_moves_and_loads_as_pinocchio_says(angle):
    rng = np.random.default_rng(0)
    body = replace(SCENE.object, given_center_of_mass=(0.01, -0.02, 0.005))
    first = Rotation.random(random_state=1)
    last = first * Rotation.from_rotvec(angle * np.array([0.6, 0, -0.8]))
    start, goal = (Pose(rng.uniform(0.2, 0.4, 3), turn.as_quat()) for turn in (first, last))

    robot = replace(SCENE.robot, arena_radius=0.5)
    segment = Segment(Scene(robot, body, SCENE.table), start, goal, 9)

    screw = screw_between(start, goal)
    shares, speeds, rates = screw_timing(9)
    poses = [along_screw(start, screw, share) for share in shares]  # by Pinocchio
    plain = Motion(
        np.array([pose.position for pose in poses]),
        np.array([pose.orientation for pose in poses]),
        np.outer(speeds, screw),
        np.outer(rates, screw),
        np.array([pose.rotation for pose in poses]),
    )
    for name, values in vars(plain).items():
        np.testing.assert_allclose(getattr(segment.motion, name), values, atol=1e-10)
    inertia = pin.Inertia(body.mass, np.array(body.center_of_mass), np.array(body.inertia))
    for t, wrench in enumerate(segment.wrenches):
        twist, lift = pin.Motion(plain.twists[t]), np.append(9.81 * plain.rotations[t, 2], [0] * 3)
        needed = inertia * pin.Motion(plain.accelerations[t] + lift) + inertia.vxiv(twist)
        np.testing.assert_allclose(wrench, needed.vector, atol=1e-10)
    corners = np.array([pose.apply(body.shape.vertices) for pose in poses])
    assert segment.depth == pytest.approx(SCENE.table.height - corners[..., 2].min())
    assert segment.room == pytest.approx(0.5 - np.hypot(corners[..., 0], corners[..., 1]).max())


def test_twists_and_accelerations_match_finite_differences():
    goal = Pose([0.1, -0.2, 0.3], [0.3, -0.2, 0.5, 0.7])
    motion = screw_motion(Pose([0, 0.1, 0], [0.1, 0.2, 0.3, 0.9]), goal, 400)
    poses = [pin.SE3(r, p) for r, p in zip(motion.rotations, motion.positions, strict=True)]
    twists = [
        pin.log6(a.actInv(b)).vector / (2 * DT) for a, b in zip(poses, poses[2:], strict=False)
    ]
    np.testing.assert_allclose(twists, motion.twists[1:-1], atol=1e-5)
    np.testing.assert_allclose(
        np.gradient(motion.twists, DT, axis=0)[1:-1], motion.accelerations[1:-1], atol=1e-6
    )
    assert max(Pose(motion.positions[-1], motion.orientations[-1]).error_to(goal)) < 1e-12
    assert not motion.twists[[0, -1]].any()


def test_only_a_cube_that_lies_on_a_face_is_stable():
    start, tilted = random_tasks("P", 1, 0)[0].waypoints
    assert is_stable(SCENE, start)
    assert not is_stable(SCENE, tilted)
    assert not is_stable(SCENE, Pose([0, 0, 0.11]))
    assert nearest_resting_pose(SCENE, tilted).error_to(start)[1] < 1e-9


@pytest.mark.parametrize("error", [-0.002, -0.001, 0.001, 0.002])
def test_a_measured_height_is_settled_and_a_repeat_is_dropped(error):
    given = [Pose([x, 0, 0.1 + error]) for x in (0, 0, 0.03)]
    settled = settle_waypoints(SCENE, given)
    np.testing.assert_allclose([pose.position for pose in settled], [[0, 0, 0.1], [0.03, 0, 0.1]])


def test_a_small_lift_is_kept():
    assert (
        settle_waypoints(SCENE, [Pose([0, 0, 0.1]), Pose([0, 0, 0.1025])])[1].position[2] == 0.1025
    )


def test_a_rounded_pivot_turns_exactly_about_its_edge():
    edge = np.array([[0.05, 0.05, -0.05], [0.05, -0.05, -0.05]])
    start, end = settle_waypoints(
        SCENE, [Pose([0, 0, 0.1]), Pose([0.032, 0, 0.118], [0, 0.26, 0, 0.97])]
    )
    np.testing.assert_allclose(end.apply(edge), start.apply(edge), atol=1e-12)


def test_a_pose_inside_the_table_is_refused_with_the_right_height():
    with pytest.raises(ContactMctsError, match=r"waypoints\[1\].*Raise z to 0.1000") as error:
        settle_waypoints(SCENE, [Pose([0, 0, 0.1]), Pose([0, 0, 0.0975])])
    assert error.value.status is Status.INSIDE_TABLE


@pytest.mark.parametrize("digits", [2, 4])
def test_a_rounded_tip_onto_the_next_face_ends_flat_and_keeps_its_edge(digits):
    edge, centre = np.array([[0.05, 0.05, -0.05], [0.05, -0.05, -0.05]]), np.array([0, 0, 0.1])
    heading = Rotation.from_euler("z", 0.4)
    tipped = heading * Rotation.from_euler("y", np.pi / 2)
    exact = [(centre, heading), (centre + heading.apply([0.1, 0, 0]), tipped)]
    start, end = settle_waypoints(
        SCENE, [Pose(p.round(4), r.as_quat().round(digits)) for p, r in exact]
    )
    assert is_stable(SCENE, end)
    np.testing.assert_allclose(end.apply(edge), start.apply(edge), atol=1e-12)


@pytest.mark.parametrize("turn", [0.0, 1e-9, 0.1, 2.5])
def test_poses_between_samples_are_on_the_screw_on_which_the_checker_tests_them(turn):
    rng = np.random.default_rng(0)
    first = pin.exp6(rng.normal(size=6))
    last = first * pin.exp6(rng.uniform(0.3, 0.6, 6) * np.repeat([0.1, turn], 3))
    ends, shares = np.array([first.homogeneous, last.homogeneous]), np.linspace(0, 1, 6)
    positions, rotations = poses_between(ends[:, :3, 3], ends[:, :3, :3], shares)
    true = np.array([pin.SE3.Interpolate(first, last, share).homogeneous for share in shares])
    assert positions == pytest.approx(true[:, :3, 3], abs=1e-9)
    assert rotations == pytest.approx(true[:, :3, :3], abs=1e-9)
