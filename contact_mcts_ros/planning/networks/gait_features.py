"""What the gait's two models see: a tripod that holds the object in the air, and a whole gait."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.compiled.kernels import In1, In2, Index2, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, norm, plus, row, times
from contact_mcts_ros.geometry.footing import patch_middles, room_on
from contact_mcts_ros.kinematics.hand import hand_of, last_link, nearness_to_limits, stretch_of
from contact_mcts_ros.mechanics.strain import MOST_STRAIN
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene


class TripodFeatures(NamedTuple):
    """The inputs, in order. Each is from 0 to about 1, and more is never safer.

    The last TOUCH_SIZE are means over the three fingers.
    """

    strain: float
    barely: float  # its cube, for those that have next to no margin
    narrow: float  # 1 if the contacts are in a line, about which the object would turn
    hangs_aside: float  # the weight's lever about that line, if they nearly are
    top_heavy: float  # how far the centre of mass is above the contacts
    crowded: float  # how near two of the contacts are
    near_limit: float  # of a joint
    stretched: float  # how hard the tip is to move in some direction
    doubtful: float  # how far the true contact may jump along the last link
    aside: float  # how far it is from the planned one
    near_edge: float  # of its face


TRIPOD_SIZE, TOUCH_SIZE, GAIT_SIZE = len(TripodFeatures._fields), 5, 3
# rad: a tripod runs its risk as it takes over, and again for each such turn.
RISKED_TURN = math.radians(30)


def touch_features(
    scene: Scene, pose: Pose, finger: int, surfaces: Ints, locations: Floats, joints: Floats
) -> tuple[Floats, Floats]:
    """For one finger at C `locations` (C, 3), with these `joints` (C, n).

    Returns the `levers` (C, 3) and `touches` (C, TOUCH_SIZE) of `tripod_features`.
    """
    chain, body = hand_of(scene.robot).chains[finger], scene.object
    normals = patch_middles(body.shape)[1][surfaces - 1]
    turns = pose.rotation.T @ last_link(chain, joints).rotations
    arms, doubts = tip_contacts(scene.robot, finger, turns, normals)
    aside = arms - (arms * normals).sum(axis=1, keepdims=True) * normals
    near_edge = np.exp(
        -(6 * room_on(body.shape, locations + aside, normals) / body.radius).clip(-0.7)
    )
    posture = nearness_to_limits(chain, joints), stretch_of(chain, joints)
    lengths = 3 * np.array([doubts, np.linalg.norm(aside, axis=1)]) / body.radius
    touches = np.column_stack([*posture, *lengths.clip(max=1.5) ** 2, near_edge])
    return (locations + aside - body.center_of_mass) / body.radius, touches


@kernel
def tripod_features(levers: In2, touches: In2, up: In1, trios: Index2, strains: In1) -> Floats:
    """(K, TRIPOD_SIZE), for K `trios` (K, 3) among some contacts, with their `strains` (K,).

    The contacts are at `levers` (C, 3), in radii from the centre of mass, and have `touches`
    (C, TOUCH_SIZE). `up` (3,) is the world's z in the object's frame.
    """
    out, upwards = np.zeros((len(trios), TRIPOD_SIZE)), (up[0], up[1], up[2])
    for k in range(len(trios)):
        pivot, line, nearest, middle = upwards, (0.0, 0.0, 0.0), math.inf, 0.0
        for n in range(3):
            corner = row(levers, trios[k, n])
            side = plus(row(levers, trios[k, n - 1]), -1.0, corner)
            if norm(side) > norm(line):
                pivot, line = corner, side
            nearest, middle = min(nearest, norm(side)), middle + dot(corner, upwards) / 3
            for i in range(TOUCH_SIZE):
                out[k, TRIPOD_SIZE - TOUCH_SIZE + i] += touches[trios[k, n], i] / 3
        line, width = times(1 / (norm(line) + 1e-9), line), 0.0
        for n in range(3):
            width = max(width, norm(cross(line, plus(row(levers, trios[k, n]), -1.0, pivot))))
        out[k, 0] = min(strains[k] / MOST_STRAIN, 1.0)
        out[k, 1], out[k, 2] = out[k, 0] ** 3, 1 / (1 + (width / 0.4) ** 2)
        out[k, 3] = 5 * out[k, 2] * abs(dot(line, cross(pivot, upwards)))
        out[k, 4], out[k, 5] = max(-3 * middle, 0.0), 1 / (1 + (nearest / 0.7) ** 4)
    return out


def gait_features(scene: Scene, waypoints: Sequence[Pose]) -> Floats:
    """(GAIT_SIZE,): the rad that it turns about the vertical and tilts, and the radii it moves."""
    features = np.zeros(GAIT_SIZE)
    for start, goal in itertools.pairwise(waypoints):
        distance, turn = start.error_to(goal)
        tilt = math.acos(np.clip(start.rotation[2] @ goal.rotation[2], -1, 1))
        features += math.sqrt(max(turn**2 - tilt**2, 0)), tilt, distance / scene.object.radius
    return features
