"""From a plan's ideal contacts to the joints of real fingers, at the plan's steps.

A plan's contacts are fixed points. A real tip is a sphere that rolls, and two of them cannot keep
the object from turning. So the tips are led along their rolling, and land where they steady it.
"""

from __future__ import annotations

import numpy as np

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.geometry.footing import room_on
from contact_mcts_ros.geometry.resting import stance_at
from contact_mcts_ros.geometry.support import may_roll
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.rolling import rolling
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.planning.settings import TrajectorySettings
from contact_mcts_ros.planning.trajectory.phases import ContactPhase, Steps, runs

REACHED = 5e-4  # m
_FADING = (0.012, 0.04)  # m from its contact, between which a free tip returns to its planned path
_LEVEL = (0.002, 0.95)  # m, and the cosine, by which a curved surface may leave a patch's plane
_DEEPEST = 0.0015  # m that a tip's sphere may enter the object
_SHARES = (1.0, 0.6, 0.3)  # of the steadying, tried in turn


def rolling_phases(steps: Steps, held: Floats | None, unrolled: Bools) -> list[ContactPhase]:
    """Each tip lands to one side, so as to roll across its planned place.

    `held` (F, 3) is where the tips are if they hold the object already. A tip that touches at a
    step that is `unrolled` (T,) keeps to the plan's point.
    """
    ways = rolling(steps.scene.robot, steps.plan.joints, steps.rotations, steps.normals).ways
    phases = []
    for f, surfaces in enumerate(steps.plan.surfaces.T):
        for run in runs(surfaces):
            if not surfaces[run.start]:
                continue
            way, rolls = ways[run, f], not unrolled[run].any()
            if run.start == 0 and held is not None:
                phases.append(ContactPhase(f, run, rolls * way + held[f] - steps.tips[0, f], True))
            elif rolls:
                phases.append(ContactPhase(f, run, way - _crossing(steps, f, run, way)))
    return phases


def _crossing(steps: Steps, finger: int, run: slice, way: Floats) -> Floats:
    """(3,): where on its `way` (n, 3) a tip is at its planned place."""
    if steps.plan.surfaces[run.start, finger] in steps.scene.object.shape.rims:
        heights = (steps.rotations[run, 2] * (steps.tips[run, finger] + way)).sum(axis=1)
        return np.asarray(way[(heights + steps.plan.positions[run, 2]).argmin()])  # It has no room.
    return np.asarray(way[-1] if _swings(steps, run) else (way.min(0) + way.max(0)) / 2)


def steady(steps: Steps, phases: list[ContactPhase], settings: TrajectorySettings) -> None:
    """Shift the phases so that the object does not turn over, as far as the fingers have room."""
    wanted = {phase: _steadying(steps, phase, settings) for phase in phases if not phase.is_held}
    for run in runs(steps.plan.surfaces):
        grasp = [phase for phase in phases if phase.steps.start <= run.start < phase.steps.stop]
        rolls, more = np.zeros((2, run.stop - run.start, *steps.tips.shape[1:]))
        for phase in grasp:
            rolls[:, phase.finger] = phase.shifts[run.start - phase.steps.start :][: len(rolls)]
            more[:, phase.finger] = wanted.get(phase, 0.0)
        fingers = tuple(phase.finger for phase in grasp)
        if more.any():
            fitting = (s for s in _SHARES if _has_clearance(steps, run, rolls + s * more, fingers))
            share = next(fitting, 0.0)
            wanted |= {phase: share * wanted[phase] for phase in grasp if phase in wanted}
    for phase, shift in wanted.items():
        phase.shifts = phase.shifts + shift


def true_joints(steps: Steps, phases: list[ContactPhase]) -> Floats:
    """(T, J): with the tips on the object's true surface, at the phases' shifts."""
    robot, shape, touching = steps.scene.robot, steps.scene.object.shape, steps.touching
    radii = hand_of(robot).tip_radii[:, None]
    shifts = _faded(steps, phases)
    arms = -radii * steps.normals
    if any(finger.pad.relief for finger in robot.fingers):
        # A tip that is no sphere leans another way once it is shifted, and rolls on another part.
        planned, shifted = (
            rolling(robot, joints, steps.rotations, steps.normals)
            for joints in (steps.plan.joints, steps.joints_for(shifts))
        )
        for phase in phases:
            more = (shifted.ways - planned.ways)[phase.steps, phase.finger]
            phase.shifts = phase.shifts + more - (0 if phase.is_held else more.mean(axis=0))
        # On a flat side it stays as far out as its sphere must, and the squeeze closes the gap.
        dents = radii + (shifted.arms * steps.normals).sum(axis=2, keepdims=True)
        arms = shifted.arms - np.maximum(dents - _DEEPEST, 0) * steps.normals
        shifts = _faded(steps, phases)
    gaps, normals = shape.clearances((steps.tips + shifts + arms + radii * steps.normals)[touching])
    shifts[touching] -= (gaps[:, None] - radii[touching.nonzero()[1]]) * normals
    return steps.joints_for(shifts)


def _swings(steps: Steps, run: slice) -> bool:
    """Whether two tips carry a round object, which turns until it hangs below their line."""
    last = run.start + steps.is_moving[run].nonzero()[0][-1:]
    hangs = any(not steps.supports[t] and steps.touching[t].sum() == 2 for t in last)
    return hangs and may_roll(steps.scene, steps.plan.pose(run.stop - 1))


def _steadying(steps: Steps, phase: ContactPhase, settings: TrajectorySettings) -> Floats:
    """The shift (3,) that keeps a grasped object from turning over.

    In the air a pinch is raised, so that the object hangs from it. In a slide any grasp is lowered,
    so that the support's friction cannot topple the object. In a pivot the edge holds that turn.
    """
    run, f, body = phase.steps, phase.finger, steps.scene.object
    supports, counts = steps.supports[run], steps.touching[run].sum(axis=1)
    if (fewest := min(supports.tolist())) == 0:
        pinched, side = (counts == 2) & (supports == 0), 1
    else:
        pinched, side = (counts >= 2) & steps.is_moving[run] & (fewest >= 3), -1
    if not pinched.any() or (
        side < 0 and _is_against_a_wall(steps, run.start + np.flatnonzero(pinched))
    ):
        return np.zeros(3)
    first, normal = run.start + int(pinched.argmax()), steps.normals[run.start, f]
    up = steps.rotations[run, 2][pinched].mean(axis=0)
    pinch = steps.plan.locations[first].sum(axis=0) / counts[first - run.start]
    offset = settings.round_pinch_offset if _swings(steps, run) else settings.pinch_offset
    rise = max(offset * body.radius - side * (pinch - body.center_of_mass) @ up, 0.0)
    shift = side * rise * (up - (up @ normal) * normal)
    radius, room = steps.scene.robot.fingers[f].tip_radius, settings.edge_room
    floor = (body.shape.vertices @ up).min() + radius * (1 - normal @ up) + room
    for share in _SHARES:
        contacts = steps.plan.locations[first, f] + phase.shifts + share * shift
        is_above = side > 0 or (contacts @ up).min() > floor
        if is_above and _is_on_face(body.shape, contacts, normal, radius, room):
            return np.asarray(share * shift)
    return np.zeros(3)


def _is_against_a_wall(steps: Steps, moving: Ints) -> bool:
    """Whether its many contacts in a move are those of a pivot against a wall."""
    scene, middle = steps.scene, int(moving[len(moving) // 2])
    return bool(scene.fixtures) and len(stance_at(scene, steps.plan.pose(middle)).points) < 3


def _is_on_face(shape: Shape, contacts: Floats, normal: Floats, radius: float, room: float) -> bool:
    """Whether tips that are shifted to `contacts` (n, 3) still meet the surface as was planned."""
    if shape.is_compound:
        gaps, normals = shape.clearances(contacts + radius * normal)
        return bool(abs(gaps - radius).max() < _LEVEL[0] and (normals @ normal).min() > _LEVEL[1])
    return bool(room_on(shape, contacts, normal).min() > room)


def _has_clearance(steps: Steps, run: slice, shifts: Floats, fingers: tuple[int, ...]) -> bool:
    """Whether `fingers` reach their shifted tips, and keep the planner's clearances there."""
    joints, positions = steps.joints_for(shifts, run), steps.plan.positions[run]
    tips = (hand_of(steps.scene.robot).tips(joints) - positions[:, None]) @ steps.rotations[run]
    between = pairs_among(fingers, range(shifts.shape[1]))
    pairs = CollisionPairs(touching=fingers, wall=fingers, base=fingers, between=between)
    return bool(abs(tips - steps.tips[run] - shifts).max() < REACHED) and not workspace_of(
        steps.scene
    ).collides(pairs, joints, steps.motion.through(positions, steps.rotations[run]))


def _faded(steps: Steps, phases: list[ContactPhase]) -> Floats:
    """(T, F, 3): the phases' shifts, which fade out along the paths of free fingers.

    Farther out, a shift would no longer be along the object, and could lead into it.
    """
    shifts, weights = np.zeros(steps.tips.shape), np.zeros(steps.touching.shape)
    ways = np.zeros(weights.shape)
    ways[1:] = np.sqrt(np.square(steps.tips[1:] - steps.tips[:-1]).sum(axis=2)).cumsum(axis=0)
    for phase in phases:
        f, (start, stop) = phase.finger, (phase.steps.start, phase.steps.stop)
        shifts[phase.steps, f] = phase.shifts
        for end, beyond in ((0, range(start - 1, -1, -1)), (-1, range(stop, len(ways)))):
            there = ways[stop - 1 if end else start, f]
            for t in beyond:
                weight = (_FADING[1] - abs(ways[t, f] - there)) / (_FADING[1] - _FADING[0])
                if weight <= 0 or steps.touching[t, f]:
                    break
                weights[t, f] += (weight := min(weight, 1.0))
                shifts[t, f] += weight * phase.shifts[end]
    return np.asarray(shifts / np.maximum(weights, 1)[..., None])
