"""Judge a plan against physics, with none of the code that searched for it.

The benchmark counts sound plans with this, and nothing is executed that fails it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from contact_mcts_ros.checking.link_meshes import GAP, PlacedRobot, gap_to
from contact_mcts_ros.model.arrays import Bools, Floats, cross
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.plan import (
    MAX_JOINT_SPEED,
    MAX_TIP_SPEED,
    SWEEP_TRAVEL,
    SWEEP_TURN,
    Plan,
)
from contact_mcts_ros.model.pose import Pose, rotation_matrices
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.shape import FINGERTIP_RADIUS, PARALLEL, PATCH_TOLERANCE, Shape
from contact_mcts_ros.model.task import Task

ANGLE = 0.02  # rad: tolerated orientation miss
ON_SURFACE = 1e-4  # m: how far a contact may lie off the object, or creep along it
FORCE_SLACK = 1e-3  # N
TORQUE_SLACK = 1e-3  # N m
JOINT_SLACK = 1e-6  # rad
SLIP = 1e-4  # m/s: a table contact faster than this slides
MEAN_WRENCH_ERROR = 0.005  # m/s^2 and rad/s^2: what the paper's tables round to zero
STEP_WRENCH_ERROR = 0.5  # The same units: a long plan cannot hide one bad step in its mean.
ACCELERATION_SLACK = np.repeat([1.0, 10.0], 3)  # m/s^2 and rad/s^2: coarse steps miss the peaks
AT_REST = 1e-3  # m/s and rad/s
MAX_SWEEP_PIECES = 100  # Only an object that leaps metres in a step would ask for more.
SHORTEST_DT, LONGEST_DT = 1e-3, 10.0  # s
LARGEST_NUMBER = 1e6  # Far beyond any SI figure of a hand, and far from overflow.


def plan_faults(plan: Plan, task: Task | None = None, *, free_fingers: bool = True) -> list[str]:
    """Every rule that `plan` breaks; empty for a sound plan.

    With a task, the plan must also be for its scene and pass through its waypoints. With
    `free_fingers` off, the joints of fingers that touch nothing are not judged: that suits the
    paper's methods, which do not plan them, and never a plan that a robot is to execute.
    """
    if malformed := list(_format_faults(plan)):
        return malformed
    try:
        placed = PlacedRobot(plan.scene)
    except InvalidInputError as error:
        return [str(error)]
    rotations = rotation_matrices(_unit(plan.orientations))
    poses = [
        pin.SE3(*pose) for pose in zip(rotations, np.array(plan.positions, float), strict=True)
    ]
    anchor = _anchor(plan.scene.object.shape)
    anchored = [pose * anchor for pose in poses]
    found = list(_task_faults(plan, task, anchored, anchor)) if task else []
    at_steps = itertools.chain(
        _motion_faults(plan, anchored, anchor),
        _table_faults(plan, rotations),
        _contact_faults(plan),
        _joint_faults(plan, placed, poses, free_fingers),
        _base_faults(placed, poses),
    )
    found += [f"step {t}: {fault}" for t, fault in sorted(at_steps, key=lambda pair: pair[0])]
    errors = _step_wrench_errors(plan)
    if errors.mean(axis=0).max() > MEAN_WRENCH_ERROR or errors.max() > STEP_WRENCH_ERROR:
        found.append("the forces do not add up to the motion")
    return found


def wrench_errors(plan: Plan) -> tuple[float, float]:
    """Mean force error over mass and mean torque error over inertia, as in the paper."""
    force_error, torque_error = _step_wrench_errors(plan).mean(axis=0)
    return float(force_error), float(torque_error)


def warm_up(scene: Scene) -> None:
    """Load the scene's meshes now, so that judging its first plan does not wait for them."""
    PlacedRobot(scene)


def _format_faults(plan: Plan) -> Iterator[str]:
    """What would make the other rules meaningless. NaN passes any test of the form `x > limit`."""
    if not plan.succeeded or np.size(plan.positions) == 0:
        yield "the plan has no steps" if plan.succeeded else f"the plan failed: {plan.status.label}"
        return
    if not SHORTEST_DT <= plan.dt <= LONGEST_DT:
        yield f"dt: {plan.dt} must be between {SHORTEST_DT} and {LONGEST_DT} s"
    robot, steps = plan.scene.robot, plan.step_count
    fingers = len(robot.fingers)
    shapes = {
        "positions": (3,),
        "orientations": (4,),
        "twists": (6,),
        "accelerations": (6,),
        "surfaces": (fingers,),
        "locations": (fingers, 3),
        "forces": (fingers, 3),
        "joints": (len(robot.joint_names),),
    }
    arrays = [(name, getattr(plan, name), (steps, *shape)) for name, shape in shapes.items()]
    for t, contacts in enumerate(plan.environment):
        arrays.append((f"environment[{t}]", contacts, (len(contacts), 6)))
    if len(plan.environment) != steps:
        yield f"environment: {len(plan.environment)} entries for {steps} steps"
    unreadable = False
    for name, values, shape in arrays:
        if np.shape(values) != shape:
            yield f"{name}: the shape is {np.shape(values)}, and {robot.name} needs {shape}"
        elif not (np.abs(values) < LARGEST_NUMBER).all():
            yield f"{name}: a number is not finite, or absurdly large"
        else:
            continue
        unreadable = True
    if unreadable:
        return
    if (np.abs(_length(plan.orientations) - 1) > 0.01).any():
        yield "orientations: a quaternion does not have unit length"
    count = len(plan.scene.object.shape.surfaces)
    if plan.surfaces.dtype.kind not in "iu" or not np.isin(plan.surfaces, range(count + 1)).all():
        yield f"surfaces: each must be a whole number from 0 to {count}"
    body, table = plan.scene.object, plan.scene.table
    numbers = [body.mass, body.friction, table.friction, table.height, *body.center_of_mass]
    if not (
        np.isfinite([*numbers, *body.inertia.flat]).all() and body.inertia[0, 0] > 0 < body.mass
    ):
        yield "the object and the table need finite figures, and a positive mass and inertia"


def _anchor(shape: Shape) -> pin.SE3:
    """Where the object's motion is measured: at its origin, or its centroid if that is far off."""
    centre = np.array(shape.centroid)
    is_far = _length(centre) > _length(shape.vertices - centre).max() + 1e-6
    return pin.SE3(np.eye(3), centre * is_far)


def _task_faults(plan: Plan, task: Task, poses: list[pin.SE3], anchor: pin.SE3) -> Iterator[str]:
    own, asked = plan.scene.robot, task.scene.robot
    if (own.name, own.description.digest) != (asked.name, asked.description.digest):
        yield "the robot differs from the task's"
    if not np.allclose(_figures(plan.scene), _figures(task.scene), atol=1e-12):
        yield "the object or the table differs from the task's"
    waypoints = [_placement(waypoint) * anchor for waypoint in task.waypoints]
    if task.ignore_orientation:
        waypoints[-1].rotation = poses[-1].rotation
    if not (_is_near(poses[0], waypoints[0]) and _is_near(poses[-1], waypoints[-1])):
        yield "the plan does not start and end where the task does"
    remaining = iter(poses)
    for i, waypoint in enumerate(waypoints):
        if i > 0 and waypoint.isApprox(waypoints[i - 1]):
            continue
        if not any(_is_near(pose, waypoint) for pose in remaining):
            yield f"waypoint {i} is never reached"
            return


def _figures(scene: Scene) -> Floats:
    """Numbers that tell scenes apart, however each came to be described."""
    body, table = scene.object, scene.table
    directions = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    extents = (body.shape.vertices @ directions.T).max(axis=0)
    scalars = [body.mass, body.friction, table.height, table.friction, len(body.shape.parts)]
    scalars += [body.shape.volume if body.shape.is_compound else 0.0]
    return np.concatenate([scalars, body.center_of_mass, body.inertia.ravel(), extents])


def _motion_faults(plan: Plan, poses: list[pin.SE3], anchor: pin.SE3) -> Iterator[tuple[int, str]]:
    to_anchor = anchor.toActionMatrixInverse().T
    twists, rates, dt = plan.twists @ to_anchor, plan.accelerations @ to_anchor, plan.dt
    travels = (twists[:-1] + twists[1:]) * dt / 2 + (rates[:-1] - rates[1:]) * dt**2 / 12
    for t, travel in enumerate(travels):
        if not _is_near(poses[t] * pin.exp6(travel), poses[t + 1]):
            yield t, "twist and acceleration do not lead to the next pose"
    miss = np.abs(np.diff(twists, axis=0) / dt - (rates[:-1] + rates[1:]) / 2)
    allowed = ACCELERATION_SLACK + np.abs(np.diff(rates, axis=0)) / 2
    for t in np.flatnonzero((miss > allowed).any(axis=1)).tolist():
        yield t, "the acceleration does not lead to the next twist"
    for t in {0, plan.step_count - 1}:
        if np.abs(twists[t]).max() > AT_REST:
            yield t, "the object must be at rest where the plan starts and ends"


def _table_faults(plan: Plan, rotations: Floats) -> Iterator[tuple[int, str]]:
    shape, table, wall = plan.scene.object.shape, plan.scene.table, plan.scene.robot.arena_radius
    for t, (rotation, contacts) in enumerate(zip(rotations, plan.environment, strict=True)):
        corners, up = shape.vertices @ rotation.T + plan.positions[t], rotation[2]
        if corners[:, 2].min() < table.height - GAP:
            yield t, "the object is inside the table"
        if wall is not None and _length(corners[:, :2]).max() > wall + GAP:
            yield t, "the object runs into the arena's wall"
        if len(contacts) == 0:
            continue
        locations = contacts[:, :3]
        heights = locations @ up + plan.positions[t, 2] - table.height
        if np.abs(heights).max() > GAP or _outside(plan, locations).max() > GAP:
            yield t, "a table contact is not where the object meets the table"
        pressing, rubbing = _split(contacts[:, 3:], up)
        slip = _split(plan.twists[t, :3] + cross(plan.twists[t, 3:], locations), up)[1]
        limit, sliding = table.friction * pressing, _length(slip) > SLIP
        if (_length(rubbing) > limit + FORCE_SLACK).any() or pressing.min() < -_pull(
            table.friction
        ):
            yield t, "a table force leaves its friction cone"
        excess = rubbing[sliding] + limit[sliding, None] * _unit(slip[sliding])
        if (_length(excess) > FORCE_SLACK).any():
            yield t, "a sliding table contact does not oppose its motion with full friction"


def _contact_faults(plan: Plan) -> Iterator[tuple[int, str]]:
    body, touching, outward = plan.scene.object, plan.surfaces > 0, _normals(plan)
    off_surface = _off_parts(plan) if body.shape.is_compound else _off_hull(plan)
    pressing, rubbing = _split(plan.forces, -outward)
    slipping = _length(rubbing) > body.friction * pressing + FORCE_SLACK
    slipping |= pressing < -_pull(body.friction)
    creep = np.roll(touching, 1, axis=0) & (_length(_changes(plan.locations)) > ON_SURFACE)
    return _finger_faults(
        {
            " pushes without contact": ~touching & plan.forces.any(axis=-1),
            " is not on the surface that it names": touching & off_surface,
            " moves on the object without letting go": touching & creep,
            " leaves its friction cone": touching & slipping,
        }
    )


def _off_hull(plan: Plan) -> Bools:
    """(T, F): the named surface's plane must hold a contact, and have all the object behind it."""
    shape = plan.scene.object.shape
    support = np.array([0, *((shape.vertices @ s.normal).max() for s in shape.surfaces)])
    off_plane = np.abs(support[plan.surfaces] - (plan.locations * _normals(plan)).sum(axis=-1))
    return np.maximum(off_plane, np.abs(_outside(plan, plan.locations))) > ON_SURFACE


def _off_parts(plan: Plan) -> Bools:
    """(T, F): a contact must lie in the named surface's plane, and on the parts.

    A ball on it must touch them and not sink in, which it would if the normal were not theirs.
    Only a patch that stands for a curved or rough surface may be off it: one on a face may not.
    """
    shape, off = plan.scene.object.shape, np.zeros(plan.surfaces.shape, dtype=bool)
    planes = np.vstack([part.planes for part in shape.parts])
    contacts = np.concatenate([plan.surfaces[..., None], plan.locations], axis=-1)
    for contact in np.unique(contacts[plan.surfaces > 0], axis=0):
        surface, location = shape.surfaces[int(contact[0]) - 1], contact[1:]
        ball = gap_to(shape, location + FINGERTIP_RADIUS * surface.normal) - FINGERTIP_RADIUS
        gap, parallel = gap_to(shape, location), planes[planes[:, :3] @ surface.normal > PARALLEL]
        is_over_face = (abs(parallel[:, :3] @ location - parallel[:, 3] - gap) < 1e-6).any()
        off[(contacts == contact).all(axis=-1)] = (
            abs((location - surface.centre) @ surface.normal) > ON_SURFACE
            or abs(gap) > (ON_SURFACE if is_over_face else PATCH_TOLERANCE)
            or abs(ball) > PATCH_TOLERANCE
        )
    return off


def _base_faults(placed: PlacedRobot, poses: list[pin.SE3]) -> Iterator[tuple[int, str]]:
    for t, pose in enumerate(poses):
        if t == 0 or pose != poses[t - 1]:
            links = placed.links_in_object(pose)
        yield from ((t, f"the object runs into {link}") for link in links)


def _joint_faults(
    plan: Plan, placed: PlacedRobot, poses: list[pin.SE3], free: bool
) -> Iterator[tuple[int, str]]:
    robot, touching = plan.scene.robot, plan.surfaces > 0
    judged, rotations = touching | free, np.array([pose.rotation for pose in poses])
    tips, jacobians, gravity = map(np.array, zip(*map(placed.tips, plan.joints), strict=True))
    radii = np.array([finger.tip_radius for finger in robot.fingers])
    centres = _in_world(plan, rotations, plan.locations + radii[:, None] * _normals(plan))
    torques = np.einsum("tfij,tik,tfk->tj", jacobians, rotations, plan.forces) + gravity

    def by_finger(values: Floats) -> Floats:
        """(T, J) to (T, F): the largest among each finger's joints."""
        return np.maximum.reduceat(values, [own.start for own in robot.slices], axis=1)

    # Joints may be prismatic, so a finger's move is measured at its tip as well.
    turns, travels = by_finger(np.abs(_changes(plan.joints))), _length(_changes(tips))
    jumps = (turns > MAX_JOINT_SPEED * plan.dt) | (travels > MAX_TIP_SPEED * plan.dt)
    past = by_finger(np.maximum(robot.lower - plan.joints, plan.joints - robot.upper)) > JOINT_SLACK
    overloaded = by_finger(np.abs(torques) - robot.max_torque) > TORQUE_SLACK
    too_fast = f"over {MAX_JOINT_SPEED:g} rad/s at a joint or {MAX_TIP_SPEED:g} m/s at the tip"
    yield from _finger_faults(
        {
            ": its joints do not put the tip on the contact": touching
            & (_length(tips - centres) > GAP),
            " is past a joint limit": judged & past,
            " needs more torque than its motors have": judged & overloaded,
            f" jumps, at {too_fast}": judged & np.roll(judged, 1, axis=0) & jumps,
        }
    )
    corners = _in_world(plan, rotations, plan.scene.object.shape.vertices)
    shifts = _length(_changes(corners)).max(axis=1, keepdims=True)
    pieces = np.maximum(turns / SWEEP_TURN, (travels + shifts) / SWEEP_TRAVEL)
    for t, pose in enumerate(poses):
        if t == 0 or pieces[t].any() or (judged[t] != judged[t - 1]).any():
            fingers = np.flatnonzero(judged[t]).tolist()
            hits = list(placed.collisions(plan.joints[t], pose, fingers, base=True))
        yield from ((t, f"finger {finger} runs into {name}") for finger, name in hits)
        swept = np.flatnonzero(~(touching[t] & touching[t - 1]) & ~jumps[t]).tolist()
        if free and swept:
            count = min(math.ceil(pieces[t, swept].max()), MAX_SWEEP_PIECES)
            for finger, name in _swept_collisions(plan, placed, poses, t, swept, count):
                yield t, f"finger {finger} runs into {name} on its way to this step"


def _swept_collisions(
    plan: Plan, placed: PlacedRobot, poses: list[pin.SE3], t: int, fingers: list[int], pieces: int
) -> list[tuple[int, str]]:
    """What free fingers hit between steps t - 1 and t, with joints and object moving evenly."""
    others = [finger for finger in range(len(plan.scene.robot.fingers)) if finger not in fingers]
    hits: set[tuple[int, str]] = set()
    for share in np.linspace(0, 1, pieces + 1)[1:-1]:
        joints = (1 - share) * plan.joints[t - 1] + share * plan.joints[t]
        pose = pin.SE3.Interpolate(poses[t - 1], poses[t], share)
        hits.update(placed.collisions(joints, pose, fingers, others, base=True))
    return sorted(hits)


def _finger_faults(rules: dict[str, Bools]) -> Iterator[tuple[int, str]]:
    """Each step and finger that a rule's mask (T, F) marks, in that rule's words."""
    for words, broken in rules.items():
        yield from ((t, f"finger {finger}{words}") for t, finger in np.argwhere(broken).tolist())


def _in_world(plan: Plan, rotations: Floats, points: Floats) -> Floats:
    """Points (P, 3) or (T, P, 3) of the object's frame, in the world at each step: (T, P, 3)."""
    return points @ rotations.transpose(0, 2, 1) + plan.positions[:, None]


def _changes(values: Floats) -> Floats:
    """Each step's values less those of the step before; zero for the first."""
    return np.diff(values, axis=0, prepend=values[:1])


def _step_wrench_errors(plan: Plan) -> Floats:
    """(T, 2): what Newton's and Euler's laws lack at each step, over mass and over inertia."""
    body = plan.scene.object
    centre, inertia = body.center_of_mass, body.inertia
    spin, spin_rate = plan.twists[:, 3:], plan.accelerations[:, 3:]
    velocity = plan.twists[:, :3] + cross(spin, centre)
    acceleration = plan.accelerations[:, :3] + cross(spin_rate, centre) + cross(spin, velocity)
    up = rotation_matrices(_unit(plan.orientations))[:, 2]
    pushes = plan.forces * (plan.surfaces > 0)[..., None]
    force = body.mass * (acceleration + GRAVITY * up) - pushes.sum(axis=1)
    torque = spin_rate @ inertia.T + cross(spin, spin @ inertia.T)
    torque -= cross(plan.locations - centre, pushes).sum(axis=1)
    for t, contacts in enumerate(plan.environment):
        force[t] -= contacts[:, 3:].sum(axis=0)
        torque[t] -= cross(contacts[:, :3] - centre, contacts[:, 3:]).sum(axis=0)
    return np.column_stack([_length(force) / body.mass, _length(torque) / inertia[0, 0]])


def _normals(plan: Plan) -> Floats:
    """(T, F, 3): the outward normal under each finger, and zero for a free one."""
    normals = [np.zeros(3), *(surface.normal for surface in plan.scene.object.shape.surfaces)]
    return np.array(normals)[plan.surfaces]


def _outside(plan: Plan, points: Floats) -> Floats:
    """How far points (..., 3) lie outside the object's farthest face; negative inside."""
    planes = plan.scene.object.shape.planes
    return (points @ planes[:, :3].T - planes[:, 3]).max(axis=-1)


def _pull(friction: float) -> float:
    """The pull that a cone's slack allows. Without friction the cone alone would allow any."""
    return FORCE_SLACK / max(friction, 0.1)


def _split(vectors: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """The parts of `vectors` along `normals`, as numbers, and across them, as vectors."""
    along = (vectors * normals).sum(axis=-1)
    return along, vectors - along[..., None] * normals


def _length(vectors: Floats) -> Floats:
    return np.sqrt(np.square(vectors).sum(axis=-1))


def _unit(vectors: Floats) -> Floats:
    return vectors / _length(vectors)[..., None]


def _placement(pose: Pose) -> pin.SE3:
    return pin.SE3(np.array(pose.rotation), np.array(pose.position))


def _is_near(a: pin.SE3, b: pin.SE3) -> bool:
    offset = a.actInv(b)
    return math.hypot(*offset.translation) < GAP and math.hypot(*pin.log3(offset.rotation)) < ANGLE
