"""One rest-to-rest move of the object: the wrench that it needs, and what the table can give."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from contact_mcts_ros.geometry.resting import TOUCH
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.motion import DT, screw_between, screw_timing
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, RigidObject, Scene
from contact_mcts_ros.planning import segment_kernels

STICKING_SPEED = 5e-5  # m/s: a table contact that is never faster sticks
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
    """A screw motion in N samples. All vectors are in the object's frame.

    The samples at rest at either end have the table contacts of the move, so that their forces
    are those with which it begins and ends.
    """

    def __init__(self, scene: Scene, start: Pose, goal: Pose, steps: int) -> None:
        self.scene, self.start, self.goal, self.steps = scene, start, goal, steps
        self.screw, self._timing = screw_between(start, goal), screw_timing(steps)
        self.motion = screw_motion(start, goal, steps, self.screw)
        corners, table = scene.object.shape.vertices, scene.table.height
        touching, lowest, farthest = segment_kernels.sweep_corners(
            corners, self.motion.positions, self.motion.rotations, table + TOUCH
        )
        self.depth = table - lowest  # m: how far the object dips into the table
        self.radius = farthest  # m: how far it gets from the arena's axis
        if len(touching) > _MOST_CONTACTS:
            outermost = (start.apply(corners[touching])[:, :2] @ _COMPASS.T).argmax(axis=0)
            touching = touching[np.unique(outermost)]
        self.contacts: Ints = touching  # (E,): the corners that stay on the table

    @property
    def key_samples(self) -> list[int]:
        """The samples likeliest to fail: the ends, the hardest accelerations and the middle."""
        return list(dict.fromkeys([round(share * self.steps) for share in (1, 0, 0.79, 0.21, 0.5)]))

    @functools.cached_property
    def wrenches(self) -> Floats:
        """(N, 6): the force, and the torque about the origin, that the contacts must add up to.

        These are f_des and tau_des of the paper's equation (1), in N and N m.
        """
        inertia, ups = _spatial_inertia(self.scene.object), self.motion.rotations[:, 2]
        return segment_kernels.needed_wrenches(inertia, GRAVITY, self.screw, self._timing, ups)

    @functools.cached_property
    def table(self) -> TableVariables:
        peak_rate = 1.875 / (self.steps * DT)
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

    @property
    def slides(self) -> bool:
        """Whether any table contact does."""
        return len(self.table.owners) < 3 * len(self.contacts)


@functools.lru_cache(maxsize=32)
def _spatial_inertia(body: RigidObject) -> Floats:
    inertia = pin.Inertia(body.mass, np.array(body.center_of_mass), np.array(body.inertia))
    return np.array(inertia.matrix())
