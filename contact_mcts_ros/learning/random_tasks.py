"""Seeded random tasks: the paper's primitives, the move_cube levels, and goals for any object."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.geometry.rocking import firm_planes, nearest_firm_plane
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

PAPER_SUITES = ("S", "L", "R", "SC", "P", "1xSC", "2xSC", "3xSC")
LEVELS = ("level1", "level2", "level3", "level4")

REGION = 0.08  # m: the paper keeps the cube's centre within this square
GOAL_RADIUS = 0.1387  # m: move_cube draws positions from this disc
_PLANAR = {"S": (0.1, 0.0), "R": (0.0, np.pi / 2), "SC": (0.05, np.pi / 4)}  # reach m, turn rad
_PART = re.compile(r"(?:([1-9][0-9]{0,2})x)?(SC|S|L|R|P)")
_ALOFT = (-0.25, -0.25, 0.1), (0.25, 0.25, 0.6)  # radii from where it would rest, in the middle
_OUT_OF_REACH = 1.0  # m
_DROPS = 1000  # tries to land an object on a stable face

_Placement = tuple[Floats, Rotation]


def random_tasks(suite: str, count: int, seed: int) -> list[Task]:
    """The first `count` tasks of a suite; a larger count only adds to them.

    A suite is a move_cube level on the TriFingerPro, or primitives on the paper's rig: one (`SC`),
    several (`3xSC`, at 3 steps a contact) or a mix (`SC+L`, and `1xSC+L` at 3 steps a contact).
    """
    rng = np.random.default_rng(seed)
    if suite in LEVELS:
        scene = Scene.usual(load_robot("trifinger_pro"))
        return [_move_cube_task(scene, LEVELS.index(suite) + 1, rng) for _ in range(count)]
    primitives = primitives_of(suite)
    scene = Scene.usual(load_robot("nyu_double_finger"))
    return [_paper_task(scene, primitives, 3 if "x" in suite else 1, rng) for _ in range(count)]


def primitives_of(suite: str) -> list[str]:
    """The primitives that each task of a suite on the paper's rig is made of, in order."""
    primitives = []
    for part in suite.split("+"):
        if not (match := _PART.fullmatch(part)):
            raise InvalidInputError(
                f"suite: {suite!r:.80} is unknown. Use S, L, R, SC or P, a repeat such as 3xSC, "
                "a mix such as SC+L, or level1 to level4."
            )
        primitives += [match[2]] * int(match[1] or 1)
    return primitives


def random_table_tasks(
    scene: Scene, count: int, seed: int, *, same_face: bool = False
) -> list[Task]:
    """Tasks from one resting pose to another, anywhere in the arena and at any heading.

    Any stable face may be down, each as often as the object would land on it if it were dropped
    without spin. With `same_face` the goal rests on the face that the start does.
    """
    rng = np.random.default_rng(seed)
    tasks = []
    for _ in range(count):
        start = _dropped(scene, rng)
        goal = start if same_face else _dropped(scene, rng)
        waypoints = _scattered(scene, start, rng), _scattered(scene, goal, rng)
        tasks.append(Task(scene, waypoints, choose_motion=True))
    return tasks


def random_turn_in_the_air(scene: Scene, rng: np.random.Generator) -> Task:
    """With no table in reach, a turn about the vertical or, less often, about any axis."""
    resting, rotation = _dropped(scene, rng)
    middle = np.array([*hand_of(scene.robot).middle, resting[2]])
    start, goal = middle + scene.object.radius * rng.uniform(*_ALOFT, (2, 3))
    rotation = _yaw(rng.uniform(0, 2 * np.pi)) * rotation
    axis = rng.normal(size=3) * (1 if rng.uniform() < 0.4 else np.eye(3)[2])
    turned = Rotation.from_rotvec(rng.uniform(0.5, np.pi) * axis / np.linalg.norm(axis)) * rotation
    waypoints = _pose(start, rotation), _pose(goal, turned)
    return Task(without_table(scene), waypoints, choose_motion=True)


def without_table(scene: Scene) -> Scene:
    """It is far out of reach."""
    return replace(scene, table=replace(scene.table, height=scene.table.height - _OUT_OF_REACH))


def _paper_task(scene: Scene, primitives: list[str], steps: int, rng: np.random.Generator) -> Task:
    position = np.array([*rng.uniform(-0.05, 0.05, 2), 0.1])
    placements = [(position, _yaw(rng.uniform(-np.pi / 2, np.pi / 2)))]
    for primitive in primitives:
        placements.append(_after(primitive, *placements[-1], rng))
    return Task(scene, tuple(_pose(*placement) for placement in placements), steps)


def _after(
    primitive: str, position: Floats, rotation: Rotation, rng: np.random.Generator
) -> _Placement:
    if primitive == "L":
        return position + np.array([0, 0, rng.uniform(0, 0.1)]), rotation
    if primitive == "P":
        edge = np.array([0.05, 0, -0.05])  # The bottom edge that runs along the cube's y axis.
        tilted = rotation * Rotation.from_rotvec([0, rng.uniform(0, np.pi / 4), 0])
        return position + rotation.apply(edge) - tilted.apply(edge), tilted
    reach, turn = _PLANAR[primitive]
    while True:
        moved = position + np.array([*rng.uniform(-reach, reach, 2), 0])
        # A pivot may have left the cube outside the region; it must then go no farther out.
        if np.abs(moved[:2]).max() <= max(REGION, np.abs(position[:2]).max()):
            return moved, _yaw(rng.uniform(-turn, turn)) * rotation


def _move_cube_task(scene: Scene, level: int, rng: np.random.Generator) -> Task:
    resting = 0.0325
    start = _on_disc(GOAL_RADIUS, resting, rng), _yaw(rng.uniform(0, 2 * np.pi))
    # Every level's goal is drawn, so that one seed gives all levels the same starts.
    goals = [
        (_on_disc(GOAL_RADIUS, resting, rng), start[1]),
        (np.array([0, 0, 0.0825]), start[1]),
        (_on_disc(GOAL_RADIUS, rng.uniform(resting, 0.1), rng), start[1]),
        (
            _on_disc(GOAL_RADIUS, rng.uniform(0.0563, 0.1), rng),
            Rotation.from_quat(rng.normal(size=4)),
        ),
    ]
    return Task(scene, (_pose(*start), _pose(*goals[level - 1])), choose_motion=True)


def _dropped(scene: Scene, rng: np.random.Generator) -> _Placement:
    """Resting over the origin on the face that a random ray from the centre of mass leaves by.

    A scan, whose faces are tiny, rolls on from there to the nearest firm one.
    """
    planes = scene.object.shape.planes
    depths = planes[:, 3] - planes[:, :3] @ scene.object.center_of_mass
    for _ in range(_DROPS):
        face = planes[np.argmax(planes[:, :3] @ rng.normal(size=3) / depths)]
        if len(firm_planes(scene.object)):
            face = nearest_firm_plane(scene.object, face[:3])
        rotation = Rotation.align_vectors([[0, 0, -1]], [np.array(face[:3])])[0]
        position = np.array([0, 0, scene.table.height + face[3]])
        if is_stable(scene, _pose(position, rotation)):
            return position, rotation
    raise ContactMctsError(
        Status.NO_STABLE_POSE, "The object rests on none of its faces. Check its centre of mass."
    )


def _scattered(scene: Scene, placement: _Placement, rng: np.random.Generator) -> Pose:
    """The placement moved and turned at random on the table, as move_cube does with its cube."""
    (position, rotation), shape = placement, scene.object.shape
    wall, reach = scene.robot.arena_radius, np.linalg.norm(shape.vertices - shape.centroid, axis=1)
    room = REGION * scene.robot.scale if wall is None else max(wall - reach.max(), 0)
    middle = _on_disc(room, position[2], rng)
    if wall is None and scene.robot.middle:
        middle[:2] += scene.robot.middle
    rotation = _yaw(rng.uniform(0, 2 * np.pi)) * rotation
    return _pose(middle - rotation.apply(np.array(shape.centroid)) * [1, 1, 0], rotation)


def _on_disc(radius: float, height: float, rng: np.random.Generator) -> Floats:
    distance, angle = radius * math.sqrt(rng.uniform()), rng.uniform(0, 2 * np.pi)
    return np.array([distance * np.cos(angle), distance * np.sin(angle), height])


def _yaw(angle: float) -> Rotation:
    return Rotation.from_rotvec([0, 0, angle])


def _pose(position: Floats, rotation: Rotation) -> Pose:
    return Pose(position, rotation.as_quat())
