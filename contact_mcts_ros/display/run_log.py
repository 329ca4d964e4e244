"""What happened during a run, kept in memory so that the run never waits for a file."""

from __future__ import annotations

import array

import numpy as np

from contact_mcts_ros.backends.motors import motor_torques
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.motion import along_screw, screw_between
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene


class Series:
    """Rows of numbers, each with a time in seconds."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._numbers = array.array("d")

    def __len__(self) -> int:
        return len(self._numbers) // (1 + self._width)

    def add(self, time: float, *parts: Floats) -> None:
        self._numbers.frombytes(np.concatenate([[time], *parts], dtype=float).tobytes())

    def table(self) -> tuple[Floats, Floats]:
        """The times (N,) and the rows (N, width), oldest first."""
        rows = np.array(self._numbers).reshape(-1, 1 + self._width)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return rows[:, 0], rows[:, 1:]

    def around(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """For each time, the rows before and after it, and its share of the way between them."""
        own_times, rows = self.table()
        places = np.interp(times, own_times, np.arange(len(rows)))
        return rows[np.floor(places).astype(int)], rows[np.ceil(places).astype(int)], places % 1


class RunLog:
    """An observer for a simulation or for the robot's topics. All times are on one clock."""

    def __init__(self, scene: Scene) -> None:
        joint_count = len(scene.robot.joint_names)
        self.scene = scene
        self.plans: list[tuple[float, Plan]] = []
        self.states = Series(2 * joint_count)  # positions, then velocities
        self.torques = Series(joint_count)
        self.targets = Series(joint_count)  # of a hand's servos
        self.poses = Series(7)  # position, then orientation

    def on_plan(self, plan: Plan, time: float) -> None:
        self.plans.append((time, plan))

    def on_step(
        self, time: float, joints: Floats, velocities: Floats, command: Floats, pose: Pose
    ) -> None:
        self.states.add(time, joints, velocities)
        if (robot := self.scene.robot).command == "position":
            self.targets.add(time, command)
            command = motor_torques(robot, command, JointState(time, joints, velocities))
        self.torques.add(time, command)
        self.on_pose(time, pose)

    def on_pose(self, time: float, pose: Pose) -> None:
        self.poses.add(time, pose.position, pose.orientation)

    def span(self) -> tuple[float, float]:
        """The times of the first and the last joint state."""
        times, _ = self.states.table()
        return float(times[0]), float(times[-1])

    def poses_at(self, times: Floats) -> list[Pose | None]:
        """The object's pose at each time, between sightings too; None if it was never seen."""
        if not len(self.poses):
            return [None] * len(times)
        poses: list[Pose | None] = []
        for before, after, share in zip(*self.poses.around(times), strict=True):
            start, end = Pose(before[:3], before[3:]), Pose(after[:3], after[3:])
            poses.append(along_screw(start, screw_between(start, end), share) if share else start)
        return poses

    def joints_at(self, times: Floats) -> Floats:
        """(N, J): the last joint positions before each time."""
        return self.states.around(times)[0][:, : len(self.scene.robot.joint_names)]

    def plan_at(self, time: float) -> Plan | None:
        return next((plan for start, plan in reversed(self.plans) if start <= time), None)
