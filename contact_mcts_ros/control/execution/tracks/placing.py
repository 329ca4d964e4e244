"""Where the tips of a many-fingered hand touch down, so that their true contacts hold the object.

Such a hand grasps near edges and side by side, and its tips roll far. So its true contacts may be a
centimetre from the plan's points. Each stint is shifted along its surface, one after another, to
where the grasps that it is part of have the least strain and the fingers have room.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.control.execution.tracks.pacing import is_aloft
from contact_mcts_ros.geometry.footing import room_on
from contact_mcts_ros.kinematics.last_link import last_link, nearness_to_limits, stretch_of
from contact_mcts_ros.mechanics.strain import MOST_STRAIN, strains
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.shape import plane_axes

_SHIFTS = 0.004 * np.array(list(itertools.product((0, 1, -1, 2, -2), repeat=2)))  # m
_USUAL_ROLL = 0.015  # m: a tip that rolls farther is shifted farther, or it would leave its face
_ANYWHERE = Pose((0, 0, 0))  # for tests that the object has no part in
_SWEEPS = 3
_SPACING = 0.006  # m that some point of the object moves between two steps that are looked at
_EDGE = 0.006  # m: a contact that is nearer to the edge of its face costs more
# Costs at a key step, beside the square of the strain.
_OFF_EDGE, _BRUSHING, _CLASH, _JAM, _STRETCHED, _AT_LIMIT = 12.0, 8.0, 15.0, 150.0, 30.0, 12.0
_MISS, _SHIFTED, _DOUBTFUL = 2e3, 5e3, 3e4  # for each m, m^2 and m^2


@dataclass(eq=False)
class ContactPhase:
    """The n steps for which a finger stays on one contact, and its shifts (n, 3) or (3,)."""

    finger: int
    steps: Ints
    roll: Floats
    steadying: Floats
    is_held: bool = False  # whether it began before the plan did


def place(plan: Plan, stints: list[ContactPhase], tips: Floats, normals: Floats) -> None:
    """Shift the stints' `roll`, for the planned centres and the object's normals (T, F, 3)."""
    holds = _holding_steps(plan)
    keys = np.union1d(holds, _spaced(tips, 2 * _SPACING))  # Free fingers need room on their way.
    placing = _Placing(plan, keys, tips[keys], normals[keys], np.isin(keys, holds))
    options = [(stint, placing.options(stint)) for stint in stints]
    chosen = dict.fromkeys(stints, 0)
    for stint, own in options:
        placing.put(stint.finger, own, 0)
    for _ in range(_SWEEPS):
        before = dict(chosen)
        for stint, own in options:
            if len(own.shifts) > 1:
                chosen[stint] = placing.best(stint.finger, own, chosen[stint])
                placing.put(stint.finger, own, chosen[stint])
        if chosen == before:
            break
    for stint, own in options:
        stint.roll = stint.roll + own.shifts[chosen[stint]]


def _holding_steps(plan: Plan) -> Ints:
    """Those at which the object has moved on, and those after each change of the loaded fingers."""
    corners = plan.scene.object.shape.vertices @ rotation_matrices(plan.orientations).swapaxes(1, 2)
    moves = _spaced(corners + plan.positions[:, None], _SPACING)
    states = np.column_stack([plan.surfaces, plan.forces.any(axis=2)])
    changes = np.flatnonzero(np.diff(states, axis=0).any(axis=1))
    return np.unique([0, plan.step_count - 1, *moves, *changes + 1])


def _spaced(points: Floats, spacing: float) -> Ints:
    """The steps by which the quickest of some points (T, P, 3) has gone another `spacing` m."""
    moves = np.linalg.norm(np.diff(points, axis=0), axis=2).max(axis=1)
    return np.flatnonzero(np.diff(np.append(0, moves).cumsum() // spacing)) + 1


@dataclass(frozen=True, eq=False)
class _Options:
    """K shifts of a stint, at its n key steps."""

    keys: Ints  # (n,), among the key steps
    shifts: Floats  # (K, 3)
    joints: Floats  # (K, n, m), of its finger
    contacts: Floats  # (K, n, 3), the true ones
    costs: Floats  # (K,): all that does not depend on the other fingers


class _Placing:
    """The hand at a plan's key steps."""

    def __init__(self, plan: Plan, keys: Ints, tips: Floats, normals: Floats, holds: Bools) -> None:
        """The strain counts at those of the `keys` that are `holds`."""
        self._scene, self._workspace, self._keys = plan.scene, workspace_of(plan.scene), keys
        self._holds = holds
        self._tips, self._normals = tips, normals
        self._positions, self._rotations = (
            plan.positions[keys],
            rotation_matrices(plan.orientations[keys]),
        )
        self._planned, self._joints, self._contacts = (
            plan.joints[keys],
            plan.joints[keys],
            tips.copy(),
        )
        self._loaded = plan.forces[keys].any(axis=2) & (is_aloft(plan)[keys] & holds)[:, None]

    def options(self, stint: ContactPhase) -> _Options:
        f, robot, shape = stint.finger, self._scene.robot, self._scene.object.shape
        keys = np.flatnonzero(np.isin(self._keys, stint.steps))
        normal, chain = self._normals[keys[0], f], self._workspace.hand.chains[f]
        wider = max(float(np.linalg.norm(np.ptp(stint.roll, axis=0))) / _USUAL_ROLL, 1.0)
        shifts = wider * _SHIFTS[: 1 if stint.is_held else None] @ plane_axes(normal)
        tips = self._tips[keys, f] + stint.roll[self._keys[keys] - stint.steps[0]] + shifts[:, None]
        targets = (
            np.einsum("nij,knj->kni", self._rotations[keys], tips) + self._positions[keys]
        ).reshape(-1, 3)
        joints = np.tile(self._planned[keys], (len(shifts), 1))
        joints[:, robot.slices[f]] = own = chain.moved(joints[:, robot.slices[f]], targets)
        misses = np.linalg.norm(chain.state(own).points[:, -1] - targets, axis=1)
        poses, are_clear = self._poses(keys, len(shifts)), self._workspace.are_clear
        costs = _MISS * misses + _JAM * ~are_clear(CollisionPairs(base=(f,)), joints, poses)
        costs += (
            _STRETCHED * stretch_of(chain, own) ** 2
            + _AT_LIMIT * nearness_to_limits(chain, own) ** 2
        )
        costs += _BRUSHING * ~are_clear(CollisionPairs(touching=(f,)), joints, poses)
        turns = poses.rotations.swapaxes(1, 2) @ last_link(chain, own).rotations
        arms, doubts = tip_contacts(robot, f, turns, np.tile(normal, (len(own), 1)))
        beneath = (tips - robot.fingers[f].tip_radius * normal).reshape(-1, 3)
        contacts = tips.reshape(-1, 3) + arms
        rooms = np.minimum(*(room_on(shape, points, normal) for points in (beneath, contacts)))
        costs += _OFF_EDGE * (1 - rooms / _EDGE).clip(0, 3) ** 2 + _DOUBTFUL * doubts**2
        costs = costs.reshape(len(shifts), -1) + _SHIFTED * np.square(shifts).sum(axis=1)[:, None]
        own, contacts = own.reshape(*tips.shape[:2], -1), contacts.reshape(tips.shape)
        return _Options(keys, shifts, own, contacts, costs @ self._holds[keys])

    def put(self, finger: int, options: _Options, choice: int) -> None:
        self._joints[options.keys, self._scene.robot.slices[finger]] = options.joints[choice]
        self._contacts[options.keys, finger] = options.contacts[choice]

    def best(self, finger: int, options: _Options, present: int) -> int:
        """The cheapest of the options, with the other fingers where they have been put."""
        costs, left = options.costs.copy(), np.arange(len(options.shifts))
        bound = costs[present] + sum(
            self._costs_at(finger, options, n, left[[present]])[0] for n in range(len(options.keys))
        )
        for n in np.argsort(np.arange(len(options.keys)) % 4, kind="stable").tolist():
            left = left[costs[left] <= bound + 1e-9]
            costs[left] += self._costs_at(finger, options, n, left)
        return int(left[costs[left].argmin()])

    def _costs_at(self, finger: int, options: _Options, n: int, chosen: Ints) -> Floats:
        """Of some options at one of their key steps: all that depends on the other fingers."""
        body, robot, key = self._scene.object, self._scene.robot, options.keys[n]
        joints, loaded = np.tile(self._joints[key], (len(chosen), 1)), self._loaded[key]
        joints[:, robot.slices[finger]] = options.joints[chosen, n]
        pairs = CollisionPairs(between=pairs_among([finger], range(len(loaded))))
        costs: Floats = _CLASH * ~self._workspace.are_clear(pairs, joints, _ANYWHERE)
        if loaded[finger] and loaded.sum() == 3:
            contacts = np.tile(self._contacts[key], (len(chosen), 1, 1))
            contacts[:, finger] = options.contacts[chosen, n]
            levers = (contacts[:, loaded] - body.center_of_mass) / body.radius
            found = strains(
                levers, self._normals[key, loaded], self._rotations[key, 2], body.friction
            )
            costs += np.minimum(found, MOST_STRAIN + 1) ** 2
        return costs

    def _poses(self, keys: Ints, times: int) -> Motion:
        return Motion.through(
            np.tile(self._positions[keys], (times, 1)),
            np.tile(self._rotations[keys], (times, 1, 1)),
        )
