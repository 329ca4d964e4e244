"""Seeded tasks among fixtures, in families, for the TriFingerPro. Lengths are in m."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.task import Task

_CUBE = 0.065
_HALF, _CORNER = _CUBE / 2, _CUBE / math.sqrt(2)
_FRICTION = 0.8  # of a support


class _Draw:
    """Sizes and poses in a frame that is turned about the arena's axis at random."""

    def __init__(self, random: np.random.Generator) -> None:
        self.between, self.whole = random.uniform, random.integers
        self.scene = Scene.usual(load_robot("trifinger_pro"))
        self._frame = Rotation.from_euler("z", self.heading())

    def heading(self) -> float:
        return float(self.between(0, 2 * math.pi))

    def pose(
        self, place: Sequence[float] | Floats, heading: float = 0.0, tilt: float = 0.0
    ) -> Pose:
        """The `tilt` is about the frame's y axis."""
        turn = self._frame * Rotation.from_euler("YZ", (tilt, heading))
        return Pose(self._frame.apply(place), turn.as_quat())

    def cube(self, x: float, y: float, floor: float = 0.0) -> Pose:
        return self.pose((x, y, floor + _HALF), self.heading())

    def block(
        self, name: str, x: float, y: float, size: tuple[float, float, float], turn: float = 0.0
    ) -> Fixture:
        """An obstacle that stands on the table."""
        return Fixture(name, self.pose((x, y, size[2] / 2), turn), Box(size), False, _FRICTION)

    def beside(self, edge: float, side: int) -> Pose:
        """A cube that is 15 to 35 mm beyond x = `edge`, whatever its heading."""
        x = edge + side * (_CORNER + self.between(0.015, 0.035))
        return self.cube(x, self.between(-0.03, 0.03))

    def task(self, fixtures: Sequence[Fixture], start: Pose, goal: Pose) -> Task:
        scene = replace(self.scene, fixtures=tuple(fixtures))
        return Task(scene, (start, goal), choose_motion=True)

    def there_and_back(self, fixtures: Sequence[Fixture], one: Pose, other: Pose) -> list[Task]:
        return [self.task(fixtures, one, other), self.task(fixtures, other, one)]


def _post(draw: _Draw) -> list[Task]:
    posts = []
    for number, y in enumerate((0.0, 0.065, -0.065)[: draw.whole(1, 4)]):
        width, place = draw.between(0.02, 0.03), y + draw.between(-0.015, 0.015)
        size = width, width, draw.between(0.02, 0.05)
        posts.append(draw.block(f"post {number + 1}", 0.0, place, size, draw.heading()))
    return [draw.task(posts, draw.beside(-0.02, -1), draw.beside(0.02, 1))]


def _wall(draw: _Draw) -> list[Task]:
    x, half = draw.between(-0.015, 0.015), draw.between(0.005, 0.01)
    wall = draw.block("wall", x, 0.0, (2 * half, 0.385, draw.between(0.015, 0.03)))
    return [draw.task([wall], draw.beside(x - half, -1), draw.beside(x + half, 1))]


def _step(draw: _Draw) -> list[Task]:
    size = draw.between(0.08, 0.11), draw.between(0.08, 0.11), draw.between(0.015, 0.03)
    x = draw.between(0.03, 0.06)
    step = replace(draw.block("step", x, 0.0, size), support=True)
    top = draw.cube(x + draw.between(-0.005, 0.005), draw.between(-0.005, 0.005), size[2])
    return draw.there_and_back([step], draw.beside(x - size[0] / 2, -1), top)


def _tray(draw: _Draw) -> list[Task]:
    x, thick = draw.between(0.04, 0.07), 0.006
    a, b = _HALF + draw.between(0.01, 0.02, 2) + thick / 2
    walls = [
        *(
            draw.block(f"tray {n}", x + s * a, 0, (thick, 2 * b, 0.015))
            for n, s in ((1, 1), (2, -1))
        ),
        *(draw.block(f"tray {n}", x, s * b, (2 * a, thick, 0.015)) for n, s in ((3, 1), (4, -1))),
    ]
    inside = draw.pose((x, 0, _HALF), draw.whole(4) * math.pi / 2)
    return draw.there_and_back(walls, draw.beside(x - a, -1), inside)


def _slope(draw: _Draw) -> list[Task]:
    """Its lower edge is level with the table."""
    tilt, edge, size = math.radians(draw.between(5, 20)), draw.between(-0.03, 0), (0.14, 0.16, 0.01)
    turn = Rotation.from_euler("y", -tilt)

    def at(x: float, y: float, z: float, heading: float = 0.0) -> Pose:
        return draw.pose(turn.apply((x, y, z)) + np.array([edge, 0, 0]), heading, -tilt)

    slope = Fixture("slope", at(size[0] / 2, 0, -size[2] / 2), Box(size), True, _FRICTION)
    first, second = (
        at(draw.between(0.05, 0.09), side * draw.between(0.01, 0.03), _HALF, draw.heading())
        for side in (1, -1)
    )
    return [draw.task([slope], draw.beside(edge, -1), first), draw.task([slope], first, second)]


def _neighbour(draw: _Draw) -> list[Task]:
    """The first cube goes aside, the second takes its place, and the first takes the second's."""
    apart = _CORNER + draw.between(0.012, 0.025)
    one, other, aside = draw.cube(-apart, -0.03), draw.cube(apart, -0.03), draw.cube(0, 0.085)
    return [
        draw.task([Fixture("the other cube", still, Box((_CUBE,) * 3))], start, goal)
        for still, start, goal in ((other, one, aside), (aside, other, one), (one, aside, other))
    ]


def _book(draw: _Draw) -> list[Task]:
    """It stands on a narrow side, with the other at the mouth of the slot."""
    x, thick, spare = draw.between(0.04, 0.06), 0.02, 0.003
    book = RigidObject(Box((0.06, thick, 0.07)), 0.05, draw.scene.object.friction)
    draw.scene, y = replace(draw.scene, object=book), thick + spare
    sides = [
        replace(draw.block(name, x, side * y, (0.06, thick, 0.06)), support=True)
        for name, side in (("left book", 1), ("right book", -1))
    ]
    flat = draw.pose((x - 0.11, draw.between(-0.03, 0.03), thick / 2), draw.heading())
    goal = Pose.from_matrix(flat.position, flat.rotation @ [(1, 0, 0), (0, 0, -1), (0, 1, 0)])
    return [draw.task(sides, draw.pose((x, 0, 0.035)), goal)]


def _by_a_wall(draw: _Draw, body: RigidObject, tilt: float) -> list[Task]:
    """It is to lie near where it does, at any heading, but turned by `tilt` about its x axis."""
    draw.scene, x = replace(draw.scene, object=body), draw.between(0.05, 0.08)
    wall = replace(draw.block("wall", x + 0.01, 0.0, (0.02, 0.2, 0.03)), support=True)
    ends = []
    for turn in Rotation.from_euler("x", [[0], [tilt]]):
        place = x - body.radius - draw.between(0.015, 0.035), draw.between(-0.02, 0.02)
        lying = draw.pose(
            (*place, turn.apply(body.shape.vertices.copy())[:, 2].max()), draw.heading()
        )
        ends.append(Pose.from_matrix(lying.position, lying.rotation @ turn.as_matrix()))
    return [draw.task([wall], *ends)]


def _plate(draw: _Draw) -> list[Task]:
    plate = RigidObject(Box((0.07, 0.07, draw.between(0.011, 0.012))), 0.03, 1.0)
    return _by_a_wall(draw, plate, math.pi)


def _heavy(draw: _Draw) -> list[Task]:
    draw.scene = replace(draw.scene, table=replace(draw.scene.table, friction=0.2))
    box = RigidObject(Box((0.08, 0.08, 0.06)), 0.5, draw.scene.object.friction)
    return _by_a_wall(draw, box, math.pi / 2)


FAMILIES: dict[str, Callable[[_Draw], list[Task]]] = {
    "post": _post,
    "wall": _wall,
    "step": _step,
    "tray": _tray,
    "slope": _slope,
    "neighbour": _neighbour,
    "plate": _plate,
    "book": _book,
    "heavy": _heavy,
}


def fixture_tasks(family: str, index: int, seed: int) -> list[Task]:
    """One trial's goals, in order."""
    return FAMILIES[family](_Draw(np.random.default_rng([seed, index, *family.encode()])))
