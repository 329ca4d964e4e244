"""From a plan's ideal contacts to those of real fingertips, step by step, in the object's frame.

A plan's contacts are fixed points. A real tip is a sphere that rolls, and two of them cannot keep
the object from turning. So the tips are led along their rolling, and placed where they steady it.
"""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.collision.tip_shapes import tip_contacts
from contact_mcts_ros.control.execution.tracks.clearance import is_clear, shifted_joints
from contact_mcts_ros.control.execution.tracks.pacing import runs
from contact_mcts_ros.control.execution.tracks.placing import ContactPhase, place
from contact_mcts_ros.geometry.footing import room_on
from contact_mcts_ros.geometry.support import may_roll
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.last_link import last_link
from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import rotation_matrices
from contact_mcts_ros.model.shape import Shape

PINCH_OFFSET = 0.18  # of the object's radius: how far off the centre of mass a pinch should be
ROUND_PINCH_OFFSET = 0.3  # for a round one, which has little inertia and no face to land on
CLEARANCE = 0.006  # m that a shifted pinch keeps from the edges of its face, and from the table
FADING = (0.012, 0.04)  # m from its contact, between which a free tip returns to its planned path
_LEVEL = (0.002, 0.95)  # m, and the cosine, by which a curved surface may leave a patch's plane
_SHARES = (1.0, 0.6, 0.3, 0.0)  # of the steadying, tried in turn


def planned_tips(plan: Plan) -> Floats:
    """(T, F, 3): where the plan's joints have the centres of the tips."""
    tips = hand_of(plan.scene.robot).tips(plan.joints)
    return np.asarray((tips - plan.positions[:, None]) @ rotation_matrices(plan.orientations))


def contact_shifts(plan: Plan, first_shift: Floats | None = None) -> Floats:
    """(T, F, 3): how far each tip is from where the plan has it.

    `first_shift` (F, 3) is for fingers that hold the object already.
    """
    robot, rotations = plan.scene.robot, rotation_matrices(plan.orientations)
    normals, planned = planned_normals(plan), turns_and_arms(plan, plan.joints)
    stints = _stints(plan, *planned, normals, first_shift)
    if robot.has_spare_finger:
        place(plan, stints, planned_tips(plan), normals)
    shifts = _clear_shifts(plan, rotations, stints)
    has_relief = np.array([bool(finger.pad.relief) for finger in robot.fingers])
    if has_relief.any():  # Shifted fingers lean another way, and so touch with another part.
        joints = shifted_joints(robot, plan.joints, shifts @ rotations.swapaxes(1, 2))[0]
        shifted = turns_and_arms(plan, joints)
        for stint in stints:
            more = np.subtract(
                *(_roll(stint.finger, stint.steps, *own, normals) for own in (shifted, planned))
            )
            stint.roll = stint.roll + more - (0 if stint.is_held else more.mean(axis=0))
        shifts = _faded(plan, stints)
        heights = planned_tips(plan) + shifts + shifted[1] - plan.locations
        shifts -= has_relief[:, None] * (heights * normals).sum(axis=2, keepdims=True) * normals
    (gaps, normals), touching = footing(plan, shifts), plan.surfaces > 0
    shifts[touching] -= (gaps[..., None] * normals)[touching]
    return shifts


def turns_and_arms(plan: Plan, joints: Floats) -> tuple[Floats, Floats]:
    """How the tips are turned (T, F, 3, 3), and the ways (T, F, 3) from centres to contacts.

    `joints` (T, J) are the plan's, or shifted ones.
    """
    robot, normals = plan.scene.robot, planned_normals(plan)
    to_object, turns, arms = rotation_matrices(plan.orientations).swapaxes(1, 2), [], []
    for i, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        turns.append(to_object @ last_link(chain, joints[:, part]).rotations)
        arms.append(tip_contacts(robot, i, turns[i], normals[:, i]).arms)
    return np.stack(turns, axis=1), np.stack(arms, axis=1)


def planned_normals(plan: Plan) -> Floats:
    """(T, F, 3): the object's outward normal at each contact, and zero for a free finger."""
    patches = plan.scene.object.shape.surfaces
    return np.asarray(np.array([np.zeros(3), *(patch.normal for patch in patches)])[plan.surfaces])


def tip_radii(plan: Plan) -> Floats:
    return np.array([finger.tip_radius for finger in plan.scene.robot.fingers])


def footing(plan: Plan, shifts: Floats) -> tuple[Floats, Floats]:
    """How far shifted tips hover above a curved surface (T, F), and its normals there (T, F, 3)."""
    shape, normals, touching = plan.scene.object.shape, planned_normals(plan), plan.surfaces > 0
    gaps, radii = np.zeros(touching.shape), np.broadcast_to(tip_radii(plan), touching.shape)
    if shape.is_compound:
        tips = plan.locations + shifts + radii[..., None] * normals
        gaps[touching], normals[touching] = shape.clearances(tips[touching])
        gaps[touching] -= radii[touching]
    return gaps, normals


def _stints(
    plan: Plan, turns: Floats, arms: Floats, normals: Floats, first_shift: Floats | None
) -> list[ContactPhase]:
    """Of tips that roll without slipping."""
    stints = []
    for i in range(len(plan.scene.robot.fingers)):
        for steps in runs(plan.surfaces[:, i]):
            if not plan.surfaces[steps[0], i]:
                continue
            roll = _roll(i, steps, turns, arms, normals)
            if steps[0] == 0 and first_shift is not None:
                stints.append(
                    ContactPhase(i, steps, roll + first_shift[i], np.zeros(3), is_held=True)
                )
            else:  # Touch down to one side, so as to roll across the planned location, or onto it.
                middle = (roll.min(axis=0) + roll.max(axis=0)) / 2
                swings = _swings(plan, steps)
                roll -= roll[-1] if swings else middle
                offset = ROUND_PINCH_OFFSET if swings else PINCH_OFFSET
                steadying = _steadying(plan, i, steps, normals[steps[0], i], roll, offset)
                stints.append(ContactPhase(i, steps, roll, steadying))
    return stints


def _roll(i: int, steps: Ints, turns: Floats, arms: Floats, normals: Floats) -> Floats:
    """(n, 3): how far finger i has rolled along its surface, at each of a stint's n `steps`."""
    spins = [pin.log3(turns[t, i] @ turns[max(t - 1, steps[0]), i].T) for t in steps]
    arm = (arms[steps, i] + arms[np.maximum(steps - 1, steps[0]), i]) / 2
    roll = np.cumsum(cross(arm, np.array(spins)), axis=0)
    return np.asarray(roll - np.outer(roll @ normals[steps[0], i], normals[steps[0], i]))


def _swings(plan: Plan, stint: Ints) -> bool:
    """Whether two tips carry a round object, which turns until it hangs below their line."""
    last = stint[plan.twists[stint].any(axis=1)][-1:]
    hangs = any((plan.surfaces[t] > 0).sum() == 2 and not len(plan.environment[t]) for t in last)
    return hangs and may_roll(plan.scene, plan.pose(stint[-1]))


def _clear_shifts(plan: Plan, rotations: Floats, stints: list[ContactPhase]) -> Floats:
    """(T, F, 3), with as much of each grasp's steadying as the fingers have room for."""
    motion = Motion(plan.positions, plan.orientations, plan.twists, plan.accelerations, rotations)
    for steps in runs(plan.surfaces):
        grasp = [stint for stint in stints if stint.steps[0] <= steps[0] <= stint.steps[-1]]
        if not any(stint.steadying.any() for stint in grasp):
            continue
        rolls, steadying = np.zeros((2, len(steps), *plan.locations.shape[1:]))
        for stint in grasp:
            rolls[:, stint.finger] = stint.roll[steps - stint.steps[0]]
            steadying[:, stint.finger] = stint.steadying
        to_world, fingers = rotations[steps].swapaxes(1, 2), tuple(s.finger for s in grasp)
        joints, where = plan.joints[steps], motion.at(steps)
        # Rolling cannot be helped. If it alone uses up the clearance, steadying must use up none.
        share = next(
            (
                share
                for rolled in (rolls, 0.0)
                for share in _SHARES
                if is_clear(
                    plan.scene, joints, (rolled + share * steadying) @ to_world, where, fingers
                )
            ),
            0.0,
        )
        for stint in grasp:
            stint.steadying = share * stint.steadying
    return _faded(plan, stints)


def _faded(plan: Plan, stints: list[ContactPhase]) -> Floats:
    """(T, F, 3): the stints' shifts, which fade out along the paths of free fingers."""
    shifts, weights = np.zeros(plan.locations.shape), np.zeros(plan.surfaces.shape)
    steps, tips = np.arange(plan.step_count), planned_tips(plan)
    for stint in stints:
        i, first, last = stint.finger, stint.steps[0], stint.steps[-1]
        shifts[stint.steps, i] = own = stint.roll + stint.steadying
        for end, other, shift in ((first, last, own[0]), (last, first, own[-1])):
            away = abs(steps - end)
            near = (plan.surfaces[:, i] == 0) & (away <= abs(steps - other))
            # Farther out, the shift is no longer along the object, and could lead into it.
            way = np.append(0, np.linalg.norm(np.diff(tips[:, i], axis=0), axis=1).cumsum())
            weight = near * np.interp(abs(way - way[end]), FADING, (1, 0))
            shifts[:, i] += weight[:, None] * shift
            weights[:, i] += weight
    return np.asarray(shifts / np.maximum(weights, 1)[..., None])


def _steadying(
    plan: Plan, finger: int, stint: Ints, normal: Floats, roll: Floats, offset: float
) -> Floats:
    """The shift (3,) that keeps a grasped object from turning over, to `offset` of its radius.

    In the air a pinch is raised, so that the object hangs from it. In a slide any grasp is lowered,
    so that the table's friction cannot topple the object.
    """
    body, touching = plan.scene.object, plan.surfaces > 0
    pinched = stint[(touching[stint].sum(axis=1) >= 2) & plan.twists[stint].any(axis=1)]
    supports = np.array([len(plan.environment[t]) for t in stint])
    if not supports.all():
        pinched, side = stint[(touching[stint].sum(axis=1) == 2) & (supports == 0)], 1
    elif supports.min() >= 3:
        side = -1
    else:  # It is tipped over an edge, which holds that turn.
        return np.zeros(3)
    if not len(pinched):
        return np.zeros(3)
    up = rotation_matrices(plan.orientations[pinched])[:, 2].mean(axis=0)
    pinch = plan.locations[pinched[0], touching[pinched[0]]].mean(axis=0)
    rise = max(offset * body.radius - side * (pinch - body.center_of_mass) @ up, 0.0)
    shift = side * rise * (up - (up @ normal) * normal)
    radius = plan.scene.robot.fingers[finger].tip_radius
    for share in _SHARES:
        contacts = plan.locations[stint[0], finger] + roll + share * shift
        above = (
            ((contacts + radius * normal) @ up).min() - radius - (body.shape.vertices @ up).min()
        )
        if _has_room(body.shape, contacts, normal, radius) and (side > 0 or above > CLEARANCE):
            return np.asarray(share * shift)
    return np.zeros(3)


def _has_room(shape: Shape, contacts: Floats, normal: Floats, radius: float) -> bool:
    """Whether tips that are shifted to `contacts` (n, 3) still meet the surface as was planned."""
    if shape.is_compound:
        gaps, normals = shape.clearances(contacts + radius * normal)
        return bool(abs(gaps - radius).max() < _LEVEL[0] and (normals @ normal).min() > _LEVEL[1])
    return bool(room_on(shape, contacts, normal).min() > CLEARANCE)
