"""One rest-to-rest move of the object: the wrench that it needs, and what the table can give."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.arcs import arc_motion
from contact_mcts_ros.geometry.resting import TOUCH
from contact_mcts_ros.geometry.screws import timed_screw
from contact_mcts_ros.mechanics import segment_kernels
from contact_mcts_ros.model.arrays import Floats, Ints, angle_between
from contact_mcts_ros.model.motion import screw_between, screw_timing
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene

STICKING_SPEED = 5e-5  # m/s: a table contact that is never faster sticks
_TOP_RATE = 10.0  # 1/s: no move goes on quicker, so one that has no timing yet is taken for this
_LEAST_TIP = 0.2  # rad
_NARROW = 0.25  # half of the base's width over the height of the centre of mass
_MOST_CONTACTS = 8
_COMPASS = np.array([(np.cos(a), np.sin(a)) for a in np.arange(_MOST_CONTACTS) * np.pi / 4])


class TableVariables(NamedTuple):
    """The M unknowns of the table's forces.

    A sliding contact has one, its normal force, with full friction against the slip. A sticking
    contact has three, along the world's axes.
    """

    wrenches: Floats  # (N, 6, M): of one newton in each
    owners: Ints  # (M,): the contact of each


class Segment:
    """A screw motion, or an arc through the air, in N samples. Vectors are in the object's frame.

    The samples at rest at either end have the table contacts of the move, so that their forces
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
        corners, table = scene.object.shape.vertices, scene.table.height
        touching, lowest, farthest = segment_kernels.sweep_corners(
            corners, self.motion.positions, self.motion.rotations, table + TOUCH
        )
        self.depth = table - lowest  # m: how far the object dips into the table
        self.radius = farthest  # m: how far it gets from the arena's axis
        if rise is not None:
            touching = touching[:0]
        if len(touching) > _MOST_CONTACTS:
            outermost = (start.apply(corners[touching])[:, :2] @ _COMPASS.T).argmax(axis=0)
            touching = touching[np.unique(outermost)]
        self.contacts: Ints = touching  # (E,): the corners that stay on the table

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
        return segment_kernels.needed_wrenches(inertia, GRAVITY, *states)

    @functools.cached_property
    def table(self) -> TableVariables:
        peak_rate = max(self.timing[1].tolist()) or _TOP_RATE
        return TableVariables(
            *segment_kernels.table_wrenches(
                self.scene.object.shape.vertices,
                self.contacts,
                self.screw,
                self.motion.rotations,
                self.scene.table.friction,
                STICKING_SPEED / peak_rate,
            )
        )

    @functools.cached_property
    def is_unsteady(self) -> bool:
        """Whether it keeps to so narrow a base that the object may roll or topple."""
        body, start = self.scene.object, self.start
        if (
            not len(self.contacts)
            or angle_between(start.rotation[2], self.goal.rotation[2]) > _LEAST_TIP
        ):
            return False
        width = segment_kernels.measure_base(body.shape.vertices, self.contacts, start.rotation)
        height = start.apply(body.center_of_mass)[2] - self.scene.table.height
        return bool(width < _NARROW * height)

    @property
    def slides(self) -> bool:
        """Whether any table contact does."""
        return len(self.table.owners) < 3 * len(self.contacts)


@functools.lru_cache(maxsize=256)
def _key_samples(steps: int) -> tuple[int, ...]:
    return tuple(dict.fromkeys(round(share * steps) for share in (1, 0, 0.79, 0.21, 0.5)))


@functools.lru_cache(maxsize=32)
def _spatial_inertia(body: RigidObject) -> Floats:
    inertia = pin.Inertia(body.mass, np.array(body.center_of_mass), np.array(body.inertia))
    return np.array(inertia.matrix())
