"""Where the tips land, so that their true contacts hold the object and the fingers have room.

A hand grasps near edges and side by side, and its tips roll far. So its true contacts may be a
centimetre from the plan's points. Each contact phase is shifted along its surface, one after
another, to where the grasps that it is part of have the least strain.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.geometry.footing import room_on
from contact_mcts_ros.kinematics.hand import last_link, nearness_to_limits, stretch_of
from contact_mcts_ros.mechanics.strain import MOST_STRAIN, strains
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import plane_axes
from contact_mcts_ros.planning.trajectory.phases import ContactPhase, Steps, runs

_SHIFTS = 0.004 * np.array(list(itertools.product((0, 1, -1, 2, -2), repeat=2)))  # m
_USUAL_ROLL = 0.015  # m: a tip that rolls farther is shifted farther, or it would leave its face
_ANYWHERE = Pose((0, 0, 0))  # for tests that the object has no part in
_SPACING = 0.03  # m that some point of the object moves between two steps that are looked at
_FREE_SPACING = 0.012  # m, likewise for a free tip
_EDGE = 0.006  # m: a contact that is nearer to the edge of its face costs more
# Costs at a key step, beside the square of the strain.
_OFF_EDGE, _BRUSHING, _CLASH, _JAM, _STRETCHED, _AT_LIMIT = 12.0, 8.0, 15.0, 150.0, 30.0, 12.0
_MISS, _SHIFTED, _DOUBTFUL = 2e3, 5e3, 3e4  # for each m, m^2 and m^2


def place(steps: Steps, phases: list[ContactPhase], movable: Bools, sweeps: int) -> None:
    """Add to the shifts of the phases that have a step which is `movable` (T,), in turn."""
    holds = _holding_steps(steps)
    keys = np.union1d(
        holds, _spaced(steps.tips * ~steps.touching[..., None], _FREE_SPACING)
    )  # Free fingers need room too.
    placing = _Placing(steps, keys, np.isin(keys, holds))
    options = {phase: placing.options(phase, movable) for phase in phases}
    chosen = dict.fromkeys(phases, 0)
    for phase, own in options.items():
        placing.put(phase.finger, own, 0)
    for _ in range(sweeps):
        before = dict(chosen)
        for phase, own in options.items():
            if len(own.shifts) > 1:
                chosen[phase] = placing.best(phase.finger, own, chosen[phase])
                placing.put(phase.finger, own, chosen[phase])
        if chosen == before:
            break
    for phase, own in options.items():
        phase.shifts = phase.shifts + own.shifts[chosen[phase]]


def _holding_steps(steps: Steps) -> Ints:
    """Those at which the object has moved on, and those after each change of the loaded fingers."""
    plan = steps.plan
    corners = plan.scene.object.shape.vertices @ steps.rotations.swapaxes(1, 2)
    moves = _spaced(corners + plan.positions[:, None], _SPACING)
    changes = [run.start for run in runs(plan.surfaces * (1 + plan.forces.any(axis=2)))]
    return np.unique([plan.step_count - 1, *moves, *changes])


def _spaced(points: Floats, spacing: float) -> Ints:
    """The steps by which the quickest of some points (T, P, 3) has gone another `spacing` m."""
    moves = np.linalg.norm(np.diff(points, axis=0), axis=2).max(axis=1)
    return np.flatnonzero(np.diff(np.append(0, moves).cumsum() // spacing)) + 1


@dataclass(frozen=True, eq=False)
class _Options:
    """K shifts of a phase, at its n key steps."""

    keys: Ints  # (n,), among the key steps
    shifts: Floats  # (K, 3)
    joints: Floats  # (K, n, m), of its finger
    contacts: Floats  # (K, n, 3), the true ones
    costs: Floats  # (K,): all that does not depend on the other fingers


class _Placing:
    """The hand at a plan's key steps."""

    def __init__(self, steps: Steps, keys: Ints, holds: Bools) -> None:
        """The strain counts at those of the `keys` that are `holds`."""
        plan, self._keys, self._holds = steps.plan, keys, holds
        self._scene, self._workspace = plan.scene, workspace_of(plan.scene)
        self._tips, self._normals = steps.tips[keys], steps.normals[keys]
        self._positions, self._rotations = plan.positions[keys], steps.rotations[keys]
        self._planned, self._joints = plan.joints[keys], plan.joints[keys]
        self._contacts = self._tips.copy()
        self._loaded = (
            plan.forces[keys].any(axis=2) & ((steps.supports[keys] == 0) & holds)[:, None]
        )

    def options(self, phase: ContactPhase, movable: Bools) -> _Options:
        f, robot, shape = phase.finger, self._scene.robot, self._scene.object.shape
        keys = np.flatnonzero((phase.steps.start <= self._keys) & (self._keys < phase.steps.stop))
        normal, chain = self._normals[keys[0], f], self._workspace.hand.chains[f]
        wider = max(float(np.linalg.norm(np.ptp(phase.shifts, axis=0))) / _USUAL_ROLL, 1.0)
        is_fixed = phase.is_held or not movable[phase.steps].any()
        shifts = wider * _SHIFTS[: 1 if is_fixed else None] @ plane_axes(normal)
        tips = (
            self._tips[keys, f]
            + phase.shifts[self._keys[keys] - phase.steps.start]
            + shifts[:, None]
        )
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
