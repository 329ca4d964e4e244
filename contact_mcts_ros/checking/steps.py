"""The rules for a plan's steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from contact_mcts_ros.checking import rules
from contact_mcts_ros.checking.batches import (
    changes,
    exponentials,
    in_world,
    largest_products,
    length,
    split,
    unit,
)
from contact_mcts_ros.checking.object_parts import GAP, gaps_to, heights_over_hull
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.rules import AT_REST, FORCE_SLACK, ON_SURFACE, Faults, marked
from contact_mcts_ros.checking.supports import TABLE, bearings_of, fixture_at
from contact_mcts_ros.model.arrays import Bools, Floats, Ints, cross
from contact_mcts_ros.model.plan import MAX_JOINT_SPEED, MAX_TIP_SPEED, Plan
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.shape import FINGERTIP_RADIUS, PARALLEL, PATCH_TOLERANCE
from contact_mcts_ros.model.validation import surface_normals

SLIP = 1e-4  # m/s: a contact with the table or a support that is faster than this slides
MEAN_WRENCH_ERROR = 0.005  # m/s^2 and rad/s^2: what the paper's tables round to zero
STEP_WRENCH_ERROR = 0.5  # The same units: a long plan cannot hide one bad step in its mean.
ACCELERATION_SLACK = np.repeat([1.0, 10.0], 3)  # m/s^2 and rad/s^2: coarse steps miss the peaks


def step_faults(plan: Plan, poses: Floats, free_fingers: bool) -> Iterator[str]:
    """Those of a well-formed plan, whose object is at the frames `poses` (T, 4, 4)."""
    outward = surface_normals(plan)
    found = [
        *_motion_faults(plan, poses),
        *marked(rules.placing_rules(plan.scene, poses)),
        *support_faults(plan, poses),
        *_contact_faults(plan, outward),
        *_joint_faults(plan, poses, outward, free_fingers),
    ]
    yield from (f"step {t}: {fault}" for t, fault in sorted(found, key=lambda pair: pair[0]))
    errors = step_wrench_errors(plan, poses)
    if errors.mean(axis=0).max() > MEAN_WRENCH_ERROR or errors.max() > STEP_WRENCH_ERROR:
        yield "the forces do not add up to the motion"


def step_wrench_errors(plan: Plan, poses: Floats) -> Floats:
    """(T, 2): what Newton's and Euler's laws lack at each step, over mass and over inertia."""
    body, pushes = plan.scene.object, plan.forces * (plan.surfaces > 0)[..., None]
    lack = rules.inertial_wrenches(plan) - rules.net_wrenches(body, plan.locations, pushes)
    lack[:, :3] += body.mass * GRAVITY * poses[:, 2, :3]
    steps, locations, forces = _borne_contacts(plan)
    np.subtract.at(lack, steps, rules.net_wrenches(body, locations[:, None], forces[:, None]))
    return length(lack.reshape(-1, 2, 3)) / (body.mass, body.inertia[0, 0])


def _motion_faults(plan: Plan, poses: Floats) -> Faults:
    anchor = rules.anchor_of(plan.scene.object.shape)
    to_anchor, anchored = pin.SE3(anchor).toActionMatrixInverse().T, poses @ anchor
    twists, rates, dt = plan.twists @ to_anchor, plan.accelerations @ to_anchor, plan.dt
    travels = (twists[:-1] + twists[1:]) * dt / 2 + (rates[:-1] - rates[1:]) * dt**2 / 12
    arrives = rules.are_near(anchored[:-1] @ exponentials(travels), anchored[1:])
    miss = np.abs(np.diff(twists, axis=0) / dt - (rates[:-1] + rates[1:]) / 2)
    is_off = (miss > ACCELERATION_SLACK + np.abs(np.diff(rates, axis=0)) / 2).any(axis=1)
    moves = np.abs(twists).max(axis=1) > AT_REST
    moves[1:-1] = False
    return marked(
        {
            "twist and acceleration do not lead to the next pose": ~arrives,
            "the acceleration does not lead to the next twist": is_off,
            "the object must be at rest where the plan starts and ends": moves,
        }
    )


def _borne_contacts(plan: Plan) -> tuple[Ints, Floats, Floats]:
    """The step (E,), location (E, 3) and force (E, 3) of each."""
    contacts = np.concatenate(plan.environment)
    steps = np.repeat(np.arange(plan.step_count), list(map(len, plan.environment)))
    return steps, contacts[:, :3], contacts[:, 3:]


def support_faults(plan: Plan, poses: Floats) -> Faults:
    """Those of the contacts with the table and the supports. Each is judged by its best normal."""
    scene, (steps, locations, forces) = plan.scene, _borne_contacts(plan)
    contacts, normals, frictions, bearers = bearings_of(scene, poses[steps], locations)
    false = np.flatnonzero(np.bincount(contacts, minlength=len(steps)) == 0)
    found = [(steps[i], _misplaced(scene, poses[steps[i]], locations[i])) for i in false]
    if len(false) and not scene.fixtures:  # It can only be meant for the table.
        contacts, normals = np.arange(len(steps)), poses[steps, 2, :3]
        frictions, bearers = np.full(len(steps), scene.table.friction), np.full(len(steps), TABLE)
    twists, forces = plan.twists[steps[contacts]], forces[contacts]
    pressing, rubbing = split(forces, normals)
    slip = split(twists[:, :3] + cross(twists[:, 3:], locations[contacts]), normals)[1]
    sliding = length(slip) > SLIP
    excess = rubbing[sliding] + (frictions * pressing)[sliding, None] * unit(slip[sliding])
    sliding[sliding] = length(excess) > FORCE_SLACK
    leaving = rules.leave_cones(forces, normals, frictions)
    judged = np.zeros(len(steps), dtype=bool)
    judged[contacts[~(leaving | sliding)]] = True
    wrong = np.flatnonzero(~judged[contacts])
    for row in wrong[np.lexsort((-pressing[wrong], leaving[wrong]))]:
        if judged[i := contacts[row]]:
            continue
        judged[i], force, contact = True, "table force", "table contact"
        if bearers[row] != TABLE:
            title = scene.fixtures[bearers[row]].title
            force, contact = f"force from {title}", f"contact with {title}"
        if leaving[row]:
            found.append((steps[i], f"a {force} leaves its friction cone"))
        if sliding[row]:
            words = f"a sliding {contact} does not oppose its motion with full friction"
            found.append((steps[i], words))
    return ((int(t), words) for t, words in dict.fromkeys(found))


def _misplaced(scene: Scene, pose: Floats, location: Floats) -> str:
    if not scene.fixtures:
        return "a table contact is not where the object meets the table"
    if (fixture := fixture_at(scene, pose[:3, :3] @ location + pose[:3, 3])) is None:
        return "a contact is not where the object meets the table or a support"
    if fixture.support:
        return f"a contact is not where the object meets {fixture.title}"
    return f"a contact is on {fixture.title}, which is no support"


def _contact_faults(plan: Plan, outward: Floats) -> Faults:
    body, touching = plan.scene.object, plan.surfaces > 0
    off_surface = np.zeros_like(touching)
    is_off = _off_parts if body.shape.is_compound else _off_hull
    off_surface[touching] = is_off(plan, plan.locations[touching], outward[touching])
    creep = np.roll(touching, 1, axis=0) & (length(changes(plan.locations)) > ON_SURFACE)
    slipping = rules.leave_cones(plan.forces, -outward, body.friction)
    return marked(
        {
            " pushes without contact": ~touching & plan.forces.any(axis=-1),
            " is not on the surface that it names": off_surface,
            " moves on the object without letting go": touching & creep,
            " leaves its friction cone": touching & slipping,
        }
    )


def _off_hull(plan: Plan, locations: Floats, normals: Floats) -> Bools:
    """The named surface's plane must hold a contact, and have all the object behind it."""
    shape = plan.scene.object.shape
    off_plane = largest_products(normals, shape.vertices) - split(locations, normals)[0]
    return np.maximum(abs(off_plane), abs(heights_over_hull(shape, locations))) > ON_SURFACE


def _off_parts(plan: Plan, locations: Floats, normals: Floats) -> Bools:
    """A contact must lie in the named surface's plane, and on the parts.

    A ball on it must touch them and not sink in, which it would if the normal were not theirs.
    Only a patch that stands for a curved or rough surface may be off it: one on a face may not.
    """
    shape = plan.scene.object.shape
    planes = np.vstack([part.planes for part in shape.parts])
    contacts = np.column_stack([plan.surfaces[plan.surfaces > 0], locations, normals])
    contacts, repeats = np.unique(contacts, axis=0, return_inverse=True)
    numbers, locations, normals = contacts[:, 0].astype(int), contacts[:, 1:4], contacts[:, 4:]
    gaps = gaps_to(shape, locations)
    off = (
        abs(gaps_to(shape, locations + FINGERTIP_RADIUS * normals) - FINGERTIP_RADIUS)
        > PATCH_TOLERANCE
    )
    for i, (number, location, gap) in enumerate(zip(numbers, locations, gaps, strict=True)):
        surface = shape.surfaces[number - 1]
        parallel = planes[planes[:, :3] @ surface.normal > PARALLEL]
        is_over_face = (abs(parallel[:, :3] @ location - parallel[:, 3] - gap) < 1e-6).any()
        off[i] |= abs((location - surface.centre) @ surface.normal) > ON_SURFACE
        off[i] |= abs(gap) > (ON_SURFACE if is_over_face else PATCH_TOLERANCE)
    return np.asarray(off[repeats.ravel()])


def _joint_faults(plan: Plan, poses: Floats, outward: Floats, free: bool) -> Faults:
    scene, robot, touching = plan.scene, plan.scene.robot, plan.surfaces > 0
    judged, postures = touching | free, Postures(robot, plan.joints)
    radii = np.array([[finger.tip_radius] for finger in robot.fingers])
    misses = length(postures.tips - in_world(poses, plan.locations + radii * outward))
    yield from marked({": its joints do not put the tip on the contact": touching & (misses > GAP)})
    torques = postures.gravity() + postures.pushing(
        postures.tips, plan.forces @ poses[:, :3, :3].mT
    )
    limits = rules.limit_rules(robot, rules.past_limits(robot, plan.joints), torques)
    yield from marked({words: judged & broken for words, broken in limits.items()})
    jumps = rules.by_finger(robot, np.abs(changes(plan.joints))) > MAX_JOINT_SPEED * plan.dt
    jumps |= length(changes(postures.tips)) > MAX_TIP_SPEED * plan.dt
    too_fast = f"over {MAX_JOINT_SPEED:g} rad/s at a joint or {MAX_TIP_SPEED:g} m/s at the tip"
    yield from marked({f" jumps, at {too_fast}": judged & np.roll(judged, 1, axis=0) & jumps})
    swept = ~(touching & np.roll(touching, 1, axis=0)) & ~jumps & free
    pieces = rules.sweep_pieces(scene, postures, poses, swept)
    hits = rules.swept_hits(scene, plan.joints, poses, judged, swept, pieces)
    yield from rules.collision_faults(hits, "step")
    swept = judged & np.roll(judged, 1, axis=0) & ~jumps
    hits = rules.fixture_hits(scene, postures, poses, judged, swept)
    yield from rules.collision_faults(hits, "step")
