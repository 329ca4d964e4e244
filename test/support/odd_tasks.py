"""Seeded tasks for robots and objects that nobody tuned the planner on."""

import math

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from contact_mcts_ros.files.object_file import parse_object
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene, Table
from contact_mcts_ros.model.task import Task


def _log_uniform(rng, low, high):
    return float(math.exp(rng.uniform(math.log(low), math.log(high))))


def _spelled(values):
    return " ".join(f"{value:.9g}" for value in values)


def _box(low, high):
    return trimesh.creation.box(bounds=np.array([low, high], float))


def _collision(geometry, z=0.0):
    return f'<collision><origin xyz="0 0 {z}"/><geometry>{geometry}</geometry></collision>'


def _mesh(path, parts):
    trimesh.util.concatenate(parts).export(path)
    return f'<mesh filename="{path.name}"/>'


def _bar(rng, path, length, width):
    """A link's shape, about the middle of its length."""
    w, h = width / 2, 0.38 * length
    kind = rng.integers(4)
    if kind == 0:
        geometry = f'<box size="{width} {width * rng.uniform(0.3, 1.5)} {2 * h}"/>'
    elif kind == 1:
        geometry = f'<cylinder radius="{w}" length="{2 * h}"/>'
    elif kind == 2:  # A channel.
        walls = [_box([-w, y, -h], [w, y + w / 3, h]) for y in (-w, 2 * w / 3)]
        geometry = _mesh(path, [*walls, _box([-w, -w, -h], [-w / 2, w, h])])
    else:  # With a thin spur.
        spur = _box([-2.5 * w, -w / 5, 0], [0, w / 5, w / 2])
        geometry = _mesh(path, [_box([-w, -w, -h], [w, w, h]), spur])
    return _collision(geometry, -length / 2)


def _palm(rng, path, size, yaws):
    """A disc, perhaps with fins beside the fingers and a boss between them."""
    parts = [trimesh.creation.cylinder(0.09 * size, 0.01 * size, sections=12)]
    parts[0].apply_translation([0, 0, 0.025 * size])
    if rng.random() < 0.3:
        return _collision(f'<cylinder radius="{0.09 * size}" length="{0.01 * size}"/>', size / 40)
    for yaw in yaws if rng.random() < 0.6 else ():
        y = rng.uniform(0.012, 0.025) * rng.choice([-1, 1])
        fin = _box([0.04, y - 0.001, -rng.uniform(0.01, 0.05)], [0.11, y + 0.001, 0.025])
        turn = trimesh.transformations.rotation_matrix(yaw, [0, 0, 1])
        parts.append(fin.apply_scale(size).apply_transform(turn))
    if rng.random() < 0.5:
        boss = _box([-0.01, -0.01, -rng.uniform(0.02, 0.08)], [0.01, 0.01, 0.025])
        parts.append(boss.apply_scale(size))
    return _collision(_mesh(path, parts))


def odd_robot(rng, folder):
    """A claw over a table, and its size: 1 for fingers of 16 cm."""
    size, count = _log_uniform(rng, 0.5, 7), int(rng.integers(2, 6))
    yaws = 2 * math.pi * (np.arange(count) + rng.uniform(-0.15, 0.15, count)) / count
    mass, reach = 0.03 * size**2, rng.choice([0.45, 1, 1])  # the latter of each joint's range
    effort, speed = _log_uniform(rng, 0.04, 3) * size**3, _log_uniform(rng, 1, 30)
    tip, width = rng.uniform(0.005, 0.012) * size, rng.uniform(0.004, 0.012) * size
    lengths, kind = rng.uniform(0.072, 0.09, 2) * size, rng.integers(4)
    # Each joint's type, offset down its parent, axis, home, range, and its link's length.
    rows = [
        ("revolute", 0, "1 0 0", 0.0, 0.8, 0),
        ("revolute", 0, "0 1 0", -1.05, 1.2, lengths[0]),
        ("revolute", lengths[0], "0 1 0", 1.6, 1.0, lengths[1]),
    ]
    if kind == 1:
        rows[0] = ("prismatic", 0, "0 1 0", 0.0, 0.04 * size, 0)
    elif kind > 1:  # A fourth joint, which has a motor or mimics the third.
        rows[2:] = [
            ("revolute", lengths[0], "0 1 0", 1.3, 1.0, 0.6 * lengths[1]),
            ("revolute", 0.6 * lengths[1], "0 1 0", 0.65, 0.6, 0.45 * lengths[1]),
        ]
    shapes = [
        row[5] and _bar(rng, folder / f"{k}.stl", row[5], width) for k, row in enumerate(rows)
    ]
    shapes[0] = _collision(f'<sphere radius="{0.006 * size}"/>')
    ball = f'<sphere radius="{tip}"/>'
    if rng.random() < 0.25:  # With flat sides, as some hands' tips have.
        limits = tip * np.array([0.8, 0.8, 1])
        points = trimesh.creation.icosphere(2, tip).vertices.clip(-limits, limits)
        ball = _mesh(folder / "tip.stl", [trimesh.convex.convex_hull(points)])
    shapes[-1] += _collision(ball, -rows[-1][5])
    text = f'<link name="palm">{_palm(rng, folder / "palm.stl", size, yaws)}</link>'
    for f, yaw in enumerate(yaws):
        for k, (joint, drop, axis, home, way, length) in enumerate(rows):
            base = _spelled([0.05 * size * math.cos(yaw), 0.05 * size * math.sin(yaw), 0])
            origin = f'xyz="0 0 {-drop}"' if k else f'xyz="{base}" rpy="0 0 {yaw}"'
            mimic = f'<mimic joint="j{f}2" multiplier="0.5"/>' * bool(kind == 3 and k == 3)
            moment = mass * (0.025 * size) ** 2
            limit = effort / (0.1 * size if joint == "prismatic" else 1)
            text += (
                f'<joint name="j{f}{k}" type="{joint}"><origin {origin}/><axis xyz="{axis}"/>'
                f'<parent link="{f"l{f}{k - 1}" if k else "palm"}"/><child link="l{f}{k}"/>{mimic}'
                f'<limit lower="{home - reach * way}" upper="{home + reach * way}" '
                f'effort="{limit}" velocity="{speed}"/></joint>'
                f'<link name="l{f}{k}"><inertial><origin xyz="0 0 {-length / 2}"/>'
                f'<mass value="{mass}"/><inertia ixx="{moment}" iyy="{moment}" izz="{moment}" '
                f'ixy="0" ixz="0" iyz="0"/></inertial>{shapes[k]}</link>'
            )
        text += (
            f'<joint name="end{f}" type="fixed"><origin xyz="0 0 {-rows[-1][5]}"/>'
            f'<parent link="l{f}{len(rows) - 1}"/><child link="tip{f}"/></joint>'
            f'<link name="tip{f}"/>'
        )
    (folder / "odd.urdf").write_text(f'<robot name="odd">{text}</robot>')
    place, height = rng.uniform(-0.5, 0.5, 3) * rng.integers(2), rng.uniform(0.12, 0.145) * size
    turn = Rotation.from_rotvec([*rng.normal(0, 0.05, 2), rng.uniform(-3, 3)]).as_quat()
    homes = [row[3] for row in rows[: 3 if kind == 3 else None]]
    fingers = [f"{{tip: tip{f}, tip_radius: {tip:.6f}, home: {homes}}}" for f in range(count)]
    speeds = "speeds: {object: 5, turn: 10, tip: 10}\n" * bool(rng.random() < 0.3)
    (folder / "odd.yaml").write_text(
        f"format: 2\n{speeds}urdf: odd.urdf\nmiddle: {place[:2].tolist()}\n"
        f"mount: {{position: {np.add(place, [0, 0, height]).tolist()}, "
        f"orientation: {turn.round(6).tolist()}}}\n"
        f"table: {{height: {place[2]}, friction: 0.5}}\nfingers: [{', '.join(fingers)}]\n"
    )
    return load_robot(folder / "odd.yaml"), size


def odd_object(rng, size, usual, *, compounds=True):
    """One that stands on its side -z."""
    edges = 0.05 * size * np.exp(rng.uniform(-0.5, 0.4, 3))
    edges *= [(1, 1, 1), (1, 1, 1), (1.3, 1.3, 0.15), (0.05, 1, 1), (0.3, 0.3, 0.5), (2, 1, 1)][
        rng.integers(6)
    ]
    kind, corners = rng.integers(5 if compounds else 4), _box(-edges / 2, edges / 2).vertices
    shift = rng.normal(size=3) * rng.choice([0, 0.01, 0.5])
    entry = {"box": edges.tolist()}
    if kind == 2:
        edges[1] = edges[0]
        entry = {"cylinder": {"radius": float(edges[0] / 2), "length": float(edges[2])}}
    elif kind == 3:
        corners[corners[:, 2] > 0, :2] *= rng.uniform(0.7, 1.2, 2)
        entry = {"vertices": (corners + shift).tolist()}
    elif kind == 4:
        halves = corners * (1, 1, 0.5) - edges * (0, 0, 0.25), corners * (0.4, 1, 1)
        entry = {"parts": [(half + shift).round(6).tolist() for half in halves]}
    entry["mass"] = mass = max(0.03 * size**2 * _log_uniform(rng, 1e-5, 5), 1e-6)
    entry["friction"] = _log_uniform(rng, 0.25, 4)
    if rng.random() < 0.4:
        centre = shift * (kind > 2) + edges * rng.uniform(-0.2, 0.2, 3)
        entry["center_of_mass"] = centre.tolist()
    if rng.random() < 0.3:
        moments = rng.permutation([1, 1, _log_uniform(rng, 0.001, 2)]) * _log_uniform(
            rng, 1e-3, 0.1
        )
        entry["inertia"] = (mass * edges.min() ** 2 * moments).tolist()
    return parse_object(entry, usual)


def odd_task(rng, robot, size, body):
    """From the table: slides, turns, lifts and tips, from a goal alone or through waypoints."""
    table = Table(robot.usual_table.height, float(rng.choice([0, 0.05, 0.5, 0.5, 1.5])))
    middle, centre = np.array([*(robot.middle or (0, 0)), table.height]), body.shape.centroid
    choose, yaw = bool(rng.random() < 0.5), rng.uniform(-3, 3)
    poses = []
    for index in range(2 if choose else rng.integers(2, 5)):
        yaw += rng.normal() * rng.choice([0, 0.3, 1.0, 1.5])
        tilt, rise = np.zeros(3), 0.0
        if index and rng.random() < 0.4:
            tilt, rise = rng.normal(0, 0.15, 3), size * _log_uniform(rng, 0.002, 0.04)
        elif index and choose and rng.random() < 0.2:
            tilt = np.array([0, math.pi / 2, 0])
        elif rng.random() < 0.2:  # As measured.
            tilt, rise = rng.normal(0, 0.004, 3), rng.uniform(-1, 1) * rng.choice([2e-4, 2.2e-3])
        turn = Rotation.from_rotvec([0, 0, yaw]) * Rotation.from_rotvec(tilt)
        lowest = turn.apply(body.shape.vertices - centre)[:, 2].min()
        place = middle + np.append(
            rng.normal(0, 0.008 * size, 2) * rng.choice([0.01, 1, 2]), rise - lowest
        )
        poses.append(Pose(place - turn.apply(np.array(centre)), turn.as_quat()))
    steps = int(rng.choice([1, 1, 1, 1, 2, 3, 12]))
    ignore = choose and bool(rng.random() < 0.25)
    return Task(Scene(robot, body, table), tuple(poses), steps, choose, ignore)
