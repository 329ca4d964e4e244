"""A plan's contact phases: the steps for which a finger stays on one contact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contact_mcts_ros.geometry.footing import patch_middles
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.arrays import Bools, Floats, Ints
from contact_mcts_ros.model.motion import Motion
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import rotation_matrices


@dataclass(eq=False)
class ContactPhase:
    """n steps. Its tip's centre is `shifts` (n, 3) off the plan, in the object's frame."""

    finger: int
    steps: slice
    shifts: Floats
    is_held: bool = False  # whether it began before the plan did, so that its place is given


class Steps:
    """A plan's T steps, with what is often asked of them. Vectors are in the object's frame."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.scene = plan, plan.scene
        self.rotations = rotations = rotation_matrices(plan.orientations)
        self.motion = Motion.through(plan.positions, rotations)
        self.touching: Bools = plan.surfaces > 0  # (T, F)
        self.is_moving: Bools = np.asarray(plan.twists.any(axis=1))  # (T,)
        self.supports: Ints = np.array([len(contacts) for contacts in plan.environment])  # (T,)
        patches = patch_middles(plan.scene.object.shape)[1]
        self.normals: Floats = patches[plan.surfaces - 1] * self.touching[..., None]  # (T, F, 3)
        self.tips = self.tips_of(plan.joints)

    def tips_of(self, joints: Floats) -> Floats:
        """(T, F, 3): where joints (T, J) have the tips' centres."""
        tips = hand_of(self.scene.robot).tips(joints)
        return np.asarray((tips - self.plan.positions[:, None]) @ self.rotations)

    def joints_for(self, shifts: Floats, steps: slice = slice(None)) -> Floats:
        """Joints (n, J) near the plan's, with the tips `shifts` (n, F, 3) off it if they reach."""
        to_world = self.rotations[steps].swapaxes(1, 2)
        targets = (self.tips[steps] + shifts) @ to_world + self.plan.positions[steps, None]
        return hand_of(self.scene.robot).moved(self.plan.joints[steps], targets)


def runs(values: Bools | Ints) -> list[slice]:
    """Each run of equal rows."""
    changes = (values[1:] != values[:-1]).reshape(len(values) - 1, values[0].size).any(axis=1)
    ends = [0, *(changes.nonzero()[0] + 1).tolist(), len(values)]
    return list(map(slice, ends[:-1], ends[1:]))
