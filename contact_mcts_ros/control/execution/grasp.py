"""From a plan's ideal contacts to those of real fingertips, step by step, in the object's frame.

A plan's contacts are fixed points whose forces are just enough. A real tip is a sphere that rolls,
which shifts its contact and unbalances the forces, and real friction and mass are never quite
the model's. So the tips are led along their rolling, and the forces are balanced anew and given a
squeeze that the object does not feel.
"""

from __future__ import annotations

import daqp
import numpy as np
import pinocchio as pin
from scipy.linalg import null_space

from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.model.arrays import Floats, Ints, cross
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import rotation_matrices
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.planning.forces.force_problem import cone_rows

SPARE_FRICTION = 0.45  # of the object's weight: what each tip should have in reserve
LEAST_SPARE_FRICTION = 0.15  # N: a light object must also withstand the fingers' own errors
TORQUE_SHARE = 0.9  # of a motor's limit: the squeeze leaves the rest to the feedback
# Two tips that press with more than stiffness times lever arm twist the object out between them.
SQUEEZE_PER_LEVER = 110.0  # N/m
PINCH_OFFSET = 0.18  # of the object's radius: how far off the centre of mass a pinch should be
CLEARANCE = 0.006  # m that a shifted pinch keeps from the edges of its face, and from the table
FADE_STEPS = 4  # over which a free finger returns to its planned path


def adapted_contacts(plan: Plan, first_shift: Floats | None = None) -> tuple[Floats, Floats]:
    """How far each tip is from where the plan has it (T, F, 3), and its force (T, F, 3).

    `first_shift` (F, 3) is for fingers that hold the object already.
    """
    hand, rotations = ForwardKinematics(plan.scene.robot), rotation_matrices(plan.orientations)
    jacobians, gravity, turns = [], [], []
    for joints, rotation in zip(plan.joints, rotations, strict=True):
        hand.place(joints)
        jacobians.append(rotation.T @ hand.jacobian.reshape(-1, 3, len(joints)))
        gravity.append(hand.gravity)
        turns.append(rotation.T @ hand.rotations())
    patches = plan.scene.object.shape.surfaces
    normals = np.array([np.zeros(3), *(patch.normal for patch in patches)])[plan.surfaces]
    shifts = _rolling(plan, normals, np.array(turns), first_shift)
    forces = np.array(plan.forces)
    for t, touching in enumerate(plan.surfaces > 0):
        if touching.sum() < 2:
            continue
        planned = plan.locations[t, touching] - plan.scene.object.center_of_mass
        levers = planned + shifts[t, touching]
        grasp = _grasp_matrix(plan.scene, levers)
        force = forces[t, touching].ravel()
        force += np.linalg.lstsq(grasp, (_grasp_matrix(plan.scene, planned) - grasp) @ force, 0.05)[
            0
        ]
        jacobian = jacobians[t][touching].reshape(len(force), -1)
        force += _squeeze(plan.scene, levers, normals[t, touching], force, jacobian, gravity[t])
        forces[t, touching] = force.reshape(-1, 3)
    return shifts, forces


def _rolling(plan: Plan, normals: Floats, turns: Floats, first_shift: Floats | None) -> Floats:
    """Shifts (T, F, 3) of tips that roll without slipping, given their rotations (T, F, 3, 3)."""
    shifts = np.zeros(plan.locations.shape)
    steps = np.arange(plan.step_count)
    for i, finger in enumerate(plan.scene.robot.fingers):
        touching = plan.surfaces[:, i] > 0
        weights = np.zeros(plan.step_count)
        for stint in np.split(steps, np.flatnonzero(np.diff(plan.surfaces[:, i])) + 1):
            if not touching[stint[0]]:
                continue
            spins = [pin.log3(turns[t, i] @ turns[max(t - 1, stint[0]), i].T) for t in stint]
            roll = finger.tip_radius * cross(np.cumsum(spins, axis=0), normals[stint, i])
            if stint[0] == 0 and first_shift is not None:
                roll += first_shift[i]
            else:  # Touch down to one side, so as to roll across the planned location.
                roll -= (roll.min(axis=0) + roll.max(axis=0)) / 2
                roll += _steadying(plan, i, stint, normals[stint[0], i], roll)
            shifts[stint, i] = roll
            for end, shift in ((stint[0], roll[0]), (stint[-1], roll[-1])):
                away = abs(steps - end)
                near = ~touching & (away <= abs(steps - (stint[0] + stint[-1] - end)))
                weight = near * np.clip(1 + (1 - away) / FADE_STEPS, 0, 1)
                shifts[:, i] += weight[:, None] * shift
                weights += weight
        shifts[:, i] /= np.maximum(weights, 1)[:, None]
    return shifts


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
    rise = max(PINCH_OFFSET * body.radius - side * (pinch - body.center_of_mass) @ up, 0.0)
    shift = side * rise * (up - (up @ normal) * normal)
    others = body.shape.planes[body.shape.planes[:, :3] @ normal < 0.9]
    radius = plan.scene.robot.fingers[finger].tip_radius
    for share in (1.0, 0.6, 0.3):
        contacts = plan.locations[stint[0], finger] + roll + share * shift
        inside = -(contacts @ others[:, :3].T - others[:, 3]).max()
        above = (
            ((contacts + radius * normal) @ up).min() - radius - (body.shape.vertices @ up).min()
        )
        if inside > CLEARANCE and (side > 0 or above > CLEARANCE):
            return np.asarray(share * shift)
    return np.zeros(3)


def _grasp_matrix(scene: Scene, levers: Floats) -> Floats:
    """(6, 3 n): takes the forces at n lever arms to force, and torque over the object's radius."""
    radius = scene.object.radius
    return np.hstack([np.vstack([np.eye(3), pin.skew(lever / radius)]) for lever in levers])


def _squeeze(
    scene: Scene, levers: Floats, normals: Floats, force: Floats, jacobian: Floats, gravity: Floats
) -> Floats:
    """Internal forces (3 n,) that bring each tip's friction in reserve near the wanted amount."""
    internal = null_space(_grasp_matrix(scene, levers), rcond=1e-6)
    count, size = len(levers), internal.shape[1]
    pyramids = [cone_rows(tuple(-normal), scene.object.friction)[:-1] for normal in normals]
    faces = len(pyramids[0])
    cones = np.zeros((count, faces, count, 3))  # rows of mu f_n - f_t, all around a cone
    inward = np.zeros((count, count, 3))
    for i, normal in enumerate(normals):
        cones[i, :, i] = -pyramids[i]
        inward[i, i] = -normal
    reserve, pressing = cones.reshape(-1, 3 * count), inward.reshape(count, -1)
    torque = force @ jacobian + gravity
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
    costs = np.append(np.full(size, 0.004), np.full(count, 1 / count))
    solution, _, flag, _ = daqp.solve(
        np.diag(costs), np.append(np.zeros(size), -wanted * costs[size:]), rows, upper, lower
    )
    return internal @ solution[:size] if flag > 0 else np.zeros(3 * count)
