"""The forces of real fingertips, step by step, in the object's frame.

A plan's forces are just enough. Shifted `contacts` unbalance them, and real friction and mass are
never quite the model's. So they are balanced anew, and given a squeeze that the object does not
feel.
"""

from __future__ import annotations

import daqp
import numpy as np
import pinocchio as pin

from contact_mcts_ros.control.execution.tracks.contacts import (
    footing,
    planned_normals,
    tip_radii,
    turns_and_arms,
)
from contact_mcts_ros.control.execution.tracks.pacing import is_aloft, runs
from contact_mcts_ros.kinematics.forward import ForwardKinematics
from contact_mcts_ros.kinematics.gains import tip_stiffness
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.last_link import last_link
from contact_mcts_ros.mechanics.contact_rows import CONE_ROWS, fill_cone
from contact_mcts_ros.mechanics.margins import OPPOSED
from contact_mcts_ros.model.arrays import Bools, Floats, cross
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import rotation_matrices
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene

SPARE_FRICTION = 0.45  # of the object's weight: what each tip should have in reserve
LEAST_SPARE_FRICTION = 0.15  # N: a light object must also withstand the fingers' own errors
# Only the friction of a tip that no other opposes keeps the object from turning in a pinch. It aims
# for this many times the reserve, and its lack of it counts this many times as much.
THIRD_FINGER = (1.3, 10.0)
TORQUE_SHARE = 0.95  # of a motor's limit: the squeeze leaves the rest to the feedback
# Two tips that press with more than stiffness times lever arm twist the object out between them.
SQUEEZE_PER_LEVER = 0.55  # of the stiffness
# Of over three tips, some are wedged against each other. They would press ever harder for a little
# more reserve, so they get at most this many weights, or newtons if that is more.
MOST_SQUEEZE = (3.0, 1.2)
_STUBBY = 0.04  # of a finger's length: the moment of a smaller tip's radius is lost in friction
_STRETCHED = 0.06  # of that length: with a shorter lever, a force cannot stand in for the moment
_FIRM = 0.05  # of a grasp's greatest leverage: a wrench for which it has less is left unbalanced
_SKEW = np.stack([pin.skew(axis) for axis in np.eye(3)], axis=2)  # times v, it is v's cross matrix


def adapted_forces(plan: Plan, shifts: Floats, joints: Floats, slowdowns: Floats) -> Floats:
    """(T, F, 3), for tips that are shifted by these `joints` (T, J).

    The steps take `slowdowns` (T - 1,) as long as in the plan.
    """
    scene, normals = plan.scene, footing(plan, shifts)[1]
    # Where the surface slopes, a contact is not shifted as its tip's centre is.
    # Nor does a tip that is no sphere touch right beneath its centre.
    planned, arms = planned_normals(plan), turns_and_arms(plan, joints)[1]
    aside = arms - (arms * planned).sum(axis=2, keepdims=True) * planned
    shifts = shifts + tip_radii(plan)[:, None] * (planned - normals) + aside
    hand, jacobians, loads = ForwardKinematics(scene.robot), [], []
    for posture, rotation in zip(plan.joints, rotation_matrices(plan.orientations), strict=True):
        hand.place(posture)
        jacobians.append(rotation.T @ hand.jacobian.reshape(-1, 3, len(posture)))
        loads.append(hand.gravity)
    pace = 1 / np.maximum(np.append(slowdowns, 1), np.append(1, slowdowns))  # of the planned one
    torques = np.array(loads) + _motion_torques(plan, pace)
    spared = (1 - pace**2)[:, None] * _inertial_wrenches(
        scene.object, plan.twists, plan.accelerations
    )
    forces = np.array(plan.forces)
    # In the air, a finger that touches without force has just landed, or is about to let go.
    is_idle = (plan.surfaces > 0) & is_aloft(plan)[:, None] & ~plan.forces.any(axis=2)
    for t, touching in enumerate((plan.surfaces > 0) & ~is_idle):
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
        firm, rank = ((gains > least * gains[0]).sum() for least in (_FIRM, 1e-6))
        force += (lacking @ wrenches[:, :firm] / gains[:firm]) @ patterns[:firm]
        jacobian, internal = jacobians[t][touching].reshape(len(force), -1), patterns[rank:].T
        torque = force @ jacobian + torques[t]
        force += _squeeze(scene, levers, normals[t, touching], force, internal, jacobian, torque)
        forces[t, touching] = force.reshape(-1, 3)
    for steps in runs(np.column_stack([plan.surfaces, plan.twists.any(axis=1)]).astype(int)):
        if len(steps) > 2 and is_idle[steps[[0, -1]]].any() and not plan.twists[steps].any():
            forces[steps] = _handed_over(plan.forces[steps], forces[steps[0]], forces[steps[-1]])
    return _at_centres(plan, joints, arms, forces)


def bearing_forces(scene: Scene, locations: Floats, touching: Bools, motion: Motion) -> Floats:
    """(N, F, 3): the least forces at `locations` (F, 3) that carry the object. None squeezes."""
    body, forces = scene.object, np.zeros((len(motion), *locations.shape))
    wrenches = _inertial_wrenches(body, motion.twists, motion.accelerations)
    wrenches[:, :3] += body.mass * GRAVITY * motion.rotations[:, 2]
    grasp = _grasp_matrix(scene, locations[touching] - body.center_of_mass)
    forces[:, touching] = (wrenches @ np.linalg.pinv(grasp, _FIRM).T).reshape(len(motion), -1, 3)
    return forces


def _at_centres(plan: Plan, joints: Floats, arms: Floats, forces: Floats) -> Floats:
    """The controller pushes at the tips' centres, so it must add the moments of the `arms`."""
    robot, rotations = plan.scene.robot, rotation_matrices(plan.orientations)
    moments, forces = cross(arms, forces) @ rotations.swapaxes(1, 2), forces.copy()
    for i, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        if robot.fingers[i].tip_radius > _STUBBY * robot.size:
            torques = moments[:, i, None] @ last_link(chain, joints[:, part]).spins
            jacobians = chain.state(joints[:, part]).jacobians
            damping = (_STRETCHED * chain.length) ** 2 * np.eye(3)
            squares = jacobians @ jacobians.swapaxes(1, 2) + damping
            more = np.linalg.solve(squares, jacobians @ torques.swapaxes(1, 2))
            forces[:, i] += (more.swapaxes(1, 2) @ rotations)[:, 0]
    return forces


def _handed_over(planned: Floats, first: Floats, last: Floats) -> Floats:
    """(n, F, 3): from `first` to `last` (F, 3), in step with the `planned` forces (n, F, 3)."""
    changes = (planned - planned[0]).reshape(len(planned), -1)
    shares = (changes @ changes[-1] / (changes[-1] @ changes[-1] + 1e-30)).clip(0, 1)
    return np.asarray(first + shares[:, None, None] * (last - first))


def _motion_torques(plan: Plan, pace: Floats) -> Floats:
    """(T, J), in N m: what the fingers' inertia and the driver's damping take of the motors."""
    robot = plan.scene.robot
    moves = np.diff(plan.joints, axis=0, prepend=plan.joints[:1], append=plan.joints[-1:])
    steps = plan.dt / pace[:, None]
    rates, accelerations = (moves[1:] + moves[:-1]) / 2 / steps, np.diff(moves, axis=0) / steps**2
    inertial = hand_of(robot).inertial_torques(plan.joints, rates, accelerations)
    return np.asarray(inertial + robot.damping * rates)


def _inertial_wrenches(body: RigidObject, twists: Floats, accelerations: Floats) -> Floats:
    """(T, 6): the force, and the torque over its radius, that accelerate the object."""
    spin, spin_rate = twists[:, 3:], accelerations[:, 3:]
    velocity = twists[:, :3] + cross(spin, body.center_of_mass)
    linear = accelerations[:, :3] + cross(spin_rate, body.center_of_mass) + cross(spin, velocity)
    torque = spin_rate @ body.inertia.T + cross(spin, spin @ body.inertia.T)
    return np.hstack([body.mass * linear, torque / body.radius])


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
    pyramid, faces = np.empty((CONE_ROWS, 3)), CONE_ROWS - 1
    cones = np.zeros((count, faces, count, 3))  # rows of mu f_n - f_t, all around a cone
    inward = np.zeros((count, count, 3))
    for i, normal in enumerate(normals):
        fill_cone(pyramid, tuple((-normal).tolist()), scene.object.friction)
        cones[i, :, i] = -pyramid[:-1]
        inward[i, i] = -normal
    reserve, pressing = cones.reshape(-1, 3 * count), inward.reshape(count, -1)
    torque_limit = np.maximum(TORQUE_SHARE * scene.robot.max_torque, abs(torque))
    hardest = SQUEEZE_PER_LEVER * tip_stiffness(scene.robot) * np.linalg.norm(levers, axis=1)
    if scene.robot.has_spare_finger:
        hardest = np.minimum(
            hardest, max(MOST_SQUEEZE[0] * scene.object.mass * GRAVITY, MOST_SQUEEZE[1])
        )
    headroom = np.maximum(hardest - pressing @ force, 0)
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
