"""One rest-to-rest move of the object: the wrench that it needs, and the contacts that bear it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.compiled.kernels import In2, In3, Index1, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, halves, norm, plus, row, turned, unturned
from contact_mcts_ros.geometry.bearing import bearings, edge_bearings
from contact_mcts_ros.geometry.resting import TOUCH, gap_to, support_under
from contact_mcts_ros.geometry.screws import timed_screw
from contact_mcts_ros.model.arrays import Floats, Ints, angle_between
from contact_mcts_ros.model.contact import IS_EDGE, Contact, Mode, packed
from contact_mcts_ros.model.environment import Face
from contact_mcts_ros.model.motion import Motion, screw_between, screw_timing
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene
from contact_mcts_ros.model.shape import PARALLEL, Shape

STICKING_SPEED = 5e-5  # m/s: a contact that is never faster sticks
_TOP_RATE = 10.0  # 1/s: no move goes on quicker, so one that has no timing yet is taken for this
_ONSET = 1e-4  # of a curve: a contact that has yet to move at an end shows its way this far on
_LEAST_TIP = 0.2  # rad
_NARROW = 0.25  # half of the base's width over the height of the centre of mass
_MOST_CONTACTS = 8  # with one support
_COMPASS = np.array([(np.cos(a), np.sin(a)) for a in np.arange(_MOST_CONTACTS) * np.pi / 4])


class Curve(NamedTuple):
    """A path that is no screw motion."""

    motion: Callable[[Floats], Motion]  # for a timing (3, N)
    unevenness: float = 1.0  # the object's quickest turn along it, over its mean
    is_aloft: bool = True  # whether no support is to bear the object


class Segment:
    """A screw motion, or a curve, in N samples. Vectors are in the object's frame.

    The samples at rest at either end have the contacts of the move, so that their forces
    are those with which it begins and ends.

    Attributes:
        contacts: those with the supports that last throughout.
        ways: (N, 6) or (1, 6), the twists at a unit rate. They tell which way a contact slides.
        depth: m by which the object dips into the table.
        room: m that it keeps from the arena's wall.
    """

    def __init__(
        self,
        scene: Scene,
        start: Pose,
        goal: Pose,
        timing: int | Floats,
        curve: Curve | None = None,
    ) -> None:
        """`timing` is (3, N) as from `screw_timing`, or its steps."""
        self.scene, self.start, self.goal, self.curve = scene, start, goal, curve
        self.timing = timing if isinstance(timing, np.ndarray) else screw_timing(timing)
        self.steps, self.screw = self.timing.shape[1] - 1, screw_between(start, goal)
        self.motion = self.motion_at(self.timing)
        environment, shape = scene.environment, scene.object.shape
        poses = self.motion.positions, self.motion.rotations
        sticking = STICKING_SPEED / (max(self.timing[1].tolist()) or _TOP_RATE)
        self.is_aloft, self.ways = bool(curve and curve.is_aloft), self.screw[None]
        if curve and not curve.is_aloft:
            shares = self.timing[0].clip(_ONSET, 1 - _ONSET)
            self.ways = curve.motion(np.array([shares, 0 * shares + 1, 0 * shares])).twists
        reach = -math.inf if self.is_aloft else TOUCH
        touching, gaps = _sweep_corners(
            environment.rows, shape.vertices, *poses, self.ways, reach, sticking
        )
        if len(touching) > _MOST_CONTACTS:
            points = shape.vertices[touching[:, 0]]
            touching = touching[_outermost(environment.table, start, points)]
        self.contacts = _on_table(shape, environment.table, touching.tobytes())
        if environment.faces and not self.is_aloft:
            self.contacts += tuple(self._on_fixtures(sticking))
        self.depth, self.room = -float(gaps[0]), float(gaps[1]) if len(gaps) > 1 else math.inf

    def motion_at(self, timing: Floats) -> Motion:
        """Along the same path, with another timing (3, N)."""
        if self.curve:
            return self.curve.motion(timing)
        return timed_screw(self.start, self.screw, timing)

    def retimed(self, timing: Floats) -> Segment:
        """The same path with another timing (3, N)."""
        return Segment(self.scene, self.start, self.goal, timing, self.curve)

    def points(self) -> Floats:
        """(N, C, 3), m: where its `contacts` are on the object."""
        rows, motion = packed(self.contacts), self.motion
        on_edges = (rows[:, :3] - motion.positions[:, None]) @ motion.rotations
        return np.where(rows[:, IS_EDGE, None], on_edges, rows[:, :3])

    def _on_fixtures(self, sticking: float) -> Iterator[Contact]:
        positions, rotations = poses = self.motion.positions, self.motion.rotations

        def mode(points: Floats, normals: Floats) -> Mode:
            velocities = self.ways[:, :3] + np.cross(self.ways[:, 3:], points)
            return Mode(int(np.linalg.norm(np.cross(velocities, normals), axis=1).max() > sticking))

        for face, points in bearings(self.scene, *poses, TOUCH):
            if len(points) > _MOST_CONTACTS:
                points = points[_outermost(face, self.start, points)]
            for point in points:
                own = mode(point, face.normal @ rotations)
                yield Contact(face, point, face.normal, face.friction, own)
        for solid, normal, points in edge_bearings(self.scene, *poses, TOUCH):
            for point in points:
                own = mode(((point - positions)[:, None] @ rotations)[:, 0], normal)
                yield Contact(solid, point, normal, solid.fixture.friction, own)

    @property
    def key_samples(self) -> Sequence[int]:
        """The samples likeliest to fail: the ends, the hardest accelerations and the middle."""
        return _key_samples(self.steps)

    @functools.cached_property
    def wrenches(self) -> Floats:
        """(N, 6): the force, and the torque about the origin, that the contacts must add up to.

        These are f_des and tau_des of the paper's equation (1), in N and N m.
        """
        inertia, motion = _spatial_inertia(self.scene.object), self.motion
        states = motion.twists, motion.accelerations, motion.rotations[:, 2]
        return _needed_wrenches(inertia, GRAVITY, *states)

    @functools.cached_property
    def is_unsteady(self) -> bool:
        """Whether it keeps to so narrow a base that the object may roll or topple."""
        support = support_under(self.scene, self.start)
        if not (own := [c for c, each in enumerate(self.contacts) if _is_in(each, support)]):
            return False
        rotation = support.pose.rotation.T @ self.start.rotation
        if angle_between(rotation[2], support.normal @ self.goal.rotation) > _LEAST_TIP:
            return False
        centre = self.start.apply(self.scene.object.center_of_mass)
        height = (centre - support.pose.position) @ support.normal
        width = base_width(packed(self.contacts), np.array(own), rotation)
        return bool(width < _NARROW * height)

    @property
    def peak_turn(self) -> float:
        """In rad: how far the object would turn, if it did all along as quickly as it ever does."""
        return math.hypot(*self.screw[3:]) * (self.curve.unevenness if self.curve else 1.0)

    @property
    def slides(self) -> bool:
        """Whether any contact does."""
        return Mode.SLIDING in [contact.mode for contact in self.contacts]


def _is_in(contact: Contact, support: Face) -> bool:
    """Whether it is on that face, or on one that faces the same way."""
    return isinstance(contact.body, Face) and bool(contact.normal @ support.normal > PARALLEL)


def _outermost(support: Face, pose: Pose, points: Floats) -> Ints:
    """Which of the object's points (K, 3) lie farthest along a support, in each of some ways."""
    along = pose.apply(points) @ support.pose.rotation[:, :2] @ _COMPASS.T
    return np.unique(along.argmax(axis=0))


@functools.lru_cache(maxsize=256)  # Segments share them, and so what is cached for them.
def _on_table(shape: Shape, table: Face, touching: bytes) -> tuple[Contact, ...]:
    """The rows of `_sweep_corners`."""
    return tuple(
        Contact(table, shape.vertices[corner], table.normal, table.friction, Mode(mode))
        for corner, mode in np.frombuffer(touching, np.int64).reshape(-1, 2).tolist()
    )


@functools.lru_cache(maxsize=256)
def _key_samples(steps: int) -> tuple[int, ...]:
    return tuple(dict.fromkeys(round(share * steps) for share in (1, 0, 0.79, 0.21, 0.5)))


@functools.lru_cache(maxsize=32)
def _spatial_inertia(body: RigidObject) -> Floats:
    inertia = pin.Inertia(body.mass, np.array(body.center_of_mass), np.array(body.inertia))
    return np.array(inertia.matrix())


@kernel
def _sweep_corners(
    rows: In2,
    corners: In2,
    positions: In2,
    rotations: In3,
    ways: In2,
    touch: float,
    sticking: float,
) -> tuple[Ints, Floats]:
    """The table's contacts (E, 2) as a corner and a mode, and the least gap to each of `rows`.

    Those are `Environment.rows`. A contact stays within `touch` of the table. It slides if its
    speed along that, at the twists `ways` of a `Segment`, is ever over `sticking`.
    """
    contacts, count = np.empty((len(corners), 2), np.int64), 0
    gaps = np.empty(len(rows))
    for index in range(len(rows)):
        least = math.inf
        for corner in range(len(corners)):
            point, most = row(corners, corner), -math.inf
            for t in range(len(positions)):
                moved = plus(row(positions, t), 1.0, turned(rotations, t, point))
                gap = gap_to(rows, index, moved)
                least, most = min(least, gap), max(most, gap)
            if index == 0 and most < touch:
                slides = False
                for t in range(len(positions)):
                    linear, angular = halves(ways[min(t, len(ways) - 1)])
                    velocity = plus(linear, 1.0, cross(angular, point))
                    normal = unturned(rotations, t, row(rows, 0))
                    slides |= norm(cross(velocity, normal)) > sticking
                contacts[count, 0], contacts[count, 1] = corner, slides
                count += 1
        gaps[index] = least
    return contacts[:count], gaps


@kernel
def _needed_wrenches(
    inertia: In2, gravity: float, twists: In2, accelerations: In2, ups: In2
) -> Floats:
    """(N, 6): Newton's and Euler's equations, for a spatial inertia (6, 6) and the world's z."""
    momentum, wrenches = np.empty(6), np.empty((len(ups), 6))
    for t in range(len(ups)):
        (linear, angular), (pushed, spun) = halves(twists[t]), halves(accelerations[t])
        pushed = plus(pushed, gravity, row(ups, t))  # Gravity acts as an upward acceleration.
        for i in range(6):
            along, about = halves(inertia[i])
            momentum[i] = dot(along, linear) + dot(about, angular)
            wrenches[t, i] = dot(along, pushed) + dot(about, spun)
        push, twist = halves(momentum)
        swing = cross(angular, push) + plus(cross(angular, twist), 1.0, cross(linear, push))
        for i in range(6):
            wrenches[t, i] += swing[i]
    return wrenches


@kernel
def base_width(corners: In2, touching: Index1, rotation: In2) -> float:
    """In m: the least standard deviation, along a support, of some of the `corners` (V, 3).

    `rotation` is the object's, in the frame of that support.
    """
    x = y = xx = xy = yy = 0.0
    share = 1 / len(touching)
    for corner in touching:
        point = row(corners, corner)
        u, v = dot(row(rotation, 0), point), dot(row(rotation, 1), point)
        x, y = x + share * u, y + share * v
        xx, xy, yy = xx + share * u * u, xy + share * u * v, yy + share * v * v
    xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
    return math.sqrt(abs((xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)))
