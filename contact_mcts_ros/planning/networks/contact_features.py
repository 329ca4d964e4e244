"""What the networks see of a contact, and of a pair of contacts.

The fields of each `...Features` class are the networks' inputs, in order. Vectors are in the
object's frame unless they say not, and lengths are in object sizes. A stage is looked at in three
key samples, its start, middle and end, at which the object has `rotations` (3, 3, 3).
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple

from contact_mcts_ros.compiled.kernels import (
    Field1,
    Field2,
    In1,
    In2,
    In3,
    SingleOut2,
    SingleOut3,
    SingleOut4,
    helper,
    kernel,
    plain_tuple,
)
from contact_mcts_ros.compiled.vectors import (
    Vector,
    cross,
    dot,
    halves,
    norm,
    plus,
    row,
    times,
    turned,
    unturned,
)
from contact_mcts_ros.geometry.bearing import Solids, solid_gap
from contact_mcts_ros.kinematics.hand import FingerState, Following
from contact_mcts_ros.model.arrays import Floats

KEYS = 3


class Patches(NamedTuple):
    """The object's S contact surfaces."""

    arms: Field2  # (S, 3): from the centre of mass to each patch's centre
    normals: Field2  # (S, 3), outwards
    sizes: Field1  # (S,): the patches' radii
    center_of_mass: Field1  # (3,), m
    length: float  # m: one object size
    weight: float  # N
    sharpness: Field1  # (S,), rad, from `sharpness_of`


class FingerLimits(NamedTuple):
    """What bounds a finger of n joints."""

    lower: Field1  # (n,), rad
    upper: Field1  # (n,), rad
    max_torque: Field1  # (n,), N m
    floor: float  # m: the least height of the tip's centre, in the world
    wall: float  # m: its greatest distance from the arena's axis
    solids: Solids  # which that centre must be outside


@helper
def tip_rooms(limits: FingerLimits, tip: Vector) -> tuple[float, float]:
    """In m: off the table and the fixtures, and inside the wall."""
    return solid_gap(limits.solids, tip, tip[2] - limits.floor), limits.wall - math.hypot(
        tip[0], tip[1]
    )


class SurfaceFeatures(NamedTuple):
    """How a patch lies and moves."""

    faces_up_at_start: float  # the cosine between its normal and the vertical
    faces_up_midway: float
    faces_up_at_end: float
    height: float  # above the centre of mass, midway
    depth: float  # of the centre of mass below its plane
    lever: float  # of a push along its normal, about the centre of mass
    leads: float  # its velocity along its normal
    speed: float
    faces_spin_axis: float
    size: float


class FootingFeatures(NamedTuple):
    """What lies around each of S patches. Both are 0 on the faces of a convex shape."""

    sharpness: Floats
    recess: Floats  # how far the object sticks out beyond the patch's plane


class PairFeatures(NamedTuple):
    """The line between two fingers' contacts."""

    both_touch: float
    normals_agree: float  # their cosine: -1 for opposite faces
    distance: float
    worse_squeeze: float  # the cosine between the line and a contact's push
    better_squeeze: float
    lever: float  # of the line about the centre of mass
    lever_about_vertical: float
    along_vertical: float
    along_spin_axis: float
    along_slide: float
    uncrossed_at_start: float  # negative if the fingers cross
    uncrossed_at_end: float


class FingerFeatures(NamedTuple):
    """How well a finger gets to a patch's centre. The networks see each at all three keys."""

    reaches: float
    miss: float
    lean: float  # of its last link, along the normal
    strength: float  # its hardest push, beside the object's weight
    joint_room: float  # to the nearest limit
    floor_room: float
    wall_room: float


@helper
def _store(features: tuple[float, ...], out: Floats, first: int, stride: int) -> None:
    for i in range(len(features)):
        out[first + stride * i] = features[i]


@helper
def _direction(patches: Patches, screw: Floats) -> tuple[Vector, Vector]:
    """The slide of the centre of mass and the spin, together of unit length."""
    slide, spin = halves(screw)
    centre = patches.center_of_mass
    slide = plus(slide, 1.0, cross(spin, (centre[0], centre[1], centre[2])))
    pace = max(math.hypot(norm(spin), norm(slide) / patches.length), 1e-9)
    return times(1 / pace / patches.length, slide), times(1 / pace, spin)


@kernel
def describe_surfaces(patches: Patches, screw: In1, rotations: In3, out: SingleOut3) -> None:
    """Fill `out` (F, S, SurfaceFeatures), alike for the F fingers. The object follows `screw`."""
    slide, spin = _direction(patches, screw)
    up = row(rotations[1], 2)
    for s in range(len(patches.arms)):
        arm, normal = row(patches.arms, s), row(patches.normals, s)
        velocity = plus(slide, 1.0, cross(spin, arm))
        features = SurfaceFeatures(
            faces_up_at_start=dot(normal, row(rotations[0], 2)),
            faces_up_midway=dot(normal, up),
            faces_up_at_end=dot(normal, row(rotations[2], 2)),
            height=dot(arm, up),
            depth=dot(normal, arm),
            lever=norm(cross(normal, arm)),
            leads=dot(normal, velocity),
            speed=norm(velocity),
            faces_spin_axis=abs(dot(normal, spin)),
            size=patches.sizes[s],
        )
        for finger in range(len(out)):
            _store(features, out[finger, s], 0, 1)


@kernel
def describe_pairs(
    patches: Patches, screw: In1, rotations: In3, sides: In2, out: SingleOut4
) -> None:
    """Fill `out` (P, S, S, PairFeatures), for P pairs of fingers.

    `sides` (P, 3) lead from one finger to the other, in the world.
    """
    slide, spin = _direction(patches, screw)
    up = row(rotations[1], 2)
    for a in range(len(patches.arms)):
        arm, normal = row(patches.arms, a), row(patches.normals, a)
        for b in range(len(patches.arms)):
            apart, other_normal = plus(row(patches.arms, b), -1.0, arm), row(patches.normals, b)
            for pair in range(len(out)):
                if a == b:  # Two fingers on one patch stand side by side.
                    side = unturned(rotations, 1, row(sides, pair))
                    apart = times(patches.sizes[a], plus(side, -dot(side, normal), normal))
                if a == b or not pair:
                    line, distance = times(1 / (norm(apart) + 1e-9), apart), math.tanh(norm(apart))
                    squeezes, moment = (
                        (-dot(normal, line), dot(other_normal, line)),
                        cross(arm, line),
                    )
                features = PairFeatures(
                    both_touch=1.0,
                    normals_agree=dot(normal, other_normal),
                    distance=distance,
                    worse_squeeze=min(squeezes),
                    better_squeeze=max(squeezes),
                    lever=norm(moment),
                    lever_about_vertical=abs(dot(up, moment)),
                    along_vertical=abs(dot(up, line)),
                    along_spin_axis=abs(dot(spin, line)),
                    along_slide=abs(dot(slide, line)),
                    uncrossed_at_start=dot(unturned(rotations, 0, row(sides, pair)), line),
                    uncrossed_at_end=dot(unturned(rotations, 2, row(sides, pair)), line),
                )
                _store(features, out[pair, a, b], 0, 1)


@kernel
def describe_finger(
    patches: Patches,
    limits: FingerLimits,
    rotations: In3,
    followed: Annotated[tuple[Floats, ...], plain_tuple(Following)],
    posed: Annotated[tuple[Floats, ...], plain_tuple(FingerState)],
    out: SingleOut2,
) -> None:
    """Fill `out` (S, KEYS FingerFeatures): the first feature at each key, then the next.

    `followed` has the finger on each patch at each key, and `posed` is the state of those joints.
    """
    length, following, state = patches.length, Following(*followed), FingerState(*posed)
    for s in range(len(patches.normals)):
        for key in range(KEYS):
            at, normal = KEYS * s + key, turned(rotations, key, row(patches.normals, s))
            link = plus(row(state.points[at], -2), -1.0, row(state.points[at], -1))
            tip, miss = row(following.targets[s], key), following.misses[s, key]
            jacobian, strength, room = state.jacobians[at], math.inf, math.inf
            for j, angle in enumerate(following.joints[s, key]):
                load = -dot(normal, (jacobian[0, j], jacobian[1, j], jacobian[2, j]))
                spare = limits.max_torque[j] - state.gravity[at, j] * ((load > 0) - (load < 0))
                strength = min(strength, max(spare, 1e-6) / (abs(load) + 1e-6))
                room = min(room, angle - limits.lower[j], limits.upper[j] - angle)
            floor, wall = tip_rooms(limits, tip)
            features = FingerFeatures(
                reaches=1.0 * (miss < 1e-6),
                miss=math.tanh(3 * miss / length),
                lean=math.tanh(3 * dot(normal, link) / (norm(link) + 1e-9)),
                strength=math.tanh(math.log(strength / patches.weight) / 2),
                joint_room=math.tanh(2 * room),
                floor_room=math.tanh(3 * floor / length),
                wall_room=math.tanh(3 * wall / length),
            )
            _store(features, out[s], key, KEYS)
