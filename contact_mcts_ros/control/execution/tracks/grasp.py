"""From a plan's ideal contacts to those of real fingertips, step by step, in the object's frame.

A plan's contacts are fixed points whose forces are just enough. A real tip is a sphere that rolls,
which shifts its contact and unbalances the forces, and real friction and mass are never quite
the model's. So the tips are led along their rolling, and the forces are balanced anew and given a
squeeze that the object does not feel.
"""

from __future__ import annotations

from dataclasses import dataclass

import daqp
import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.estimation.fingers import OPPOSED
from contact_mcts_ros.control.estimation.support import may_roll
from contact_mcts_ros.control.execution.tracks.clearance import is_clear
from contact_mcts_ros.control.execution.tracks.pacing import runs
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import rotation_matrices
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.planning.forces.force_problem import cone_rows

SPARE_FRICTION = 0.45  # of the object's weight: what each tip should have in reserve
LEAST_SPARE_FRICTION = 0.15  # N: a light object must also withstand the fingers' own errors
# Only the friction of a tip that no other opposes keeps the object from turning in a pinch. It aims
# for this many times the reserve, and its lack of it counts this many times as much.
THIRD_FINGER = (1.3, 10.0)
TORQUE_SHARE = 0.95  # of a motor's limit: the squeeze leaves the rest to the feedback
# Two tips that press with more than stiffness times lever arm twist the object out between them.
SQUEEZE_PER_LEVER = 110.0  # N/m
PINCH_OFFSET = 0.18  # of the object's radius: how far off the centre of mass a pinch should be
ROUND_PINCH_OFFSET = (
    0.3  # the same for a round one, which has little inertia and no face to land on
)
CLEARANCE = 0.006  # m that a shifted pinch keeps from the edges of its face, and from the table
FADING = (0.012, 0.04)  # m from its contact, between which a free tip returns to its planned path
_LEVEL = (0.002, 0.95)  # m, and the cosine, by which a curved surface may leave a patch's plane
_SKEW = np.stack([pin.skew(axis) for axis in np.eye(3)], axis=2)  # times v, it is v's cross matrix
_SHARES = (1.0, 0.6, 0.3, 0.0)  # of the steadying, tried in turn


@dataclass(eq=False)
class _Stint:
    """The n steps for which a finger stays on one contact, and its shifts (n, 3) or (3,)."""

    finger: int
    steps: Ints
    roll: Floats
    steadying: Floats


def planned_tips(plan: Plan) -> Floats:
    """(T, F, 3): where the plan's joints have the centres of the tips."""
    tips = hand_of(plan.scene.robot).tips(plan.joints)
    return np.asarray((tips - plan.positions[:, None]) @ rotation_matrices(plan.orientations))


def contact_shifts(plan: Plan, first_shift: Floats | None = None) -> Floats:
    """(T, F, 3): how far each tip is from where the plan has it.

    `first_shift` (F, 3) is for fingers that hold the object already.
    """
    hand, rotations = ForwardKinematics(plan.scene.robot), rotation_matrices(plan.orientations)
    turns = []
    for joints, rotation in zip(plan.joints, rotations, strict=True):
        hand.place(joints)
        turns.append(rotation.T @ hand.rotations())
    stints = _stints(plan, _normals(plan), np.array(turns), first_shift)
    shifts, touching = _clear_shifts(plan, rotations, stints), plan.surfaces > 0
    gaps, normals = _footing(plan, shifts)
    shifts[touching] -= (gaps[..., None] * normals)[touching]
    return shifts


def adapted_forces(plan: Plan, shifts: Floats, slowdowns: Floats) -> Floats:
    """(T, F, 3), for tips that are shifted, and steps that take `slowdowns` (T - 1,) as long."""
    scene, normals = plan.scene, _footing(plan, shifts)[1]
    shifts = shifts + _tip_radii(plan)[:, None] * (_normals(plan) - normals)  # now of the contacts
    hand, jacobians, loads = ForwardKinematics(scene.robot), [], []
    for joints, rotation in zip(plan.joints, rotation_matrices(plan.orientations), strict=True):
        hand.place(joints)
        jacobians.append(rotation.T @ hand.jacobian.reshape(-1, 3, len(joints)))
        loads.append(hand.gravity)
    pace = 1 / np.maximum(np.append(slowdowns, 1), np.append(1, slowdowns))  # of the planned one
    torques = np.array(loads) + _motion_torques(plan, pace)
    spared = (1 - pace**2)[:, None] * _inertial_wrenches(plan)
    forces = np.array(plan.forces)
    for t, touching in enumerate(plan.surfaces > 0):
        if not touching.any():
            continue
        if touching.sum() == 1:  # One tip cannot balance a moment.
            forces[t, touching] -= spared[t, :3]
            continue
        planned = plan.locations[t, touching] - scene.object.center_of_mass
        levers = planned + shifts[t, touching]
        grasp, force = _grasp_matrix(scene, levers), forces[t, touching].ravel()
        lacking = (_grasp_matrix(scene, planned) - grasp) @ force - spared[t]
        wrenches, gains, patterns = np.linalg.svd(grasp)
        firm, rank = ((gains > least * gains[0]).sum() for least in (0.05, 1e-6))
        force += (lacking @ wrenches[:, :firm] / gains[:firm]) @ patterns[:firm]
        jacobian, internal = jacobians[t][touching].reshape(len(force), -1), patterns[rank:].T
        torque = force @ jacobian + torques[t]
        force += _squeeze(scene, levers, normals[t, touching], force, internal, jacobian, torque)
        forces[t, touching] = force.reshape(-1, 3)
    return forces


def _normals(plan: Plan) -> Floats:
    """(T, F, 3): the object's outward normal at each contact, and zero for a free finger."""
    patches = plan.scene.object.shape.surfaces
    return np.asarray(np.array([np.zeros(3), *(patch.normal for patch in patches)])[plan.surfaces])


def _tip_radii(plan: Plan) -> Floats:
    return np.array([finger.tip_radius for finger in plan.scene.robot.fingers])


def _footing(plan: Plan, shifts: Floats) -> tuple[Floats, Floats]:
    """How far shifted tips hover above a curved surface (T, F), and its normals there (T, F, 3)."""
    shape, normals, touching = plan.scene.object.shape, _normals(plan), plan.surfaces > 0
    gaps, radii = np.zeros(touching.shape), np.broadcast_to(_tip_radii(plan), touching.shape)
    if shape.is_compound:
        tips = plan.locations + shifts + radii[..., None] * normals
        gaps[touching], normals[touching] = shape.clearances(tips[touching])
        gaps[touching] -= radii[touching]
    return gaps, normals


def _motion_torques(plan: Plan, pace: Floats) -> Floats:
    """(T, J), in N m: what the fingers' inertia and the driver's damping take of the motors."""
    robot = plan.scene.robot
    moves = np.diff(plan.joints, axis=0, prepend=plan.joints[:1], append=plan.joints[-1:])
    steps = plan.dt / pace[:, None]
    rates, accelerations = (moves[1:] + moves[:-1]) / 2 / steps, np.diff(moves, axis=0) / steps**2
    inertial = hand_of(robot).inertial_torques(plan.joints, rates, accelerations)
    return np.asarray(inertial + robot.damping * rates)


def _inertial_wrenches(plan: Plan) -> Floats:
    """(T, 6): the force, and the torque over its radius, that accelerate the object."""
    body, spin, spin_rate = plan.scene.object, plan.twists[:, 3:], plan.accelerations[:, 3:]
    velocity = plan.twists[:, :3] + cross(spin, body.center_of_mass)
    linear = (
        plan.accelerations[:, :3] + cross(spin_rate, body.center_of_mass) + cross(spin, velocity)
    )
    torque = spin_rate @ body.inertia.T + cross(spin, spin @ body.inertia.T)
    return np.hstack([body.mass * linear, torque / body.radius])


def _stints(plan: Plan, normals: Floats, turns: Floats, first_shift: Floats | None) -> list[_Stint]:
    """Of tips that roll without slipping, given their rotations (T, F, 3, 3)."""
    stints = []
    for i, finger in enumerate(plan.scene.robot.fingers):
        for steps in runs(plan.surfaces[:, i]):
            if not plan.surfaces[steps[0], i]:
                continue
            spins = [pin.log3(turns[t, i] @ turns[max(t - 1, steps[0]), i].T) for t in steps]
            roll = finger.tip_radius * cross(np.cumsum(spins, axis=0), normals[steps, i])
            if steps[0] == 0 and first_shift is not None:
                stints.append(_Stint(i, steps, roll + first_shift[i], np.zeros(3)))
            else:  # Touch down to one side, so as to roll across the planned location, or onto it.
                middle = (roll.min(axis=0) + roll.max(axis=0)) / 2
                roll -= roll[-1] if _swings(plan, steps) else middle
                steadying = _steadying(plan, i, steps, normals[steps[0], i], roll)
                stints.append(_Stint(i, steps, roll, steadying))
    return stints


def _swings(plan: Plan, stint: Ints) -> bool:
    """Whether two tips carry a round object, which turns until it hangs below their line."""
    last = stint[plan.twists[stint].any(axis=1)][-1:]
    hangs = any((plan.surfaces[t] > 0).sum() == 2 and not len(plan.environment[t]) for t in last)
    return hangs and may_roll(plan.scene, plan.pose(stint[-1]))


def _clear_shifts(plan: Plan, rotations: Floats, stints: list[_Stint]) -> Floats:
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


def _faded(plan: Plan, stints: list[_Stint]) -> Floats:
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


def _steadying(plan: Plan, finger: int, stint: Ints, normal: Floats, roll: Floats) -> Floats:
    """The shift (3,) that keeps a grasped object from turning over.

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
    offset = ROUND_PINCH_OFFSET if _swings(plan, stint) else PINCH_OFFSET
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
    others = shape.planes[shape.planes[:, :3] @ normal < 0.9]
    return bool((contacts @ others[:, :3].T - others[:, 3]).max() < -CLEARANCE)


def _grasp_matrix(scene: Scene, levers: Floats) -> Floats:
    """(6, 3 n): takes the forces at n lever arms to force, and torque over the object's radius."""
    matrix = np.empty((6, len(levers), 3))
    matrix[:3] = np.eye(3)[:, None]
    matrix[3:] = (_SKEW @ levers.T).swapaxes(1, 2) / scene.object.radius
    return matrix.reshape(6, -1)


def _squeeze(
    scene: Scene,
    levers: Floats,
    normals: Floats,
    force: Floats,
    internal: Floats,
    jacobian: Floats,
    torque: Floats,
) -> Floats:
    """Internal forces (3 n,) that bring each tip's friction in reserve near the wanted amount.

    The columns of `internal` span such forces, and `torque` (J,) is what the motors bear so far.
    """
    count, size = len(levers), internal.shape[1]
    pyramids = [cone_rows(tuple(-normal), scene.object.friction)[:-1] for normal in normals]
    faces = len(pyramids[0])
    cones = np.zeros((count, faces, count, 3))  # rows of mu f_n - f_t, all around a cone
    inward = np.zeros((count, count, 3))
    for i, normal in enumerate(normals):
        cones[i, :, i] = -pyramids[i]
        inward[i, i] = -normal
    reserve, pressing = cones.reshape(-1, 3 * count), inward.reshape(count, -1)
    torque_limit = np.maximum(TORQUE_SHARE * scene.robot.max_torque, abs(torque))
    headroom = np.maximum(SQUEEZE_PER_LEVER * np.linalg.norm(levers, axis=1) - pressing @ force, 0)
    wanted = max(SPARE_FRICTION * scene.object.mass * GRAVITY, LEAST_SPARE_FRICTION)
    # The unknowns are the internal forces, then each tip's reserve. To raise only the least would
    # let a tip that nothing opposes take the reserve of those that carry the object.
    rows = np.zeros((len(reserve) + count + len(torque), size + count))
    rows[:, :size] = np.vstack([-reserve, pressing, jacobian.T]) @ internal
    rows[: len(reserve), size:] = np.repeat(np.eye(count), faces, axis=0)
    upper = np.concatenate([reserve @ force, headroom, torque_limit - torque]) + 1e-9
    lower = np.concatenate([np.full(len(reserve) + count, -1e30), -torque_limit - torque - 1e-9])
    alone = (normals @ normals.T).min(axis=1) > OPPOSED
    alone &= not alone.all()
    aims = wanted * np.where(alone, THIRD_FINGER[0], 1)
    costs = np.append(np.full(size, 0.004), np.where(alone, THIRD_FINGER[1], 1) / count)
    solution, _, flag, _ = daqp.solve(
        np.diag(costs), np.append(np.zeros(size), -aims * costs[size:]), rows, upper, lower
    )
    return internal @ solution[:size] if flag > 0 else np.zeros(3 * count)
