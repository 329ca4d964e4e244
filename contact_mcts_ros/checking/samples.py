"""The rules for a trajectory's samples: its form, its joints, its contacts and its collisions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from contact_mcts_ros.checking import rules
from contact_mcts_ros.checking.batches import (
    changes,
    frames_of,
    in_world,
    largest_products,
    length,
    split,
)
from contact_mcts_ros.checking.fidelity import fidelity_rules
from contact_mcts_ros.checking.link_meshes import OBJECT, Hit, are_on_last_link
from contact_mcts_ros.checking.object_parts import GAP, gaps_to, heights_over_hull
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.rules import AT_REST, ON_SURFACE, TORQUE_SLACK, by_finger
from contact_mcts_ros.model.arrays import Bools, Floats
from contact_mcts_ros.model.plan import MAX_JOINT_SPEED, MAX_TIP_SPEED, Plan
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import FINGERTIP_RADIUS, PATCH_TOLERANCE, Shape
from contact_mcts_ros.model.trajectory import APPROACH, Trajectory
from contact_mcts_ros.model.validation import sample_shapes

PAD_REACH = 1.6  # radii from a tip's centre, within which it touches
VELOCITY_SLACK = 0.05  # rad/s
INERTIA_ERROR = 0.25  # the share of a finger's inertial torque that differences may miss


def sample_faults(plan: Plan, trajectory: Trajectory) -> Iterator[str]:
    """Those of a trajectory for a well-formed plan."""
    if malformed := [f"trajectory: {fault}" for fault in _format_faults(plan, trajectory)]:
        yield from malformed
        return
    scene, joints = plan.scene, trajectory.positions
    poses = frames_of(trajectory.object_positions, trajectory.object_orientations)
    postures, everyone = Postures(scene.robot, joints), np.ones_like(trajectory.touching)
    pieces = rules.sweep_pieces(scene, postures, poses, everyone)
    hits = rules.swept_hits(scene, joints, poses, everyone, everyone, pieces)
    masks = (
        fidelity_rules(plan, trajectory, poses)
        | rules.placing_rules(scene, poses)
        | contact_rules(scene, trajectory, postures, poses)
        | _joint_rules(trajectory, postures, poses)
    )
    found = list(rules.marked(masks))
    for each in (hits, rules.fixture_hits(scene, postures, poses, everyone, everyone)):
        found += rules.collision_faults(unexcused(each, trajectory.steps), "sample")
    for sample, fault in sorted(found, key=lambda pair: pair[0]):
        yield f"trajectory at {trajectory.times[sample]:.2f} s: {fault}"


def _format_faults(plan: Plan, trajectory: Trajectory) -> Iterator[str]:
    robot, count = plan.scene.robot, np.size(trajectory.times)
    shapes = sample_shapes(robot)
    arrays = [(name, getattr(trajectory, name), (count, *shape)) for name, shape in shapes.items()]
    if unreadable := list(rules.array_faults(robot, arrays)) if count else ["it has no samples"]:
        yield from unreadable
        return
    times, steps, last = trajectory.times, trajectory.steps, plan.step_count - 1
    places = np.clip(steps, 0, last)
    if tuple(trajectory.joint_names) != robot.joint_names:
        yield f"joint_names: they are not those of {robot.name}"
    if times[0] != 0 or (np.diff(times) <= 0).any():
        yield "times: they must rise from 0"
    if (
        (np.diff(steps) < 0).any()
        or (places[0], places[-1]) != (0, last)
        or not ((steps == places) | (steps == APPROACH) | (steps == last + 1)).all()
    ):
        yield f"steps: they must run from 0 to {last}, after any of -1 and before any of {last + 1}"
    if (np.abs(length(trajectory.object_orientations) - 1) > 0.01).any():
        yield "object_orientations: a quaternion does not have unit length"
    if (np.abs(length(trajectory.normals[trajectory.touching]) - 1) > 1e-4).any():
        yield "normals: one has neither unit length nor none"


def contact_rules(
    scene: Scene, trajectory: Trajectory, postures: Postures, poses: Floats
) -> dict[str, Bools]:
    body, fingers, touching = scene.object, scene.robot.fingers, trajectory.touching
    points, normals = trajectory.points, trajectory.normals
    radii = np.array([finger.tip_radius for finger in fingers])
    has_pad = np.array([bool(finger.pad.relief) for finger in fingers])
    tips = np.linalg.inv(poses)[:, None] @ postures.tip_frames  # in the object's frame
    arms = tips[..., :3, 3] - points
    height, aside = split(arms, normals)
    is_beside = np.where(has_pad, length(arms) > PAD_REACH * radii, length(aside) > GAP)
    is_apart = touching & (np.abs(height - radii) > GAP)
    for f in np.flatnonzero(has_pad & is_apart.any(axis=0)).tolist():
        # A pad's corner may stand farther out of its sphere than GAP.
        own = np.einsum("nij,ni->nj", tips[:, f, :3, :3], -arms[:, f])
        is_apart[:, f] &= ~are_on_last_link(scene.robot, f, own) | (height[:, f] < radii[f])
    is_off = np.zeros_like(touching)
    is_off[touching] = _off_surface(body.shape, points[touching], normals[touching])
    moves, stays = changes(tips), touching & np.roll(touching, 1, axis=0)
    slides = length(moves[..., :3, 3]) > PAD_REACH * radii * rules.turn_angles(moves) + ON_SURFACE
    return {
        " pushes without contact": ~touching & trajectory.forces.any(axis=-1),
        " is not on the surface, with its normal": is_off,
        ": its joints do not put the tip on the contact": is_apart | (touching & is_beside),
        " slides on the object": stays & slides,
        " leaves its friction cone": touching
        & rules.leave_cones(trajectory.forces, -normals, body.friction),
    }


def _off_surface(shape: Shape, points: Floats, normals: Floats) -> Bools:
    """Whether points (N, 3) are over GAP from the surface, or it faces another way there.

    A convex shape lies behind the plane of a true normal. From any shape, such a normal leads
    straight away.
    """
    if len(shape.parts) == 1:
        gaps = heights_over_hull(shape, points)
        full, reached = largest_products(normals, shape.vertices), split(points, normals)[0]
    else:
        gaps, full = gaps_to(shape, points), np.full(len(points), FINGERTIP_RADIUS)
        reached = gaps_to(shape, points + FINGERTIP_RADIUS * normals)
    return (np.abs(gaps) > GAP) | (full - reached + np.minimum(gaps, 0) > 2 * PATCH_TOLERANCE)


def _joint_rules(trajectory: Trajectory, postures: Postures, poses: Floats) -> dict[str, Bools]:
    robot, velocities = postures.robot, trajectory.velocities
    intervals = np.diff(trajectory.times, prepend=-1.0)[:, None]
    slopes, gains = changes(trajectory.positions) / intervals, changes(velocities)
    # On a cubic, the mean speed misses that of the ends by as much as the acceleration changes.
    misses, means = slopes - velocities + gains / 2, gains / intervals
    misses[0], moves = 0, np.abs(velocities) > AT_REST
    moves[1:-1] = False
    nearby = np.abs(np.roll(means, 1, axis=0)) + np.abs(np.roll(means, -1, axis=0))
    is_off = np.abs(misses) > np.abs(gains) / 2 + nearby * intervals / 6 + VELOCITY_SLACK
    bends = 6 * misses / intervals
    accelerations = means - bends, np.roll(means + bends, -1, axis=0)
    top = np.minimum(robot.max_speed, MAX_JOINT_SPEED) + rules.JOINT_SLACK
    too_fast = by_finger(robot, np.maximum(np.abs(slopes), np.abs(velocities)) > top)
    too_fast |= length(changes(postures.tips)) > MAX_TIP_SPEED * intervals
    past = rules.past_limits(robot, trajectory.positions)
    past &= ~np.logical_and.accumulate(past & (trajectory.steps == APPROACH)[:, None])
    return rules.limit_rules(robot, past, trajectory.torques) | {
        " must be at rest where the trajectory starts and ends": by_finger(robot, moves),
        ": its velocities do not lead to these joints": by_finger(robot, is_off),
        " is faster than its joints or its tip may be": too_fast,
        ": its torques are not those for its force, weight and inertia": by_finger(
            robot, _wrong_torques(trajectory, postures, poses, accelerations)
        ),
    }


def _wrong_torques(
    trajectory: Trajectory, postures: Postures, poses: Floats, accelerations: Iterable[Floats]
) -> Bools:
    """(N, J). The `accelerations` (N, J) just before and just after a sample bound its own."""
    robot, gravity = postures.robot, postures.gravity()
    forces = trajectory.forces @ poses[:, :3, :3].mT
    left = (
        trajectory.torques - gravity - postures.pushing(in_world(poses, trajectory.points), forces)
    )
    before, after = (
        postures.inverse_dynamics(trajectory.velocities, each) - gravity for each in accelerations
    )
    largest = by_finger(robot, np.maximum(np.abs(before), np.abs(after)))
    slack = INERTIA_ERROR * np.repeat(largest, [len(each.joints) for each in robot.fingers], axis=1)
    return np.abs(2 * left - before - after) > np.abs(before - after) + 2 * (slack + TORQUE_SLACK)


def unexcused(
    hits: Iterable[tuple[int, bool, Hit]], steps: Floats
) -> Iterator[tuple[int, bool, Hit]]:
    """An approach may start from a measured posture, and stay in its collisions until it clears."""
    unbroken: dict[tuple[int, str], int] = {}  # for how many states from the first each has lasted
    for sample, on_way, hit in hits:
        is_approach = steps[sample - on_way] == APPROACH
        if is_approach and hit.mover != OBJECT and unbroken.get(hit[1:], 0) == hit.state:
            unbroken[hit[1:]] = hit.state + 1
        else:
            yield sample, on_way, hit
