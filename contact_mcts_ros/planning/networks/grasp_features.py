"""What the risk model sees of a grasp: the ways in which it is close to failing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, helper, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, norm, plus, row, times, turned
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.planning.grasps.grasp import Grasp
from contact_mcts_ros.planning.networks.contact_features import FingerLimits, Patches
from contact_mcts_ros.planning.networks.features import scene_terms


class GraspFeatures(NamedTuple):
    """The inputs, in order. Each is from 0 to about 1, and more is never safer."""

    leaves_table: float
    tips_over: float  # on the table
    turn: float
    narrow_margins: float
    unopposed: float  # 0 if two fingers face each other
    lone: float  # whether fewer than three fingers touch
    free_spin: float  # in the air: 1 if no third finger can stop a turn about the pinch
    hangs_aside: float  # in the air: the weight's lever about the pinch
    upright_pinch: float  # in the air
    off_centre: float  # of the contact that is nearest to its patch's rim
    hardest_push: float  # beside the object's weight
    near_table: float  # of the lowest tip
    near_wall: float  # of the outermost tip
    near_limit: float  # of a joint
    presses_down: float  # in the air: how squarely a finger bears on it from above
    motor_load: float  # at rest, of the motor that is nearest to its limit
    brushes_wall: float  # how near to it the object comes, times its turn


GRASP_SIZE = len(GraspFeatures._fields)


def grasp_features(grasp: Grasp) -> Floats:
    """(GRASP_SIZE,), for a grasp in which some finger touches."""
    stage, scene = grasp.stage, grasp.stage.scene
    patches, _, fingers = scene_terms(scene)
    room = min([segment.room for segment in stage.segments])
    known = stage.is_airborne, stage.margins.level / 2, _motor_load(grasp), float(room)
    contacts = np.array(grasp.surfaces), grasp.locations, grasp.forces
    poses = stage.motion.positions, stage.motion.rotations
    joints = grasp.joints, scene.robot.lower, scene.robot.upper
    return _describe(patches, fingers[0][2], *known, *contacts, *poses, *joints)


def _motor_load(grasp: Grasp) -> float:
    """The greatest share of a motor's limit that gravity and the forces take."""
    robot, rotations, most = grasp.stage.scene.robot, grasp.stage.motion.rotations, 0.0
    for finger, (chain, part) in enumerate(zip(hand_of(robot).chains, robot.slices, strict=True)):
        _, jacobians, gravity = chain.state(grasp.joints[:, part])
        forces, limits = grasp.forces[:, finger], robot.max_torque[part]
        most = max(most, _greatest_share(jacobians, gravity, rotations, forces, limits))
    return most


@kernel
def _greatest_share(
    jacobians: In3, gravity: In2, rotations: In3, forces: In2, limits: In1
) -> float:
    most = 0.0
    for t in range(len(forces)):
        force = turned(rotations, t, row(forces, t))
        for j in range(len(limits)):
            most = max(most, abs(gravity[t, j] + dot(force, row(jacobians[t].T, j))) / limits[j])
    return most


@helper
def _nearness(room: float) -> float:
    return math.exp(-max(room, 0.0))


@helper
def _pinch(surfaces: Ints, normals: Floats) -> tuple[int, int, float]:
    """The two fingers that face each other most, and the cosine between their normals."""
    first, second, cosine = -1, -1, 1.0
    for f in range(len(surfaces)):
        for g in range(f * (surfaces[f] > 0)):
            agree = dot(row(normals, surfaces[f] - 1), row(normals, surfaces[g] - 1))
            if surfaces[g] and agree < cosine:
                first, second, cosine = f, g, agree
    return first, second, cosine


@kernel
def _describe(
    patches: Patches,
    limits: FingerLimits,
    is_airborne: bool,
    margin_level: float,  # 0 for the widest margins, 1 for the narrowest
    motor_load: float,
    wall_room: float,  # m between the object and the wall, at the least
    surfaces: Index1,
    locations: In2,
    forces: In3,
    positions: In2,
    rotations: In3,
    joints: In2,
    lower: In1,
    upper: In1,
) -> Floats:
    arms, normals, sizes, centre, length, weight, _ = patches
    middle, last = (centre[0], centre[1], centre[2]), len(positions) - 1
    first, second, cosine = _pinch(surfaces, normals)
    pivot, line = middle, (0.0, 0.0, 0.0)
    if first >= 0:
        pivot = row(locations, first)
        line = plus(row(locations, second), -1.0, pivot)
        line = times(1 / (norm(line) + 1e-9), line)
    touching, lever, off_centre, hardest = 0, 0.0, 0.0, 0.0
    lowest, outermost, above = math.inf, 0.0, 0.0
    for f in range(len(surfaces)):
        if not surfaces[f]:
            continue
        s, place, touching = surfaces[f] - 1, row(locations, f), touching + 1
        lever = max(lever, norm(cross(line, plus(place, -1.0, pivot))) / length)
        aside = plus(times(1 / length, plus(place, -1.0, middle)), -1.0, row(arms, s))
        off_centre = max(off_centre, norm(aside) / (sizes[s] + 0.05))
        tip = plus(place, 0.15 * length, row(normals, s))
        for t in range(len(positions)):
            x, y, z = plus(row(positions, t), 1.0, turned(rotations, t, tip))
            lowest, outermost = min(lowest, z), max(outermost, norm((x, y, 0.0)))
            above = max(above, dot(row(rotations[t], 2), row(normals, s)))
            hardest = max(hardest, norm(row(forces[t], f)) / weight)
    hangs, upright, room, trace = 0.0, 0.0, math.inf, 0.0
    for t in range(len(positions)):
        up = row(rotations[t], 2)
        hangs = max(hangs, abs(dot(line, cross(plus(middle, -1.0, pivot), up))) / length)
        upright = max(upright, abs(dot(line, up)))
        for j in range(len(lower)):
            room = min(room, joints[t, j] - lower[j], upper[j] - joints[t, j])
    for i in range(3):
        trace += dot(row(rotations[0], i), row(rotations[last], i))
    tilt = math.sqrt(max(2 - 2 * dot(row(rotations[0], 2), row(rotations[last], 2)), 0.0))
    features = GraspFeatures(
        leaves_table=1.0 * is_airborne,
        tips_over=tilt * (not is_airborne),
        turn=(3 - trace) / 2,
        narrow_margins=margin_level,
        unopposed=min(1 + cosine, 1.0),
        lone=1.0 * (touching < 3),
        free_spin=is_airborne * _nearness(2 * lever),
        hangs_aside=is_airborne * min(4 * hangs, 1.5),
        upright_pinch=is_airborne * upright**2,
        off_centre=min(2 * off_centre, 1.5),
        hardest_push=math.tanh(hardest / 3),
        near_table=_nearness(6 * (lowest - limits.floor) / length),
        near_wall=_nearness(6 * (limits.wall - outermost) / length),
        near_limit=_nearness(10 * room),
        presses_down=is_airborne * above,
        motor_load=motor_load**3,
        brushes_wall=_nearness(8 * wall_room / length) * math.sqrt(max(3 - trace, 0.0)),
    )
    out = np.empty(GRASP_SIZE)
    for i in range(GRASP_SIZE):
        out[i] = features[i]
    return out
