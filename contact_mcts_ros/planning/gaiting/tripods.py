"""The ways in which three fingers can hold the object at one pose, and the steps between them."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, Workspace
from contact_mcts_ros.kinematics.inverse import REACHED
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.planning.gaiting.footholds import Footholds
from contact_mcts_ros.planning.grasps.awkward import are_awkward
from contact_mcts_ros.planning.networks.gait_features import touch_features, tripod_features

_BASE = 256  # of the keys: more than there are footholds
# Of each awkward finger. The tripod model has learned on a hand that seldom has one.
_AWKWARD_RISK = 0.2

Risks = Callable[[Floats], Floats]  # as `Guide.tripod_risks`


class Tripods(NamedTuple):
    """K of them, in the order of their keys. Each gives three fingers a foothold, the rest 0."""

    contacts: Ints  # (K, F)
    keys: Ints  # (K,): the same for the same contacts at any pose
    risks: Floats  # (K,)
    steps: Ints  # (E, 2): two that share two contacts, and whose others are clear of each other


def tripods_at(
    workspace: Workspace, footholds: Footholds, pose: Pose, risks_of: Risks, most_risk: float
) -> Tripods:
    touches, up = _Touches(workspace, footholds, pose), pose.rotation[2]
    count, contacts, keys, risks = len(touches.points), [], [], []
    groups: dict[tuple[int, ...], Ints] = {}
    levers, features = map(np.vstack, zip(*touches.features, strict=True))
    more_risks = _AWKWARD_RISK * np.concatenate(touches.are_awkward)
    offsets = np.cumsum([0, *map(len, touches.points)])
    for number, fingers in enumerate(itertools.combinations(range(count), 3)):
        table = footholds.strains(up, *(touches.points[f] for f in fingers))
        found = np.argwhere(holds := table < np.inf)
        trios = found + offsets[list(fingers)]
        rated = risks_of(tripod_features(levers, features, up, trios, table[holds]))
        rated = rated + more_risks[trios].sum(axis=1)
        picks, kept = np.zeros((len(found), count), int), np.flatnonzero(rated <= most_risk)
        picks[:, fingers] = found
        for f, g in itertools.combinations(fingers, 2):
            kept = kept[touches.are_apart(f, picks[kept, f], g, picks[kept, g])]
        groups[fingers] = picks = picks[kept]
        risks.append(rated[kept])
        contacts.append(np.zeros_like(picks))
        keys.append(np.full(len(picks), number))
        for f in fingers:
            contacts[-1][:, f] = touches.points[f][picks[:, f]]
            keys[-1] = keys[-1] * _BASE + contacts[-1][:, f]
    firsts = dict(zip(groups, np.cumsum([0, *map(len, groups.values())]), strict=False))
    steps = [np.zeros((0, 2), int)]
    for (own, before), (other, after) in itertools.combinations(groups.items(), 2):
        if len(common := [f for f in own if f in other]) == 2 and len(before) and len(after):
            (leaving,), (landing,) = set(own) - set(other), set(other) - set(own)
            first, second = (picks[:, common] @ (_BASE, 1) for picks in (before, after))
            a, b = np.nonzero(first[:, None] == second)
            apart = touches.are_apart(leaving, before[a, leaving], landing, after[b, landing])
            steps.append(np.column_stack([firsts[own] + a, firsts[other] + b])[apart])
    return Tripods(np.vstack(contacts), np.hstack(keys), np.hstack(risks), np.vstack(steps))


class _Touches:
    """The footholds that each finger gets to. Its `picks` count among its own `points`."""

    def __init__(self, workspace: Workspace, footholds: Footholds, pose: Pose) -> None:
        self._workspace, self._pose, robot = workspace, pose, workspace.scene.robot
        self.points: list[Ints] = []
        self.features: list[tuple[Floats, Floats]] = []
        self.are_awkward: list[Bools] = []
        self._joints: list[Floats] = []  # (C, J), 0 for the other fingers
        self._apart: dict[tuple[int, int], Ints] = {}  # (C, C): 1 or 0, and -1 until it is tested
        locations, normals = footholds.locations[1:], footholds.normals[1:]
        for f, (chain, part) in enumerate(zip(workspace.hand.chains, robot.slices, strict=True)):
            tips = np.hstack([locations + robot.fingers[f].tip_radius * normals, normals])
            found = chain.follow(tips, Motion.through(pose.position[None], pose.rotation[None]))
            reached = np.flatnonzero(found.misses[:, 0] < REACHED)
            joints = np.zeros((len(reached), len(robot.home)))
            joints[:, part] = found.joints[reached, 0]
            pairs = CollisionPairs(touching=(f,), wall=(f,), base=(f,))
            is_clear = workspace.are_clear(pairs, joints, pose)
            self.points.append(points := reached[is_clear] + 1)
            self._joints.append(joints := joints[is_clear])
            contacts = footholds.surfaces[points], footholds.locations[points], joints[:, part]
            self.features.append(touch_features(workspace.scene, pose, f, *contacts))
            outward = footholds.normals[points] @ pose.rotation.T
            self.are_awkward.append(are_awkward(robot, f, joints[None, :, part], outward)[0])

    def are_apart(self, f: int, own: Ints, g: int, other: Ints) -> Bools:
        """(N,): whether fingers f and g are clear of each other, at N picks of each."""
        if f > g:
            return self.are_apart(g, other, f, own)
        size = len(self.points[f]), len(self.points[g])
        if not len(own):
            return np.zeros(0, bool)
        known = self._apart.setdefault((f, g), np.full(size, -1))
        is_asked = np.zeros(size, bool)
        is_asked[own, other] = True
        a, b = np.nonzero(is_asked & (known < 0))
        if not len(a):
            return np.asarray(known[own, other] > 0)
        joints = self._joints[f][a] + self._joints[g][b]
        known[a, b] = self._workspace.are_clear(
            CollisionPairs(between=((f, g),)), joints, self._pose
        )
        return np.asarray(known[own, other] > 0)
