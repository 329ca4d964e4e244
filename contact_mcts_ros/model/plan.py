"""A contact plan: the object's motion, and the contacts and joints that cause it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from contact_mcts_ros.model.arrays import Floats, Ints
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.trajectory import Trajectory

# No finger of a sound plan is faster, and free ones are clear this finely between its steps.
MAX_JOINT_SPEED, MAX_TIP_SPEED = 10.0, 3.0  # rad/s and m/s
SWEEP_TURN, SWEEP_TRAVEL = 0.1, 0.02  # rad of a joint, and m between a tip and the object


def step_shapes(robot: Robot) -> dict[str, tuple[int, ...]]:
    """The shape of one step in each array of a plan."""
    return {
        "positions": (3,),
        "orientations": (4,),
        **dict.fromkeys(("twists", "accelerations"), (6,)),
        "surfaces": (len(robot.fingers),),
        **dict.fromkeys(("locations", "forces"), (len(robot.fingers), 3)),
        "joints": (len(robot.joint_names),),
    }


@dataclass(frozen=True, eq=False)
class Plan:
    """T steps, `dt` apart, for F fingers with J joints in all. A failed plan has no steps.

    Locations and forces are in the object's frame, and forces act on the object. A free finger has
    surface 0 and zero location and force; its joints follow a collision-free path.
    """

    status: Status
    message: str
    scene: Scene
    dt: float  # s
    positions: Floats  # (T, 3), world
    orientations: Floats  # (T, 4), x, y, z, w
    twists: Floats  # (T, 6), linear first, object frame
    accelerations: Floats  # (T, 6), the twist's rate of change
    surfaces: Ints  # (T, F)
    locations: Floats  # (T, F, 3)
    forces: Floats  # (T, F, 3)
    joints: Floats  # (T, J)
    environment: tuple[Floats, ...]  # T arrays (E, 6): each table contact's location and force
    planning_time: float = 0.0  # s
    candidates: int = 0  # contact sets that the optimiser evaluated; not stored in files
    # What really runs. A failed plan has none, and nor has a baseline's or one of format 1 or 2.
    trajectory: Trajectory | None = None

    @classmethod
    def failed(cls, scene: Scene, status: Status, message: str) -> Plan:
        """A plan with no steps."""
        arrays: dict[str, Any] = {
            name: np.zeros((0, *shape), int if name == "surfaces" else float)
            for name, shape in step_shapes(scene.robot).items()
        }
        return cls(status, message, scene, dt=0.0, environment=(), **arrays)

    @property
    def succeeded(self) -> bool:
        return self.status is Status.SUCCESS

    @property
    def step_count(self) -> int:
        return len(self.positions)

    @property
    def duration(self) -> float:
        """Seconds from the first step to the last."""
        return self.dt * max(self.step_count - 1, 0)

    def pose(self, step: int) -> Pose:
        """The object's pose at a step; negative steps count from the end."""
        return Pose(self.positions[step], self.orientations[step])

    def state(self, step: int) -> HandState:
        """The fingers and the object at a step."""
        surfaces = tuple(self.surfaces[step].tolist())
        return HandState(self.pose(step), self.joints[step], surfaces, self.locations[step])
