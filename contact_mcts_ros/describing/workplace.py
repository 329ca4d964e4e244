"""Sets a hand up at the places of a survey, and keeps the one at which the planner does best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.collision.workspace import CollisionPairs, pairs_among, workspace_of
from contact_mcts_ros.describing.anatomy import Anatomy
from contact_mcts_ros.describing.survey import Place, places_for, touch
from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.kinematics.inverse import REACHED
from contact_mcts_ros.mechanics.margins import AWKWARD, WIDE
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.text import printable, without_warnings
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Guide
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.moves.carry import Carry
from contact_mcts_ros.planning.timing.pace import TopPace

TRIALS = 24  # lifts at each place
MOUNT_ERROR = 0.01, math.radians(5)  # m and rad by which a hand may be mounted off
_FEWER = 3  # times fewer lifts are tried at other heights
_PLACES, _WORTH_TRYING = 6, 0.7  # the most that are tried, and their least share of the best score
_UNTURNED = 1.15  # counts for a place that needs no `mount`
_EDGE, _DENSITY, _FRICTION, _TABLE_FRICTION = 0.05, 400.0, 0.8, 0.5  # m and kg/m^3, of the cube
_CANDIDATES = 40  # that ADMM gets for one lift
# Where a waiting tip may be, the likeliest first: in the cube's edges from its axis and above its
# centre, less the tip's radius, and in rad from the side that the finger comes from.
_SPOTS = (1.1, 0.95, 1.3, 1.5), (0.4, 0.1, 0.8, 1.3), (0, 0.3, -0.3, 0.6, -0.6, 1, -1)
_WAITING = np.array(list(itertools.product(*_SPOTS)))
_WAITING = _WAITING[np.argsort(abs(_WAITING - _WAITING[0]) @ (2, 1, 1), kind="stable")]


class Workplace(NamedTuple):
    """A hand that is ready to work."""

    keys: Document  # of its file, besides those of the anatomy
    homes: list[list[float]]
    robot: Robot
    lifts: int  # of the TRIALS, that have a grasp
    merit: float  # the same, but those with narrow margins count half


def workplace_for(anatomy: Anatomy, report: Callable[[int, int], None]) -> Workplace:
    """The best one found. `report` is told how many places have been tried, and of how many.

    Raises:
        InvalidInputError: if the fingers can lift a cube nowhere.
    """
    with without_warnings():  # They would be about postures and places that are not chosen.
        size = anatomy.robot().size
        edge = round(min(max(_EDGE, 0.1 * size), 0.7 * size), 2)
        places = [
            place._replace(score=place.score * (_UNTURNED if _is_unturned(place) else 1))
            for place in places_for(anatomy, edge)
        ]
        places = sorted(places, key=lambda place: -place.score)[:_PLACES]
        places = [place for place in places if place.score >= _WORTH_TRYING * places[0].score]
        found = []
        for number, place in enumerate(places):
            report(number, len(places))
            if workplace := _set_up(anatomy, place, edge):
                found.append((workplace.merit * place.score**0.5, -number, workplace))
        if found and max(found)[0]:
            _, rank, best = max(found)
            return _with_leeway(anatomy, places[-rank], edge, best)
    raise InvalidInputError(
        f"{printable(anatomy.urdf)}: no place was found at which two of its fingers can lift a "
        f"cube of {100 * edge:g} cm. Check that they can face each other, or write the robot "
        "file by hand."
    )


def _with_leeway(anatomy: Anatomy, place: Place, edge: float, found: Workplace) -> Workplace:
    """Higher or lower, if an error of the mount would leave the cube out of reach or in the palm.

    Sideways, the cube can be put wherever the fingers are.
    """
    scene, step = Scene.usual(found.robot), edge / 10
    leeway = MOUNT_ERROR[0] + MOUNT_ERROR[1] * math.hypot(*place.centre[:2])

    def works(rise: float) -> bool:
        table = replace(scene.table, height=scene.table.height - rise)
        centre = np.array([*found.keys["middle"], table.height + edge / 2])
        lifts = _lifts(centre, edge)[::_FEWER]
        levels = [_margin_level(replace(scene, table=table), *ends) for ends in lifts]
        return (len(levels) - levels.count(None)) * _FEWER > found.lifts / 2

    def room(way: int, most: float) -> float:
        rises = step * np.arange(1, math.ceil(most / step) + 1)
        return step * len(list(itertools.takewhile(works, (way * rises).tolist())))

    up, down = room(1, leeway), room(-1, leeway)
    if min(up, down) < leeway <= max(up, down):  # The other side may have more to give.
        up, down = (
            (room(1, 2 * leeway - down), down) if up > down else (up, room(-1, 2 * leeway - up))
        )
    if abs(rise := (up - down) / 2) < step:
        return found
    return _set_up(anatomy, place._replace(centre=place.centre - (0, 0, rise)), edge) or found


def _is_unturned(place: Place) -> bool:
    return bool(np.allclose(place.rotation, np.eye(3)))


def _set_up(anatomy: Anatomy, place: Place, edge: float) -> Workplace | None:
    """A URDF that is upright keeps its frame. Any other gets the cube's place as its origin."""
    spot = (place.centre - (0, 0, edge / 2)).round(3) + 0.0
    keys: Document = {}
    if not _is_unturned(place):
        orientation = Pose.from_matrix(spot, place.rotation).orientation.round(6) + 0.0
        keys["mount"] = {"position": (0.0 - spot).tolist(), "orientation": orientation.tolist()}
        spot = np.zeros(3)
    mass = float(f"{_DENSITY * edge**3:.2g}")
    keys |= {
        "middle": spot[:2].tolist(),
        "table": {"height": float(spot[2]), "friction": _TABLE_FRICTION},
        "object": {"box": [edge] * 3, "mass": mass, "friction": _FRICTION},
    }
    centre = spot + np.array([0, 0, edge / 2])
    if (homes := _homes(Scene.usual(anatomy.robot(**keys)), place, centre, edge)) is None:
        return None
    robot = anatomy.robot(homes, **keys)
    levels = [_margin_level(Scene.usual(robot), *ends) for ends in _lifts(centre, edge)]
    lifts = sum(margin_level is not None for margin_level in levels)
    return Workplace(keys, homes, robot, lifts, (lifts + levels.count(0)) / 2)


def _homes(scene: Scene, place: Place, centre: Floats, edge: float) -> list[list[float]] | None:
    """Bent postures around the cube at `centre` (3,), clear of it however it lies there."""
    robot, workspace = scene.robot, workspace_of(scene)
    cubes = [_turned(centre, yaw) for yaw in np.arange(4) * math.pi / 8]
    joints = np.array(robot.home)
    for finger, (chain, part) in enumerate(zip(place.chains, robot.slices, strict=True)):
        bearings = place.bearings[finger] + _WAITING[:, 2]
        normals = np.column_stack([np.cos(bearings), np.sin(bearings), 0 * bearings])
        ways = (edge * _WAITING[:, :1] + robot.fingers[finger].tip_radius) * normals
        tips = place.centre + ways + edge * _WAITING[:, 1:2] * (0, 0, 1)
        postures, misses = touch(chain, place.rotation, tips, normals)
        between = pairs_among([finger], range(finger))
        pairs = CollisionPairs(free=(finger,), base=(finger,), between=between, gap=0.25 * edge)
        # A finger that gets to none of them waits as near as it can.
        order = np.argsort(np.where(misses < REACHED, 0, misses), kind="stable")
        for joints[part] in postures[order].round(3):
            if not any(workspace.collides(pairs, joints, cube) for cube in cubes):
                break
        else:
            return None
    return [(joints[part] + 0.0).tolist() for part in robot.slices]


def _lifts(centre: Floats, edge: float) -> list[tuple[Pose, Pose]]:
    """From near the `centre` (3,) at any heading, to half an edge higher and turned a little."""
    random, lifts = np.random.default_rng(0), []
    for yaw in np.arange(TRIALS) * math.pi / 2 / TRIALS:
        start, goal = centre + edge * random.uniform(-0.2, 0.2, (2, 3)) * (1, 1, 0)
        goal[2] += edge * random.uniform(0.4, 0.6)
        lifts.append((_turned(start, yaw), _turned(goal, yaw + random.uniform(-0.5, 0.5))))
    return lifts


def _turned(position: Floats, yaw: float) -> Pose:
    return Pose.from_matrix(position, pin.rpy.rpyToMatrix(0, 0, yaw))


def _margin_level(scene: Scene, start: Pose, goal: Pose) -> int | None:
    """The widest of two margins with which a grasp carries the cube. None if there is none.

    The second allows awkward postures, or a hand that has no others would be refused.
    """
    problem = ContactProblem(Guide(), TopPace(), 0, Deadline())
    path = Carry().path(scene, start, goal, problem.pace)
    for stage in (Stage((path,), margins) for margins in (WIDE, AWKWARD)) if path else ():
        if problem.first_grasp(stage, most_candidates=_CANDIDATES):
            return stage.margins.level
    return None
