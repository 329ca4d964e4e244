"""The rules that a plan's steps and its trajectory's samples have in common. Both are states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from contact_mcts_ros.checking.batches import (
    blocks,
    changes,
    exponentials,
    homogeneous,
    largest_products,
    length,
    longest_images,
    screws,
    split,
)
from contact_mcts_ros.checking.link_meshes import OBJECT, Hit, PlacedRobot
from contact_mcts_ros.checking.object_parts import GAP, thickness
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.model.arrays import Bools, Floats, Ints, cross
from contact_mcts_ros.model.plan import SWEEP_TRAVEL, SWEEP_TURN, Plan
from contact_mcts_ros.model.scene import RigidObject, Robot, Scene
from contact_mcts_ros.model.shape import Shape

ANGLE = 0.02  # rad: tolerated orientation miss
ON_SURFACE = 1e-4  # m: how far a contact may lie off the object, or creep along it
FORCE_SLACK = 1e-3  # N
TORQUE_SLACK = 1e-3  # N m
JOINT_SLACK = 1e-6  # rad
AT_REST = 1e-3  # m/s and rad/s
MAX_SWEEP_PIECES = 100  # Only an object that leaps metres in a step would ask for more.
FIXTURE_STRIDE = 2 * GAP  # m between the places at which anything is tested against fixtures
MAX_STRIDES = 250  # from one state to the next
LARGEST_NUMBER = 1e6  # Far beyond any SI figure of a hand, and far from overflow.

Faults = Iterator[tuple[int, str]]  # each with the index of its state


def array_faults(robot: Robot, arrays: Iterable[tuple[str, Any, tuple[int, ...]]]) -> Iterator[str]:
    """Which named arrays lack their shape or are not finite. NaN passes any test `x > limit`."""
    for name, values, shape in arrays:
        if np.shape(values) != shape:
            yield f"{name}: the shape is {np.shape(values)}, and {robot.name} needs {shape}"
        elif not (np.abs(values) < LARGEST_NUMBER).all():
            yield f"{name}: a number is not finite, or absurdly large"


def marked(rules: dict[str, Bools]) -> Faults:
    """Each state that a rule's mask (N,) marks, or each finger of a mask (N, F), in its words."""
    for words, broken in rules.items():
        for state, *finger in np.argwhere(broken).tolist() if broken.any() else ():
            yield state, f"finger {finger[0]}{words}" if finger else words


def anchor_of(shape: Shape) -> Floats:
    """(4, 4): where the object's motion is measured: its origin, or its centroid if that is far."""
    centre, anchor = np.array(shape.centroid), np.eye(4)
    anchor[:3, 3] = centre * (length(centre) > length(shape.vertices - centre).max() + 1e-6)
    return anchor


def are_near(a: Floats, b: Floats) -> Bools:
    """Whether frames (..., 4, 4) are within GAP and ANGLE of each other."""
    offsets = a - b
    return (length(offsets[..., :3, 3]) < GAP) & (turn_angles(offsets) < ANGLE)


def turn_angles(offsets: Floats) -> Floats:
    """The angles between frames, from the differences (..., 4, 4) of their matrices."""
    chords = length(length(offsets[..., :3, :3])) / np.sqrt(8)
    return np.asarray(2 * np.arcsin(np.minimum(chords, 1)))


def placing_rules(scene: Scene, poses: Floats) -> dict[str, Bools]:
    corners, wall = scene.object.shape.vertices, scene.robot.arena_radius
    lowest = -largest_products(-poses[:, 2], homogeneous(corners))
    rules = {"the object is inside the table": lowest < scene.table.height - GAP}
    if wall is not None:
        farthest = longest_images(poses[:, :2], corners)
        rules["the object runs into the arena's wall"] = farthest > wall + GAP
    return rules


def leave_cones(forces: Floats, inward: Floats, friction: float | Floats) -> Bools:
    """Which forces (..., 3) lie outside the friction cones about unit vectors (..., 3)."""
    pressing, rubbing = split(forces, inward)
    pulls = pressing * np.maximum(friction, 0.1) < -FORCE_SLACK  # A frictionless cone allows any.
    return (length(rubbing) > friction * pressing + FORCE_SLACK) | pulls


def by_finger(robot: Robot, values: Floats | Bools) -> Any:
    """(N, J) to (N, F): the largest among each finger's joints."""
    return np.maximum.reduceat(values, [own.start for own in robot.slices], axis=1)


def past_limits(robot: Robot, joints: Floats) -> Bools:
    return np.maximum(robot.lower - joints, joints - robot.upper) > JOINT_SLACK


def limit_rules(robot: Robot, past: Bools, torques: Floats) -> dict[str, Bools]:
    overloaded = by_finger(robot, np.abs(torques) - robot.max_torque > TORQUE_SLACK)
    return {
        " is past a joint limit": by_finger(robot, past),
        " needs more torque than its motors have": overloaded,
    }


def net_wrenches(body: RigidObject, points: Floats, forces: Floats) -> Floats:
    """(N, 6): the sums of forces (N, K, 3) at points, and their moments about the mass centre."""
    moments = cross(points - body.center_of_mass, forces)
    return np.einsum("nki->ni", np.concatenate([forces, moments], axis=-1))


def inertial_wrenches(plan: Plan) -> Floats:
    """(T, 6): what the object's acceleration takes by Newton's and Euler's laws, in its frame."""
    body, spin, spin_rate = plan.scene.object, plan.twists[:, 3:], plan.accelerations[:, 3:]
    centre, inertia = body.center_of_mass, body.inertia
    velocity = plan.twists[:, :3] + cross(spin, centre)
    acceleration = plan.accelerations[:, :3] + cross(spin_rate, centre) + cross(spin, velocity)
    torque = spin_rate @ inertia.T + cross(spin, spin @ inertia.T)
    return np.hstack([body.mass * acceleration, torque])


def sweep_pieces(scene: Scene, postures: Postures, poses: Floats, swept: Bools) -> Ints:
    """(N,): in how many even pieces the `swept` fingers (N, F) come from the state before.

    Joints may be prismatic, so a finger's move is measured at its tip as well.
    """
    turns = by_finger(scene.robot, np.abs(changes(postures.joints)))
    shifts = longest_images(changes(poses)[:, :3], scene.object.shape.vertices)
    travels = length(changes(postures.tips)) + shifts[:, None]
    pieces = (np.maximum(turns / SWEEP_TURN, travels / SWEEP_TRAVEL) * swept).max(axis=1)
    return np.asarray(np.clip(np.ceil(pieces), 1, MAX_SWEEP_PIECES), int)


def swept_hits(
    scene: Scene, joints: Floats, poses: Floats, judged: Bools, swept: Bools, pieces: Ints
) -> Iterator[tuple[int, bool, Hit]]:
    """Collisions of `judged` fingers (N, F) at each state, and of `swept` ones on the way to it.

    Each comes with its state, and whether it is on the way. Its own `state` counts all that were
    tested, in order. Between states, the joints and the object move evenly.
    """
    hits = _sweep(PlacedRobot(scene), joints, poses, judged, swept, pieces)
    return ((t, on_way, hit) for t, on_way, hit in hits if hit.mover != OBJECT or not on_way)


def fixture_hits(
    scene: Scene, postures: Postures, poses: Floats, judged: Bools, swept: Bools
) -> Iterator[tuple[int, bool, Hit]]:
    """As `swept_hits`, with fixtures. They may be thin, so the object is swept too, and finely."""
    if not scene.fixtures:
        return iter(())
    robot, shape = scene.robot, scene.object.shape
    turns = by_finger(robot, np.abs(changes(postures.joints)))
    travels = (np.maximum(turns * robot.size, length(changes(postures.tips))) * swept).max(axis=1)
    shifts = longest_images(changes(poses)[:, :3], shape.vertices)
    strides = np.maximum(travels / FIXTURE_STRIDE, shifts / min(FIXTURE_STRIDE, thickness(shape)))
    pieces = np.asarray(np.clip(np.ceil(strides), 1, MAX_STRIDES), int)
    return _sweep(PlacedRobot(scene, fixtures=True), postures.joints, poses, judged, swept, pieces)


def _sweep(
    placed: PlacedRobot, joints: Floats, poses: Floats, judged: Bools, swept: Bools, pieces: Ints
) -> Iterator[tuple[int, bool, Hit]]:
    ends = np.cumsum(pieces)
    ways, is_cut = np.zeros((len(poses), 6)), np.flatnonzero(pieces > 1)
    ways[is_cut] = screws(poses[is_cut], poses[is_cut - 1])
    for block in blocks(ends[-1]):
        tested = np.arange(block.start, min(block.stop, ends[-1]))
        states = np.searchsorted(ends, tested, side="right")
        left = ((ends[states] - 1 - tested) / pieces[states])[:, None]  # the share still to go
        on_way, at = left > 0, poses[states]
        at[on_way[:, 0]] @= exponentials((left * ways[states])[on_way[:, 0]])
        between = (1 - left) * joints[states] + left * joints[states - 1]
        movers = np.where(on_way, swept[states], judged[states])
        for k, mover, obstacle in placed.hits(between, at, movers, movers | on_way):
            yield int(states[k]), bool(on_way[k, 0]), Hit(block.start + k, mover, obstacle)


def collision_faults(hits: Iterable[tuple[int, bool, Hit]], state_name: str) -> Faults:
    """Each once: those of fingers at the states, those on their way, and the object's."""
    ranked = {(t, 2 * (hit.mover == OBJECT) + on_way, *hit[1:]): None for t, on_way, hit in hits}
    for t, kind, mover, name in sorted(ranked, key=lambda key: key if key[1] == 1 else key[:2]):
        who = "the object" if mover == OBJECT else f"finger {mover}"
        yield t, f"{who} runs into {name}" + f" on its way to this {state_name}" * (kind % 2)
