"""Free fingers' paths and the contact check, judged on the real meshes by the oracle."""

import itertools

import coal
import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.speed import top_speeds
from contact_mcts_ros.planning.fingers import rrt
from contact_mcts_ros.planning.fingers.contact_check import check_contacts
from contact_mcts_ros.planning.fingers.curves import curved_path
from contact_mcts_ros.planning.fingers.free_space import FreeSpace, moving_fingers
from contact_mcts_ros.planning.fingers.path_kernels import RESOLUTION
from contact_mcts_ros.planning.fingers.paths import find_path, parked, quick_path, timed
from oracles import check_plan


def at_rest(name, yaw=0.3):
    scene = Scene.usual(load_robot(name))
    height = scene.table.height + scene.object.shape.size[2] / 2
    return scene, Pose([0.01, -0.01, height], [0, 0, np.sin(yaw / 2), np.cos(yaw / 2)])


def grasps(scene, pose):
    choices = itertools.permutations(range(6), len(scene.robot.fingers))
    checks = (check_contacts(scene, pose, np.array(surfaces)) for surfaces in choices)
    return [check.joints for check in checks if check.feasible]


def collides(scene, pose, joints):
    placement = pin.XYZQUATToSE3([*pose.position, *pose.orientation])
    below = pin.SE3(np.eye(3), np.array([0, 0, scene.table.height - 0.5]))
    obstacles = [
        (coal.Box(*(np.array(scene.object.shape.size) - 0.003)), placement),
        (coal.Box(2, 2, 1), below),
    ]
    for finger, part in zip(
        check_plan.fingers_of(scene.robot.name), scene.robot.slices, strict=True
    ):
        finger.place(joints[part])
        if check_plan.touches(finger.bodies(), obstacles):
            return True
        obstacles += finger.bodies()
    return False


@pytest.mark.parametrize("name", built_in_robots())
def test_paths_from_home_between_grasps_and_away_are_free_of_collisions(name):
    scene, pose = at_rest(name)
    found = grasps(scene, pose)
    stops = [scene.robot.home, *(found[i] for i in np.random.default_rng(0).choice(len(found), 5))]
    legs = list(itertools.pairwise(stops))
    assert any(collides(scene, pose, q) for a, b in legs for q in np.linspace(a, b, 20))

    paths = [find_path(scene, pose, start, goal) for start, goal in legs]

    for path, ends in zip(paths, legs, strict=True):
        np.testing.assert_array_equal(path[[0, -1]], ends)
    for path in [*paths, find_path(scene, pose, stops[-1], parked(scene, pose))]:
        samples = timed(path, 0.02, speed=3.0)
        assert abs(np.diff(samples, axis=0)).max(initial=0) <= 3.0 * 0.02
        assert not any(collides(scene, pose, joints) for joints in samples)


@pytest.mark.parametrize("name", built_in_robots())
@pytest.mark.parametrize("speed", [1, 0.3])
def test_quick_paths_are_clear_between_their_samples_and_keep_to_their_speed(name, speed):
    scene, pose = at_rest(name)
    found = grasps(scene, pose)
    stops = [scene.robot.home, *(found[i] for i in np.random.default_rng(1).choice(len(found), 4))]
    steps = slow_steps = 0
    for ends in itertools.pairwise(stops):
        samples = quick_path(scene, pose, *ends, 0.05, speed)
        np.testing.assert_array_equal(samples[[0, -1]], ends)
        rates = abs(np.diff(samples, axis=0)) / 0.05
        assert (rates <= 1.02 * speed * top_speeds(scene.robot).joints).all()
        ways = [np.linspace(*pair, 3)[1:] for pair in itertools.pairwise(samples)]
        assert not any(collides(scene, pose, joints) for way in ways for joints in way)
        steps += len(samples)
        slow_steps += len(timed(find_path(scene, pose, *ends), 0.05, 3.0))
    assert steps * speed < 0.7 * slow_steps


def test_fingers_leave_one_by_one_if_a_closer_look_shows_that_they_cannot_together(monkeypatch):
    scene, pose = at_rest("trifinger_pro")
    ends = grasps(scene, pose)[0], parked(scene, pose)

    def fingers_in_first_step():
        samples = quick_path(scene, pose, *ends, 0.05, 1)
        np.testing.assert_array_equal(samples[[0, -1]], ends)
        assert not any(collides(scene, pose, joints) for joints in samples)
        return len(moving_fingers(scene.robot, *samples[:2]))

    assert fingers_in_first_step() > 1
    monkeypatch.setattr(FreeSpace, "allows", lambda *_: False)
    assert fingers_in_first_step() == 1


@pytest.mark.parametrize("name", built_in_robots())
@pytest.mark.parametrize("speed", [1, 0.3])
def test_curves_are_clear_keep_to_their_speed_and_are_quicker_than_legs(name, speed):
    scene, pose = at_rest(name)
    found, steps = grasps(scene, pose), []
    stops = [scene.robot.home, *(found[i] for i in np.random.default_rng(2).choice(len(found), 12))]
    for ends in itertools.pairwise(stops):
        if (samples := curved_path(scene, pose, *ends, 0.05, speed)) is None:
            continue
        np.testing.assert_array_equal(samples[[0, -1]], ends)
        moves = np.diff(samples, axis=0, prepend=samples[:1], append=samples[-1:])
        assert (abs(moves) / 0.05 <= 1.02 * speed * top_speeds(scene.robot).joints).all()
        assert (
            abs(np.diff(moves, axis=0)).max() / 0.05**2
            <= 1.05 * speed**2 * top_speeds(scene.robot).joint_accelerations.max()
        )
        ways = [np.linspace(*pair, 3)[1:] for pair in itertools.pairwise(samples)]
        assert not any(collides(scene, pose, joints) for way in ways for joints in way)
        steps.append((len(samples), len(quick_path(scene, pose, *ends, 0.05, speed))))
    assert len(steps) >= 5
    curved, by_legs = np.sum(steps, axis=0)
    assert curved < 0.9 * by_legs


def test_a_finger_that_is_at_its_goal_stays_still_while_the_others_curve_round_it():
    scene, pose = at_rest("trifinger_pro")
    found = 0
    for goal in grasps(scene, pose)[::3]:
        start = np.append(goal[:3], scene.robot.home[3:])
        if (path := curved_path(scene, pose, start, goal, 0.05)) is not None:
            assert (path[:, :3] == goal[:3]).all()
            assert not any(collides(scene, pose, joints) for joints in path)
            found += 1
        np.testing.assert_array_equal(curved_path(scene, pose, goal, goal, 0.05), [goal])
    assert found > 2


def test_a_swift_finger_is_tested_finely_against_one_that_hardly_moves(monkeypatch):
    scene, pose = at_rest("trifinger_pro")
    workspace, start, strides = workspace_of(scene), scene.robot.home, []
    tested = workspace.collides

    def noting(pairs, joints, where):
        if (1, 0) in pairs.between and not pairs.touching:
            strides.append(np.linalg.norm(np.diff(workspace.hand.tips(joints), axis=0), axis=2))
        return tested(pairs, joints, where)

    monkeypatch.setattr(workspace, "collides", noting)
    goal = start + np.array([0.6, 0.4, -0.4, 0.01, 0, 0, 0.01, 0, 0])
    assert curved_path(scene, pose, start, goal, 0.05) is not None
    assert np.concatenate(strides).max() < 1.1 * RESOLUTION


def test_a_very_low_speed_only_stretches_the_same_curves():
    scene, pose = at_rest("trifinger_pro")
    ways = ((scene, pose, scene.robot.home, goal, 0.02) for goal in grasps(scene, pose))
    way = next(way for way in ways if curved_path(*way, 0.5) is not None)
    np.testing.assert_allclose(curved_path(*way, 0.005)[::100], curved_path(*way, 0.5))


def test_a_start_that_seems_to_be_inside_the_object_has_a_way_out():
    scene, pose = at_rest("trifinger_pro")
    grasp = grasps(scene, pose)[-1]
    for shift in np.vstack([np.eye(3)[:2], -np.eye(3)[:2]]) * 0.004:
        seen = Pose(pose.position + shift, pose.orientation)
        assert not collides(
            scene, seen, quick_path(scene, seen, grasp, parked(scene, seen), 0.02, 1)[-1]
        )


def test_a_goal_under_the_table_has_no_path():
    scene, pose = at_rest("nyu_double_finger")
    raised = Scene(scene.robot, scene.object, type(scene.table)(0.18, 0.8))
    with pytest.raises(ContactMctsError) as error:
        find_path(raised, Pose([1, 0, 0.23], pose.orientation), scene.robot.home, np.zeros(6))
    assert error.value.status is Status.NO_PATH
    ends = scene.robot.home, np.zeros(6)
    assert curved_path(raised, Pose([1, 0, 0.23], pose.orientation), *ends, 0.05) is None


def test_rrt_finds_the_gap_in_a_wall():
    def is_clear(a, b):
        x, y = np.linspace(a, b, 100).T
        return not ((abs(x) < 0.1) & (y < 1)).any()

    rng, ends = np.random.default_rng(0), (np.array([-1.0, 0]), np.array([1.0, 0]))
    path = rrt.connect(*ends, lambda: rng.uniform(-2, 2, 2), is_clear, 500)
    np.testing.assert_array_equal([path[0], path[-1]], ends)
    assert all(itertools.starmap(is_clear, itertools.pairwise(path)))


@pytest.mark.parametrize(
    ("position", "surfaces", "reason"),
    [
        ([0, 0, 0.1], [2, 1], ""),
        ([0.5, 0, 0.1], [2, 1], "finger 0 cannot reach"),
        ([0, 0, 0.1], [1, 0], "finger 0 runs into the object"),
        ([0, 0, 0.1], [5, 5], "fingers 0 and 1 collide"),
    ],
)
def test_the_contact_check_says_why_not(position, surfaces, reason):
    check = check_contacts(at_rest("nyu_double_finger")[0], Pose(position), np.array(surfaces))
    assert check.feasible == (not reason)
    assert reason in check.reason


@pytest.mark.parametrize(
    ("surfaces", "locations"), [([1], None), ([7, 0], None), ([1, 0], np.zeros((2, 3)))]
)
def test_contacts_that_do_not_fit_are_refused(surfaces, locations):
    with pytest.raises(InvalidInputError):
        check_contacts(*at_rest("nyu_double_finger"), np.array(surfaces), locations)
