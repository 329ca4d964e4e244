"""The small interface behind which simulators and hardware look alike."""

from __future__ import annotations

import abc
from typing import TypeVar

from contact_mcts_ros.control.observations import JointState, Sighting
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import RigidObject, Scene, Table

PERIOD = 0.001  # s between joint states
# s of wall time for which a simulator stands still for a controller that is late. It is under the
# server's robot_timeout.
PATIENCE = 1.0

_Self = TypeVar("_Self", bound="Backend")


class Backend(abc.ABC):
    """A robot with a camera. Joints are in the order of `Robot.joint_names`."""

    period = PERIOD  # s that a `step` takes

    @abc.abstractmethod
    def joint_state(self) -> JointState:
        """The newest joint state."""

    @abc.abstractmethod
    def step(self, command: Floats, /) -> JointState:
        """Apply torques or positions (J,), as the robot takes them, for one period.

        Returns the state that follows.
        """

    @abc.abstractmethod
    def sighting(self) -> Sighting | None:
        """The newest pose of the object that has arrived; None before the first."""

    @abc.abstractmethod
    def close(self) -> None:
        """Let go of the simulator or the driver. Closing twice is harmless."""

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Simulator(Backend):
    """A backend that can show any scene."""

    scene: Scene

    @abc.abstractmethod
    def object_pose(self) -> Pose:
        """Where the object truly is, now."""

    @abc.abstractmethod
    def replace_object(self, item: RigidObject, pose: Pose, table: Table) -> None:
        """Set the scene up anew, with `item` at rest at `pose`. The fingers stay as they are."""

    @abc.abstractmethod
    def set_fixtures(self, fixtures: tuple[Fixture, ...]) -> None:
        """Have these in place of the scene's. The object and the fingers go on as they were."""
