"""One rest-to-rest move of the object: the wrench that it needs, and the contacts that bear it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from contact_mcts_ros.compiled.kernels import In1, In2, In3, Index1, kernel
from contact_mcts_ros.compiled.vectors import cross, dot, halves, norm, plus, row, turned, unturned
from contact_mcts_ros.geometry.resting import TOUCH, gap_to
from contact_mcts_ros.geometry.screws import arc_motion, timed_screw
from contact_mcts_ros.model.arrays import Floats, Ints, angle_between
from contact_mcts_ros.model.contact import Contact, Mode, packed
from contact_mcts_ros.model.environment import Boundary, Environment
from contact_mcts_ros.model.motion import screw_between, screw_timing
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene
from contact_mcts_ros.model.shape import Shape

STICKING_SPEED = 5e-5  # m/s: a contact that is never faster sticks
_TOP_RATE = 10.0  # 1/s: no move goes on quicker, so one that has no timing yet is taken for this
_LEAST_TIP = 0.2  # rad
_NARROW = 0.25  # half of the base's width over the height of the centre of mass
_MOST_CONTACTS = 8  # with one support
_COMPASS = np.array([(np.cos(a), np.sin(a)) for a in np.arange(_MOST_CONTACTS) * np.pi / 4])


class Segment:
    """A screw motion, or an arc through the air, in N samples. Vectors are in the object's frame.

    The samples at rest at either end have the contacts of the move, so that their forces
    are those with which it begins and ends.
    """

    def __init__(
        self, scene: Scene, start: Pose, goal: Pose, timing: int | Floats, rise: float | None = None
    ) -> None:
        """`timing` is (3, N) as from `screw_timing`, or its steps. With a `rise` it is an arc."""
        self.scene, self.start, self.goal, self._rise = scene, start, goal, rise
        self.timing = timing if isinstance(timing, np.ndarray) else screw_timing(timing)
        self.steps, self.screw = self.timing.shape[1] - 1, screw_between(start, goal)
        if rise is None:
            self.motion = timed_screw(start, self.screw, self.timing)
        else:
            centre = scene.object.center_of_mass
            self.motion = arc_motion(start, goal, self.screw[3:], centre, rise, self.timing)
        environment, shape = scene.environment, scene.object.shape
        touching, gaps = _sweep_corners(
            environment.rows,
            len(environment.supports) if rise is None else 0,
            shape.vertices,
            self.motion.positions,
            self.motion.rotations,
            self.screw,
            TOUCH,
            STICKING_SPEED / (max(self.timing[1].tolist()) or _TOP_RATE),
        )
        if len(touching) > _MOST_CONTACTS:
            touching = touching[_outermost(scene, start, touching)]
        self.contacts = _contacts(shape, environment, touching.tobytes())  # that last throughout
        self.gaps: list[float] = gaps.tolist()  # m: the least to each fixture; negative inside

    def retimed(self, timing: Floats) -> Segment:
        """The same path with another timing (3, N)."""
        return Segment(self.scene, self.start, self.goal, timing, self._rise)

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

    @property
    def depth(self) -> float:
        """In m: how far the object dips into a support."""
        return -min(self.gaps[: len(self.scene.environment.supports)], default=math.inf)

    @property
    def room(self) -> float:
        """In m: how near the object comes to an obstacle."""
        return min(self.gaps[len(self.scene.environment.supports) :], default=math.inf)

    @functools.cached_property
    def is_unsteady(self) -> bool:
        """Whether it keeps to so narrow a base that the object may roll or topple."""
        if not (self.contacts and isinstance(support := self.contacts[0].body, Boundary)):
            return False
        rotation = support.pose.rotation.T @ self.start.rotation
        if angle_between(rotation[2], support.normal @ self.goal.rotation) > _LEAST_TIP:
            return False
        centre = self.start.apply(self.scene.object.center_of_mass)
        height = (centre - support.pose.position) @ support.normal
        width = base_width(packed(self.contacts), np.arange(len(self.contacts)), rotation)
        return bool(width < _NARROW * height)

    @property
    def slides(self) -> bool:
        """Whether any contact does."""
        return Mode.SLIDING in [contact.mode for contact in self.contacts]


def _outermost(scene: Scene, pose: Pose, touching: Ints) -> Ints:
    """Which rows of `_sweep_corners` lie farthest along their support, in each of some ways."""
    points, kept = pose.apply(scene.object.shape.vertices[touching[:, 1]]), set()
    for index, support in enumerate(scene.environment.supports):
        if len(own := np.flatnonzero(touching[:, 0] == index)):
            along = points[own] @ support.pose.rotation[:, :2] @ _COMPASS.T
            kept.update(own[along.argmax(axis=0)].tolist())
    return np.array(sorted(kept))


@functools.lru_cache(maxsize=256)  # Segments share them, and so what is cached for them.
def _contacts(shape: Shape, environment: Environment, touching: bytes) -> tuple[Contact, ...]:
    """The rows of `_sweep_corners`."""
    contacts = []
    for index, corner, mode in np.frombuffer(touching, np.int64).reshape(-1, 3).tolist():
        support, point = environment.supports[index], shape.vertices[corner]
        contacts.append(Contact(support, point, support.normal, support.friction, Mode(mode)))
    return tuple(contacts)


@functools.lru_cache(maxsize=256)
def _key_samples(steps: int) -> tuple[int, ...]:
    return tuple(dict.fromkeys(round(share * steps) for share in (1, 0, 0.79, 0.21, 0.5)))


@functools.lru_cache(maxsize=32)
def _spatial_inertia(body: RigidObject) -> Floats:
    inertia = pin.Inertia(body.mass, np.array(body.center_of_mass), np.array(body.inertia))
    return np.array(inertia.matrix())


@kernel
def _sweep_corners(
    fixtures: In2,
    supports: int,
    corners: In2,
    positions: In2,
    rotations: In3,
    screw: In1,
    touch: float,
    sticking: float,
) -> tuple[Ints, Floats]:
    """The contacts (E, 3) as a support, a corner and a mode; and each fixture's least gap (X,).

    A contact stays within `touch` of one of the first `supports` fixtures. It slides if its speed
    along that, at a unit screw rate, is ever over `sticking`.
    """
    contacts, count = np.empty((supports * len(corners), 3), np.int64), 0
    gaps, (linear, angular) = np.empty(len(fixtures)), halves(screw)
    for fixture in range(len(fixtures)):
        least = math.inf
        for corner in range(len(corners)):
            point, most = row(corners, corner), -math.inf
            for t in range(len(positions)):
                moved = plus(row(positions, t), 1.0, turned(rotations, t, point))
                gap = gap_to(fixtures, fixture, moved)
                least, most = min(least, gap), max(most, gap)
            if fixture < supports and most < touch:
                velocity, slides = plus(linear, 1.0, cross(angular, point)), False
                for t in range(len(positions)):
                    normal = unturned(rotations, t, row(fixtures, fixture))
                    slides |= norm(cross(velocity, normal)) > sticking
                contacts[count, 0], contacts[count, 1], contacts[count, 2] = fixture, corner, slides
                count += 1
        gaps[fixture] = least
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
