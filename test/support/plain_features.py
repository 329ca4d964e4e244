"""The features that weights of format 1 were trained on, in plain NumPy."""

import math

import numpy as np
from numpy import cross

from contact_mcts_ros.kinematics.hand import hand_of

CONTACT_SIZE, PAIR_SIZE, GRAVITY = 32, 12, 9.81


def stage_features(stage):
    """Describe every contact, every pair of contacts, and the motion."""
    scene, outline = stage.scene, stage.outline
    body, hand = scene.object, hand_of(scene.robot)
    centres, normals, sizes = _patches(body)
    length = float(np.linalg.norm(body.shape.vertices - body.center_of_mass, axis=1).max())
    main = max(stage.segments, key=lambda s: math.hypot(*s.screw[:3], *length * s.screw[3:]))
    keys = outline.at(np.array([0, len(outline) // 2, len(outline) - 1]))
    arms = (centres - body.center_of_mass) / length  # (S, 3)
    slide = (main.screw[:3] + cross(main.screw[3:], body.center_of_mass)) / length
    spin = main.screw[3:]
    pace = max(math.hypot(*slide, *spin), 1e-9)
    ups = keys.rotations[:, 2]  # (3, 3): the world's z at each key, in the object's frame
    drifts = (slide + cross(spin, arms)) / pace
    shared = np.column_stack(
        [
            normals @ ups.T,
            arms @ ups[1],
            np.einsum("si,si->s", normals, arms),
            np.linalg.norm(cross(normals, arms), axis=1),
            np.einsum("si,si->s", normals, drifts),
            np.linalg.norm(drifts, axis=1),
            abs(normals @ spin) / pace,
            sizes / length,
        ]
    )
    world_normals = (keys.rotations @ normals.T).transpose(2, 0, 1)  # (S, 3 keys, 3)
    contacts = np.zeros((len(hand.chains), len(centres) + 1, CONTACT_SIZE))
    contacts[:, 0, 0] = 1
    contacts[:, 1:, 1:11] = shared
    for index, (chain, finger) in enumerate(zip(hand.chains, scene.robot.fingers, strict=True)):
        on_object = centres + finger.tip_radius * normals
        tips = (keys.rotations @ on_object.T).transpose(2, 0, 1) + keys.positions
        joints, misses, _ = chain.follow(np.hstack([on_object, normals]), keys, persist=True)
        points, jacobians, gravity = chain.state(joints.reshape(-1, len(chain.home)))
        outward = world_normals.reshape(-1, 3)
        link = points[:, -2] - points[:, -1]
        leans = np.einsum("ni,ni->n", link, outward) / (np.linalg.norm(link, axis=1) + 1e-9)
        loads = -np.einsum("nij,ni->nj", jacobians, outward)
        spare = np.maximum(np.array(finger.max_torque) - np.sign(loads) * gravity, 1e-6)
        strengths = (spare / (abs(loads) + 1e-6)).min(axis=1) / (body.mass * GRAVITY)
        room = np.minimum(joints - chain.lower, chain.upper - joints).min(axis=2)
        heights = (tips[..., 2] - scene.table.height - finger.tip_radius) / length
        wall = (scene.robot.arena_radius or np.inf) - np.hypot(tips[..., 0], tips[..., 1])
        contacts[index, 1:, 11:] = np.concatenate(
            [
                misses < 1e-6,
                np.tanh(3 * misses / length),
                np.tanh(3 * leans).reshape(-1, 3),
                np.tanh(np.log(strengths) / 2).reshape(-1, 3),
                np.tanh(2 * room),
                np.tanh(3 * heights),
                np.tanh(3 * (wall - finger.tip_radius) / length),
            ],
            axis=1,
        )
    pairs = _pair_features(
        stage, arms, normals, sizes / length, np.array([ups[1], spin / pace, slide / pace])
    )
    return contacts.reshape(-1, CONTACT_SIZE), pairs.reshape(-1, PAIR_SIZE)


def _pair_features(stage, arms, normals, sizes, axes):
    """(pairs of fingers, S + 1, S + 1, PAIR_SIZE); the same for either order of the two."""
    sides = _finger_sides(stage.scene.robot)
    table = np.zeros((len(sides), len(arms) + 1, len(arms) + 1, PAIR_SIZE))
    for side, both in zip(sides, table[:, 1:, 1:], strict=True):
        apart = arms - arms[:, None]  # (S, S, 3), from the first contact to the second
        way = side @ stage.outline.rotations[len(stage.outline) // 2]
        apart[np.diag_indices(len(arms))] = sizes[:, None] * (
            way - (normals @ way)[:, None] * normals
        )
        distances = np.linalg.norm(apart, axis=2)
        lines = apart / (distances[..., None] + 1e-9)
        squeezes = -np.einsum("ai,abi->ab", normals, lines), np.einsum("bi,abi->ab", normals, lines)
        offsets = cross(arms[:, None], lines)  # the moment of the line about the centre of mass
        both[..., 0], both[..., 1], both[..., 2] = 1, normals @ normals.T, np.tanh(distances)
        both[..., 3], both[..., 4] = np.minimum(*squeezes), np.maximum(*squeezes)
        both[..., 5], both[..., 6] = np.linalg.norm(offsets, axis=2), abs(offsets @ axes[0])
        both[..., 7:10] = abs(lines @ axes.T)
        for column, pose in ((10, stage.start), (11, stage.goal)):  # Negative if they cross.
            both[..., column] = lines @ (side @ pose.rotation)
    return table


def _finger_sides(robot):
    """For each pair of fingers at home, the way from one's last joint to the other's."""
    knees = np.array([c.state(c.home[None]).points[0, -2] for c in hand_of(robot).chains])
    first, second = np.triu_indices(len(knees), 1)
    sides = knees[second] - knees[first]
    return np.asarray(sides / (np.linalg.norm(sides, axis=1, keepdims=True) + 1e-9))


def _patches(body):
    """Each surface's centre (S, 3), normal (S, 3) and radius (S,)."""
    surfaces = body.shape.surfaces
    return (
        np.array([surface.centre for surface in surfaces]),
        np.array([surface.normal for surface in surfaces]),
        np.array([np.linalg.norm(s.vertices - s.centre, axis=1).max() for s in surfaces]),
    )


def motion_features(stage):
    """The part of the motion's description that depends on the motion."""
    shift = (stage.goal.position - stage.start.position) / stage.scene.object.shape.radius
    upright = stage.start.rotation[2] @ stage.goal.rotation[2]
    counts = [len(segment.contacts) for segment in stage.segments]
    linear, angular = np.linalg.norm(
        abs(stage.motion.accelerations).max(axis=0).reshape(2, 3), axis=1
    )
    return [
        np.tanh(np.hypot(*shift[:2])),
        np.tanh(shift[2]),
        stage.start.error_to(stage.goal)[1] / 2,
        np.arccos(min(upright, 1)),
        stage.is_airborne,
        any(count > 2 for count in counts),
        any(0 < count <= 2 for count in counts),
        any(segment.slides for segment in stage.segments),
        len(counts) > 1,
        np.tanh(linear / 2),
        np.tanh(angular / 10),
        angular > 1e-3,
    ]
