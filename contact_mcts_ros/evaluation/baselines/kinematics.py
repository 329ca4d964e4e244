"""Textbook iterative inverse kinematics, and the paper's test of kinematic feasibility."""

from __future__ import annotations

import numpy as np
import pinocchio as pin

from contact_mcts_ros.checking.link_meshes import PlacedRobot
from contact_mcts_ros.evaluation.baselines.problem import Problem, Solution
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.model.arrays import Floats

REACH_ERROR = 0.02  # m: the paper's threshold
ITERATIONS = 100
CONVERGED = 1e-4  # m
DAMPING = 1e-4  # m^2
LARGEST_STEP = 0.5  # rad


class Kinematics:
    """Which contacts the fingers can make during one problem's motion. Answers are remembered."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._robot = problem, problem.scene.robot
        self._rigid = rigid_body_model(self._robot)
        self._data = self._rigid.model.createData()
        self._placed = PlacedRobot(problem.scene)
        self._reaches: dict[tuple[int, int, int], Floats | None] = {}
        self._verdicts: dict[tuple[int, tuple[int, ...]], bool] = {}

    def is_feasible(self, t: int, surfaces: tuple[int, ...]) -> bool:
        """Whether, at step `t`, each finger reaches its surface's centre with no collision."""
        if (t, surfaces) not in self._verdicts:
            self._verdicts[t, surfaces] = self._judge(t, surfaces)
        return self._verdicts[t, surfaces]

    def joints(self, solution: Solution) -> Floats:
        """(T, J): the joints nearest to each contact. Free fingers are at home."""
        joints = np.tile(self._robot.home, (self._problem.steps, 1))
        for t, finger in np.argwhere(solution.surfaces).tolist():
            location = solution.locations[t, finger]
            reached, _ = self._reach(t, finger, solution.surfaces[t, finger], location)
            joints[t, self._robot.slices[finger]] = reached
        return joints

    def _judge(self, t: int, surfaces: tuple[int, ...]) -> bool:
        joints, touching = np.array(self._robot.home), np.flatnonzero(surfaces).tolist()
        for finger in touching:
            key = (t, finger, surfaces[finger])
            if key not in self._reaches:
                self._reaches[key] = self._near_centre(*key)
            if self._reaches[key] is None:
                return False
            joints[self._robot.slices[finger]] = self._reaches[key]
        return len(touching) < 2 or not self._collides(t, joints, touching)

    def _near_centre(self, t: int, finger: int, number: int) -> Floats | None:
        """The finger's joints for its tip within REACH_ERROR of the centre, free of collisions.

        If it collides there, it tries as far off the surface as that allows.
        """
        surface, joints = self._problem.surfaces[number], np.array(self._robot.home)
        for offset in (0.0, REACH_ERROR - CONVERGED):
            reached, error = self._reach(
                t, finger, number, surface.centre + offset * surface.normal
            )
            joints[self._robot.slices[finger]] = reached
            if error + offset > REACH_ERROR:
                return None
            if not self._collides(t, joints, [finger]):
                return reached
        return None

    def _collides(self, t: int, joints: Floats, fingers: list[int]) -> bool:
        motion = self._problem.motion
        pose = pin.SE3(motion.rotations[t], motion.positions[t])
        return any(self._placed.collisions(joints, pose, fingers))

    def _reach(self, t: int, finger: int, surface: int, location: Floats) -> tuple[Floats, float]:
        """Damped least squares from home: the finger's joints, and how far its tip still is."""
        robot, rigid, motion = self._robot, self._rigid, self._problem.motion
        own, frame = robot.slices[finger], rigid.tip_frames[finger]
        centre = (
            location + robot.fingers[finger].tip_radius * self._problem.surfaces[surface].normal
        )
        target = motion.rotations[t] @ centre + motion.positions[t]
        joints = np.array(robot.home)
        for _ in range(ITERATIONS):
            jacobian = (
                pin.computeFrameJacobian(
                    rigid.model,
                    self._data,
                    rigid.configuration(joints),
                    frame,
                    pin.LOCAL_WORLD_ALIGNED,
                )[:3]
                @ rigid.coupling[:, own]
            )
            error = target - pin.updateFramePlacement(rigid.model, self._data, frame).translation
            if np.linalg.norm(error) < CONVERGED:
                break
            step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + DAMPING * np.eye(3), error)
            step /= max(1.0, np.abs(step).max() / LARGEST_STEP)
            joints[own] = np.clip(joints[own] + step, robot.lower[own], robot.upper[own])
        return joints[own], float(np.linalg.norm(error))
