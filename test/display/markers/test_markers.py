"""What the markers show, and how they come and go."""

import dataclasses
import itertools

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.display.markers.colours import finger_colour
from contact_mcts_ros.display.markers.marker import Kind
from contact_mcts_ros.display.markers.plan_markers import MAX_PATH_POINTS, PlanMarkers
from contact_mcts_ros.display.markers.player import PAUSE, Player
from contact_mcts_ros.display.markers.shapes import drawn_shape
from contact_mcts_ros.files.object_file import built_in_objects, load_object
from contact_mcts_ros.files.plan_file import load_plan
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import NO_TABLE
from contact_mcts_ros.model.shape import Box, Cylinder
from paths import EXAMPLES, SAMPLES
from sketched_plans import RELEASE, STEPS, sketched_plan


@pytest.fixture(scope="module")
def plan():
    return sketched_plan()


def by_key(markers):
    found = {marker.key: marker for marker in markers}
    assert len(found) == len(markers), "RViz reports a repeated namespace and id as an error"
    return found


def in_world(marker):
    return marker.pose.apply(marker.points)


def with_steps(plan, steps):
    fields = "positions orientations twists accelerations surfaces locations forces joints"
    arrays = {field: getattr(plan, field)[steps] for field in fields.split()}
    return dataclasses.replace(
        plan, environment=tuple(plan.environment[i] for i in steps), **arrays
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("trifinger_pro",),
        ("trifinger_edu", Box((0.02, 0.08, 0.02)), 1),
        ("nyu_double_finger", Cylinder(0.08, 0.1)),
    ],
)
def test_contacts_forces_and_cones_are_where_the_plan_has_them(arguments):
    plan, step = sketched_plan(*arguments), 3
    markers = PlanMarkers(plan)
    shown, pose, body = by_key(markers.at(step * plan.dt)), plan.pose(step), plan.scene.object
    tips = hand_of(plan.scene.robot).tips(plan.joints)

    assert shown["object", 0].pose.error_to(pose) == pytest.approx((0, 0), abs=1e-9)
    assert shown["goal", 0].pose.error_to(plan.pose(-1)) == (0, 0)
    assert shown["object_path", 0].points == pytest.approx(plan.positions)
    assert in_world(shown["table", 0])[:, 2] == pytest.approx(plan.scene.table.height, abs=1e-3)
    for finger in range(len(plan.scene.robot.fingers)):
        place = pose.apply(plan.locations[step, finger])
        arrow = markers.metres_per_newton * pose.rotation @ plan.forces[step, finger]
        assert shown["contacts", finger].pose.position == pytest.approx(place)
        assert in_world(shown["forces", finger]) == pytest.approx(np.array([place, place + arrow]))
        assert shown["fingertips", finger].pose.position == pytest.approx(tips[step, finger])
        assert shown["fingertip_paths", finger].points[[0, -1]] == pytest.approx(
            tips[[0, -1], finger]
        )

        cone = in_world(shown["friction_cones", finger]).reshape(-1, 3, 3)
        assert np.allclose(cone[:, 0], place)
        inward = -pose.rotation @ body.shape.surfaces[plan.surfaces[step, finger] - 1].normal
        rays = cone[:, 1] - place
        slopes = np.linalg.norm(np.cross(rays, inward), axis=1) / (rays @ inward)
        assert slopes == pytest.approx(body.friction)

        for namespace in ("contacts", "forces", "friction_cones", "fingertip_paths"):
            assert shown[namespace, finger].colour[:3] == finger_colour(finger)[:3]


@pytest.mark.parametrize("name", built_in_objects())
def test_each_built_in_object_is_drawn_as_a_closed_solid_of_its_volume(plan, name):
    shape = load_object(name, plan.scene.robot).shape
    volume = np.linalg.det(drawn_shape(shape).triangles.reshape(-1, 3, 3) + 1).sum() / 6
    assert volume == pytest.approx(shape.volume, rel=0.02)


def test_each_of_many_fingers_has_its_own_colour():
    colours = np.array([finger_colour(finger)[:3] for finger in range(12)])
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(colours, 2)) > 0.1


def test_a_box_has_twelve_edges_and_a_cylinder_only_its_rims():
    ends = drawn_shape(Box((1, 2, 3))).edges.reshape(-1, 2, 3)
    assert sorted(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)) == [1] * 4 + [2] * 4 + [3] * 4
    cylinder = Cylinder(0.06, 0.1)
    ends = drawn_shape(cylinder).edges.reshape(-1, 2, 3)
    assert len(ends) == len(cylinder.vertices)
    assert np.array_equal(ends[:, 0, 2], ends[:, 1, 2])


def test_the_object_turns_the_short_way_between_steps_whatever_the_quaternions_signs(plan):
    signs = np.where(np.arange(STEPS) % 2, -1, 1)[:, None]
    flipped = dataclasses.replace(plan, orientations=signs * plan.orientations)
    halfway = by_key(PlanMarkers(flipped).at(3.5 * plan.dt))["object", 0].pose
    whole = np.array(plan.pose(3).error_to(plan.pose(4)))
    assert halfway.error_to(plan.pose(3)) == pytest.approx(whole / 2, rel=0.01)


@pytest.mark.parametrize("steps", [[0], [0, 0, 0]])
def test_a_plan_with_no_motion_and_no_force_has_no_marker_of_no_length(plan, steps):
    still = with_steps(plan, steps)
    still = dataclasses.replace(
        still, forces=0 * still.forces, environment=(np.zeros((0, 6)),) * len(steps)
    )
    markers = PlanMarkers(still).at(0.1)
    assert not [marker for marker in markers if marker.kind is Kind.ARROW]
    assert not [marker for marker in markers if "path" in marker.namespace]
    assert all(np.isfinite(marker.points).all() for marker in markers)


def test_the_paths_of_a_long_plan_stay_small(plan):
    long = with_steps(plan, np.arange(3 * MAX_PATH_POINTS) % STEPS)
    assert max(len(marker.points) for marker in PlanMarkers(long).fixed) <= MAX_PATH_POINTS


def test_a_finger_that_lets_go_loses_its_contact_in_every_later_update(plan):
    player = Player(plan.scene)
    player.play(plan, now=10.0)
    first = player.update(10.0)
    assert first.clear
    assert not first.removed
    for step in (RELEASE, RELEASE + 1):
        later = player.update(10.0 + step * plan.dt)
        assert not later.clear
        assert later.removed == [("contacts", 2), ("forces", 2), ("friction_cones", 2)]
        assert {*by_key(later.markers), *later.removed} == set(by_key(first.markers))


def test_markers_vanish_with_their_plan(plan):
    player = Player(plan.scene)
    player.play(plan, now=0.0)
    before = set(by_key(player.update(0.0).markers))
    player.play(Plan.failed(plan.scene, Status.NO_PLAN, "None found."), now=1.0)
    update = player.update(1.0)
    assert {marker.namespace for marker in update.markers} == {"table"}
    assert set(update.removed) == {key for key in before if key[0] != "table"}


def test_a_plan_plays_at_its_speed_then_rests_or_loops(plan):
    def position(now):
        return by_key(player.update(now).markers)["object", 0].pose.position

    player = Player(plan.scene, speed=0.5)
    player.play(plan, now=0.0)
    assert position(0.6) == pytest.approx(plan.positions[3])
    assert position(50.0) == pytest.approx(plan.positions[-1])
    assert player.update(51.0) is None
    player.loop = True
    assert position(2 * plan.duration + PAUSE + 0.4) == pytest.approx(plan.positions[2])


def test_the_observed_object_is_shown_without_a_plan_and_only_when_it_moves(plan):
    player = Player(plan.scene)
    player.update(0.0)
    player.observed = Pose([0.01, 0.02, 0.03])
    assert by_key(player.update(1.0).markers)["observed_object", 0].pose is player.observed
    player.observed = Pose([0.01, 0.02, 0.03])
    assert player.update(2.0) is None


def test_a_trajectory_is_shown_on_its_own_clock_with_its_own_contacts_and_forces():
    plan = load_plan(SAMPLES / "plan_format_3.json")
    markers, own = PlanMarkers(plan), plan.trajectory
    for sample in (0, 30, -1):
        shown, pose = by_key(markers.at(own.times[sample])), own.pose(sample)
        tip = hand_of(plan.scene.robot).tips(own.positions[sample])[0]
        assert shown["fingertips", 0].pose.position == pytest.approx(tip)
        assert (("contacts", 0) in shown) == (sample == 30)
        if sample == 30:
            start, end = shown["forces", 0].points
            assert shown["contacts", 0].pose.position == pytest.approx(pose.apply(start))
            assert start == pytest.approx(own.points[30, 0])
            assert end - start == pytest.approx(markers.metres_per_newton * own.forces[30, 0])
    assert markers.table_contacts(0)[:, 3:].sum(axis=0) == pytest.approx([0, 0, 4.9], abs=0.02)
    player = Player(plan.scene)
    player.play(plan, 0.0)
    assert player.update(plan.duration) and player.update(own.duration)
    assert player.update(own.duration + 1) is None


def test_the_table_bears_an_object_before_it_is_lifted():
    markers = PlanMarkers(cm.plan(cm.load_task(EXAMPLES / "tasks" / "lift.yaml")))
    assert markers.table_contacts(0)[:, 5] == pytest.approx([0.5 * 9.81 / 4] * 4, abs=0.02)
    assert not len(markers.table_contacts(-1))


def test_edited_steps_are_shown_in_place_of_the_trajectory_from_before():
    plan = load_plan(SAMPLES / "plan_format_3.json")
    moved = dataclasses.replace(plan, positions=plan.positions + np.array([0.01, 0, 0]))
    for edited in (moved, with_steps(plan, list(range(10)))):
        assert np.array_equal(PlanMarkers(edited).trajectory.object_positions, edited.positions)


def test_a_plan_loops_until_the_robot_moves_and_then_stands_where_the_robot_is():
    plan = load_plan(SAMPLES / "plan_format_3.json")
    own, player = plan.trajectory, Player(plan.scene, loop=True)
    tips = hand_of(plan.scene.robot).tips

    def shown_tips(update):
        shown = by_key(update.markers)
        return np.array([shown["fingertips", i].pose.position for i in range(2)])

    player.play(plan, 0.0)
    player.follow(own.positions[0])
    assert shown_tips(player.update(own.times[30])) == pytest.approx(tips(own.positions[30]))
    for now, sample in enumerate([20, 40, 30, -1]):  # It may go back, to set the object down.
        player.follow(own.positions[sample])
        wanted = pytest.approx(tips(own.positions[sample]), abs=0.001)
        assert shown_tips(player.update(100.0 + now)) == wanted
        assert player.update(100.5 + now) is None
    player.play(plan, 200.0)
    player.follow(own.positions[-1])
    assert player.update(200.0) and player.update(200.1)


def test_supports_and_obstacles_are_told_apart_and_follow_changes(plan):
    def shown(time):
        markers = player.update(time).markers
        faces = [m for m in markers if m.kind is Kind.TRIANGLES]
        return markers, {m.namespace: in_world(m)[:, 0].max() for m in faces}

    own = Fixture("step", Pose((0.2, 0, 0)), Box((0.1, 0.1, 0.1)), support=True)
    player = Player(plan.scene)
    scene = dataclasses.replace(plan.scene, table=NO_TABLE, fixtures=(own,))
    player.play(dataclasses.replace(plan, scene=scene), 0.0)
    before, ends = shown(0.5)
    assert ends["supports"] == pytest.approx(0.25)
    assert not {"table", "obstacles"} & ends.keys()
    player.set_standing(
        tuple(Fixture(name, Pose((0.4, 0, 0)), own.shape) for name in ("step", "a"))
    )
    after, ends = shown(0.5)
    assert (ends["supports"], ends["obstacles"]) == pytest.approx((0.25, 0.45))
    assert len(by_key(after)) == len(before) + 2
    places = (by_key(markers)["object", 0].pose for markers in (before, after))
    assert Pose.error_to(*places)[0] == 0
