"""What the networks see of an object's shape, and of the best grasp for a move."""

import itertools

import numpy as np
import pytest

from contact_mcts_ros.evaluation.suites import suite_tasks
from contact_mcts_ros.learning.random_tasks import random_table_tasks
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.networks.contact_features import FootingFeatures
from contact_mcts_ros.planning.networks.features import CONTACT_SIZE, stage_features
from contact_mcts_ros.planning.networks.move_features import MoveFeatures, move_features
from contact_mcts_ros.planning.networks.placements import guessed_costs
from contact_mcts_ros.planning.networks.touches import LEVER, MERIT, SLANT, pinches_of, touches_at
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from meshes import scene_with, tray


def described(task):
    roadmap = Roadmap(task.scene, *task.waypoints, False, 0)
    roadmap.add_placements(0, flips=False)
    ends = guessed_costs(placements := roadmap.placements()).ends
    return placements, ends, MoveFeatures(*move_features(placements, ends).T)


def test_only_the_inside_of_a_tray_is_recessed():
    scene, pose = tray(), Pose((0, 0, 0))
    contacts = stage_features(Stage((Segment(scene, pose, pose, 2),)))[0].contacts
    patches, corners = scene.object.shape.surfaces, scene.object.shape.vertices
    footings = contacts[1 : len(patches) + 1, CONTACT_SIZE - len(FootingFeatures._fields) :]
    is_inside = [((corners - each.centre) @ each.normal).max() > 0.005 for each in patches]
    assert 0 < sum(is_inside) < len(patches)
    assert (FootingFeatures(*footings.T).recess > 0.1).tolist() == is_inside


def test_a_box_is_pinched_squarely_and_with_a_lever_only_if_its_mass_is_off_centre():
    entry = {"box": [0.04, 0.05, 0.12], "mass": 0.06}
    even = pinches_of(scene_with(entry))
    assert len(even.patches) == 6
    np.testing.assert_allclose(even.qualities[:, [MERIT, SLANT, LEVER]], [[1, 0, 0]] * 6, atol=1e-6)
    uneven = pinches_of(scene_with(entry | {"center_of_mass": [0, 0, 0.045]}))
    assert np.count_nonzero(uneven.qualities[:, LEVER] > 0.1) == 4


@pytest.mark.parametrize("suite", ["level4", "cylinder"])
def test_the_grasp_of_a_move_is_about_the_best_that_trying_all_finds(suite):
    placements, ends, features = described(suite_tasks(suite, 1, 3)[0])
    ease, (patches, qualities) = touches_at(placements).ease, pinches_of(placements.scene)
    chosen, shares = np.random.default_rng(0).choice(len(ends), 100), []
    for move in chosen:
        both = ease[ends[move]].min(axis=0).reshape(3, -1)
        assert features.weakest[move] == pytest.approx(both.max(axis=1).min(), abs=1e-4)
        best = max(
            min(both[f, s], both[g, t])
            * merit
            * (0.3 + 0.7 * np.delete(both[3 - f - g], [s, t]).max())
            for f, g in itertools.combinations(range(3), 2)
            for (s, t), merit in zip(patches, qualities[:, MERIT], strict=True)
        )
        merit = 1 / (1 + features.pinch_slant[move] ** 2) / (1 + features.pinch_lever[move] / 2)
        if best > 0.05:
            shares.append(features.pinch[move] * merit * (0.3 + 0.7 * features.third[move]) / best)
    assert len(shares) > 30
    assert np.mean(np.isclose(shares, 1, atol=0.01)) > 0.9
    assert 0.5 < min(shares) <= max(shares) < 1.001


def test_a_lying_cylinder_has_a_narrower_base_than_a_standing_one():
    placements, ends, features = described(suite_tasks("cylinder", 1, 3)[0])
    stands = (abs(placements.rotations[:, 2, 2]) > 0.99)[ends].all(axis=1)
    assert features.base[~stands].max() < 0.3 < features.base[stands].min()


def test_an_object_with_no_opposed_faces_has_no_pinch():
    corners = 0.03 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])
    scene = scene_with({"vertices": corners.tolist(), "mass": 0.05})
    features = described(random_table_tasks(scene, 1, 0)[0])[2]
    assert np.isfinite(features).all()
    assert not np.any([features.pinch, features.third, features.other_pinches])
    assert features.weakest.max() > 0.5


def test_height_and_room_are_those_of_the_worse_end():
    tasks = suite_tasks("brick", 9, 3)
    turned = max(tasks, key=lambda task: np.ptp([pose.position[2] for pose in task.waypoints]))
    placements, ends, features = described(turned)
    heights, offsets = placements.positions[:, 2], np.hypot(*placements.positions[:, :2].T)
    assert np.corrcoef(features.height, heights[ends].min(axis=1))[0, 1] > 0.95
    assert np.corrcoef(features.wall_room, offsets[ends].max(axis=1))[0, 1] < -0.8
