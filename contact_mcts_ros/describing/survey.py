"""A coarse search for places at which a hand could hold a cube that lies on a table.

Each of the root link's six axes is tried as the way down. On a grid of places, each finger is tried
on the cube's sides at twelve bearings.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy import ndimage
from scipy.spatial import KDTree

from contact_mcts_ros.collision.shapes import links_of
from contact_mcts_ros.collision.workspace import CollisionPairs, workspace_of
from contact_mcts_ros.describing.anatomy import Anatomy
from contact_mcts_ros.kinematics.hand import Chain, hand_of
from contact_mcts_ros.kinematics.inverse import REACHED
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.scene import Robot, Scene

BEARINGS = np.arange(12) * math.pi / 6
_HEADINGS = np.array([pin.rpy.rpyToMatrix(0, 0, bearing) for bearing in BEARINGS])
_NORMALS = _HEADINGS[:, :, 0]
# Roll, pitch and yaw of the root link that point each of its axes down, the unturned first.
_TURNS = (
    np.array([(0, 0, 0), (2, 0, 0), (0, 1, 0), (0, -1, 0), (1, 0, 0), (-1, 0, 0)]) * math.pi / 2
)
_SAMPLES = 4000  # postures of a finger
_STEPS = 12  # of the grid, along a finger
_HIGH = 0.2  # of the cube's edge: how far above the middle of a side it is touched
_LIFT = 0.6  # of the cube's edge: the height through which a place should be good
_PEAKS = 3  # places that are kept for each way down


class Place(NamedTuple):
    """Vectors are in the root link's frame, turned by `rotation`."""

    score: float
    rotation: Floats  # (3, 3): of the root link in the world
    centre: Floats  # (3,), of the cube as it lies on the table
    chains: list[Chain]  # for each finger, the branch that does best there
    bearings: Floats  # (F,), rad: from which side each comes


def places_for(anatomy: Anatomy, edge: float) -> list[Place]:
    """For a cube with this `edge` in m, the best first."""
    robot = anatomy.robot(object={"box": [edge] * 3}, table={"height": -limits.MAX_DISTANCE})
    branches, clouds = _branches(anatomy, robot)
    places = []
    for turn in _TURNS:
        rotation = pin.rpy.rpyToMatrix(turn).round(12)
        places += _Survey(robot, edge, rotation, branches, clouds).peaks()
    return sorted(places, key=lambda place: -place.score)


def _branches(anatomy: Anatomy, robot: Robot) -> tuple[list[list[Chain]], list[Floats]]:
    """Each finger at its nimblest on either elbow branch, and places (N, 3) of its tip."""
    homes, clouds = [], []
    for chain in hand_of(robot).chains:
        shares = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(chain.home)))
        joints = chain.lower + (1 + shares) / 2 * (chain.upper - chain.lower)
        points, jacobians, _ = chain.state(joints)
        ease = np.linalg.svd(jacobians, compute_uv=False).prod(axis=1) * np.cos(shares).prod(axis=1)
        if len(chain.home) == 3:
            ease *= np.sign(np.linalg.det(jacobians))
        other = ease.argmin() if -ease.min() > 0.1 * abs(ease).max() else ease.argmax()
        first = ease.argmax() if ease.max() > 0.1 * abs(ease).max() else other
        homes.append([joints[first].tolist(), joints[other].tolist()])
        clouds.append(points[:, -1])
    hands = [hand_of(anatomy.robot([home[i] for home in homes])) for i in range(2)]
    return [
        [hand.chains[finger] for hand in hands[: 1 + (home[0] != home[1])]]
        for finger, home in enumerate(homes)
    ], clouds


class _Survey:
    """For one way down. Places on its grid are (X, Y, Z) or flat (G,), and Z counts downwards."""

    def __init__(
        self,
        robot: Robot,
        edge: float,
        rotation: Floats,
        branches: list[list[Chain]],
        clouds: list[Floats],
    ) -> None:
        self._robot, self._edge, self._rotation, self._branches = robot, edge, rotation, branches
        self._step = max(robot.size / _STEPS, edge / 5)
        self._above = round(_LIFT * edge / self._step)  # layers that a lift goes through
        self._clouds = [KDTree(cloud @ rotation.T) for cloud in clouds]
        # Two fingers must get there, and the table lies under all of the robot's fixed links.
        low = np.sort([tree.mins for tree in self._clouds], axis=0)[1] - edge / 2
        high = np.sort([tree.maxes for tree in self._clouds], axis=0)[-2] + edge / 2
        fixed = [link.shape.hull.vertices for link in links_of(robot) if link.finger is None]
        bases = [chain.base[None] for chain, *_ in branches]
        table = min(float((np.vstack(fixed + bases) @ rotation[2]).min()), high[2])
        top = table + edge / 2 + self._above * self._step
        axes = [np.arange(low[i], high[i], self._step) for i in range(2)]
        grid = np.meshgrid(*axes, np.arange(top, low[2], -self._step), indexing="ij")
        self._shape, self._centres = grid[0].shape, np.stack(grid, axis=-1).reshape(-1, 3)

    def peaks(self) -> list[Place]:
        """The best few places, which are not next to each other."""
        if not len(self._centres) or self._shape[2] <= self._above:
            return []
        touches = [[self._touches(f, c) for c in own] for f, own in enumerate(self._branches)]
        scores = _grasp_scores(np.array([np.any(own, axis=0) for own in touches]))
        spread = (0.3 * self._edge / self._step,) * 2
        scores = ndimage.gaussian_filter(scores.reshape(self._shape), (*spread, 0), mode="constant")
        window = np.lib.stride_tricks.sliding_window_view(scores, self._above + 1, axis=2)
        scores = np.pad(window.mean(axis=3) + window[..., -1], ((0, 0), (0, 0), (self._above, 0)))
        places, scores = list[Place](), scores.ravel()
        while len(places) < _PEAKS and scores[best := scores.argmax()] > 0:
            near = np.linalg.norm(self._centres - self._centres[best], axis=1) < 1.5 * self._step
            counts = [np.array([each[near].sum(axis=0) for each in own]) for own in touches]
            chosen = [int(count.sum(axis=1).argmax()) for count in counts]
            sides = np.array([c[i] for c, i in zip(counts, chosen, strict=True)]) @ _NORMALS
            chains = [own[i] for own, i in zip(self._branches, chosen, strict=True)]
            # A finger that touches nowhere, or all round, waits on the side of its base.
            sides += 1e-3 * ([c.base for c in chains] @ self._rotation.T - self._centres[best])
            bearings = np.arctan2(sides[:, 1], sides[:, 0])
            places.append(
                Place(scores[best], self._rotation, self._centres[best], chains, bearings)
            )
            scores[near] = 0
        return places

    def _touches(self, finger: int, chain: Chain) -> Bools:
        """(G, 12): whether the finger gets onto a side of the cube that has each bearing."""
        radius = self._robot.fingers[finger].tip_radius
        ways = (self._edge / 2 + radius) * _NORMALS + (0, 0, _HIGH * self._edge)
        targets = (self._centres[:, None] + ways).reshape(-1, 3)
        normals = np.tile(_NORMALS, (len(self._centres), 1))
        gaps = self._clouds[finger].query(targets, distance_upper_bound=0.12 * chain.length)[0]
        tried, found = np.flatnonzero(gaps < math.inf), np.zeros(len(targets), bool)
        joints, misses = touch(chain, self._rotation, targets[tried], normals[tried])
        # The table is not in the collision tests, which are in the root link's frame.
        heights = (chain.state(joints).points @ self._rotation[2]).min(axis=1) - targets[tried, 2]
        is_reached = (misses < REACHED) & (heights > 1.5 * radius - (0.5 + _HIGH) * self._edge)
        tried, robot = tried[is_reached], self._robot
        postures, (places, sides) = (
            np.tile(robot.home, (len(tried), 1)),
            divmod(tried, len(BEARINGS)),
        )
        postures[:, robot.slices[finger]] = joints[is_reached]
        cubes = Motion.through(
            self._centres[places] @ self._rotation, self._rotation.T @ _HEADINGS[sides]
        )
        workspace = workspace_of(Scene.usual(robot))
        pairs = CollisionPairs(touching=(finger,), base=(finger,))
        clear = np.flatnonzero(workspace.are_clear(pairs, postures, cubes))
        found[tried[clear]] = [not workspace.base_blocks(cubes.at(k)) for k in clear[:, None]]
        return found.reshape(-1, len(BEARINGS))


def touch(chain: Chain, rotation: Floats, tips: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """Joints (P, n) and misses (P,), for tips and normals (P, 3) in the turned frame."""
    joints, misses, _ = chain.follow(
        np.hstack([tips, normals]), Motion.through(np.zeros((1, 3)), rotation.T[None])
    )
    return joints[:, 0], misses[:, 0]


def _grasp_scores(touches: Bools) -> Floats:
    """(G,), from touches (F, G, 12): how well the cube is held, on average over its headings."""
    fingers, sides = len(touches), touches.reshape(*touches.shape[:2], 4, -1)
    pinches = np.zeros(sides.shape[1::2], bool)
    for first, second in itertools.combinations(sides, 2):
        pinches |= (first & np.roll(second, 2, axis=1)).any(axis=1)
    touching = sides.any(axis=2).sum(axis=0)
    scores = pinches * (1 + (touching >= min(fingers, 3)) + sides.sum(axis=(0, 2)) / fingers)
    return np.asarray(scores.mean(axis=1))
