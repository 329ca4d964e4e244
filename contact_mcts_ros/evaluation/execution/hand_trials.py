"""Seeded trials of any hand with its usual cube, judged in MuJoCo."""

from __future__ import annotations

import collections
import math

import numpy as np
import pinocchio as pin

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.checking.soundness import plan_faults
from contact_mcts_ros.control.execution.goals import ExecutePlan
from contact_mcts_ros.control.execution.grip import Grip
from contact_mcts_ros.control.execution.handling import first_grip
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.control.observations import JointState
from contact_mcts_ros.describing.workplace import MOUNT_ERROR
from contact_mcts_ros.evaluation.execution.moving import AFTERMATH, warm_planner
from contact_mcts_ros.evaluation.execution.trials import CAMERA_DELAY, FINE
from contact_mcts_ros.evaluation.experiment import Result
from contact_mcts_ros.files.documents import Document
from contact_mcts_ros.geometry.resting import is_stable, nearest_resting_pose
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.learning.random_tasks import without_table
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner

PLAN_LIMIT = 10.0  # s
SERVO_STEPS = 10  # ms between the states and the commands of a hand that takes positions
ASIDE, LIFTS, TURNS = 0.01, (0.02, 0.03), (15, 45)  # m, m and degrees: the ranges of a lift
FAR_TURNS = (120, 180)  # degrees, in the air


def lift_task(robot: Robot, index: int, seed: int, *, choose_motion: bool) -> Task:
    """From near the middle of the table, at any heading, up and turned about the vertical."""
    scene, random = Scene.usual(robot), np.random.default_rng([seed, index])
    middle = nearest_resting_pose(scene, Pose([*hand_of(robot).middle, 0])).position
    start, goal = middle + random.uniform(-ASIDE, ASIDE, (2, 3)) * (1, 1, 0)
    goal[2] += random.uniform(*LIFTS)
    yaw, turn = random.uniform(-math.pi, math.pi), random.choice([-1, 1]) * random.uniform(*TURNS)
    poses = _turned(start, yaw), _turned(goal, yaw + math.radians(turn))
    return Task(scene, poses, choose_motion=choose_motion)


def far_turn_task(robot: Robot, index: int, seed: int, axis: int, *, choose_motion: bool) -> Task:
    """With no table in reach, a turn on the spot about one of the world's axes."""
    lift = lift_task(robot, index, seed, choose_motion=choose_motion)
    random, scene = np.random.default_rng([seed, index, 1]), without_table(lift.scene)
    start = Pose(
        np.mean([pose.position for pose in lift.waypoints], axis=0), lift.waypoints[0].orientation
    )
    spin = np.eye(3)[axis] * random.choice([-1, 1]) * math.radians(random.uniform(*FAR_TURNS))
    goal = Pose.from_matrix(start.position, pin.exp3(spin) @ start.rotation)
    return Task(scene, (start, goal), choose_motion=choose_motion)


def off_mount(mount: Document, number: int, seed: int) -> Document:
    """A robot file's `mount`, shifted and turned by all of MOUNT_ERROR, each any way."""
    ways = np.random.default_rng([seed, number, 2]).normal(size=(2, 3))
    shift, turn = (ways.T * MOUNT_ERROR / np.linalg.norm(ways, axis=1)).T
    given = Pose(mount["position"], mount["orientation"])
    pose = Pose.from_matrix(given.position + shift, pin.exp3(turn) @ given.rotation)
    return {"position": pose.position.tolist(), "orientation": pose.orientation.tolist()}


def _turned(position: Floats, yaw: float) -> Pose:
    return Pose.from_matrix(position, pin.rpy.rpyToMatrix(0, 0, yaw))


class _SlowServos(Lockstep):
    """The controller answers every `SERVO_STEPS`, and each answer acts one such period late."""

    def __init__(self, backend: MujocoHand, scene: Scene, grip: Grip | None) -> None:
        super().__init__(backend, scene, grip)
        self._answers: collections.deque[Floats] = collections.deque(maxlen=2)

    def command(self, state: JointState) -> Floats:
        if not round(1000 * state.time) % SERVO_STEPS:
            self._answers.append(super().command(state))
        return self._answers[0]


def link_to(world: MujocoHand, scene: Scene, grip: Grip | None = None) -> Lockstep:
    return (_SlowServos if scene.robot.command == "position" else Lockstep)(world, scene, grip)


def hand_trial(
    task: Task, rotor: float = 0.0, friction: float = 0.0, planner: Planner | None = None
) -> Result:
    """One plan, executed once. One that starts in the air starts with the fingers on the cube.

    `rotor` and `friction` are those of `MujocoHand`. The `planner` is by default the trained one.
    """
    scene, robot = task.scene, task.scene.robot
    trained = warm_planner(scene)
    plan = (planner or trained).plan(task, time_limit=PLAN_LIMIT)
    is_sound = plan.succeeded and not plan_faults(plan, task)
    result: Result = {"sound": is_sound, "planning_time": plan.planning_time, "success": False}
    if not is_sound:
        return result | {
            "status": plan.status.label if not plan.succeeded else "unsound_plan",
            "message": plan.message,
        }
    grip = None if is_stable(scene, plan.pose(0)) else first_grip(plan)
    joints, camera = grip.trail.joints[0] if grip else None, Camera(delay=CAMERA_DELAY)
    with MujocoHand(scene, plan.pose(0), joints, camera, rotor, friction) as world:
        link = link_to(world, scene, grip)
        outcome = link.carry_out(ExecutePlan(robot, plan, ExecutionSettings()))
        duration = world.joint_state().time
        link.run(AFTERMATH)
        errors = world.object_pose().error_to(task.waypoints[-1])
    lets_go = (plan.surfaces[:-1] > 0) & (plan.surfaces[1:] == 0)
    return result | {
        "success": is_within(errors, FINE),
        "false_success": outcome.succeeded and not is_within(errors, FINE),
        "status": outcome.status.label,
        "message": outcome.message,
        "position_error": errors[0],
        "angle_error": errors[1],
        "duration": duration,
        "finger_steps": int(lets_go.sum()),
    }
