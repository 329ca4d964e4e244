"""move_object on an Allegro with its makers' servos and the flaws of hardware."""

from __future__ import annotations

import functools
import math
from pathlib import Path

import numpy as np

from contact_mcts_ros.backends.lockstep import Lockstep
from contact_mcts_ros.backends.mujoco import rough_hand
from contact_mcts_ros.backends.mujoco.rough_hand import HandFlaws, RoughHand
from contact_mcts_ros.control.execution.settings import ExecutionSettings, is_within
from contact_mcts_ros.control.execution.varied_planner import PlanSource, VariedPlanner
from contact_mcts_ros.evaluation.execution.hand_trials import far_turn_task, lift_task
from contact_mcts_ros.evaluation.execution.moving import (
    AFTERMATH,
    goal_errors,
    move_object,
    warm_planner,
)
from contact_mcts_ros.evaluation.experiment import (
    Experiment,
    Result,
    among,
    count_of,
    figure_of,
    share_of,
    tabulated,
)
from contact_mcts_ros.files.robot_file import parse_robot
from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import without_warnings

_MOUNT = Pose((-0.003, -0.016, 0.135), (0, 0.707107, 0, 0.707107))
_HOMES = {
    "link_3.0": [-0.002, 0.728, 0.244, 1.156],
    "link_7.0": [-0.014, 0.73, 0.192, 1.125],
    "link_11.0": [-0.013, 0.845, 0.634, 1.209],
    "link_15.0": [0.895, 1.126, 0.063, 1.66],
}
_JOINT_FRICTION = 0.01  # N m, in the middle of the drawn ones
_CASES = {
    f"{name}, speed {speed:g}": (is_gait, speed)
    for name, is_gait in (("lift", False), ("gait", True))
    for speed in (1.0, CAUTIOUS_SPEED)
}


@functools.cache
def makers_allegro() -> Robot:
    """That of examples/allegro."""
    motors = np.reshape(
        [rough_hand.STIFFNESS, rough_hand.DAMPING, rough_hand.MAX_TORQUE], (3, 4, 4)
    )
    fingers = [
        {"tip": tip, "home": home, "servo_stiffness": p, "damping": d, "max_torque": most}
        for (tip, home), p, d, most in zip(_HOMES.items(), *motors.tolist(), strict=True)
    ]
    document = {
        "urdf": rough_hand.URDF,
        "mount": {"position": _MOUNT.position.tolist(), "orientation": _MOUNT.orientation.tolist()},
        "middle": [0.0, 0.0],
        "table": {"height": 0.0, "friction": 0.5},
        "object": {"box": [0.05] * 3, "mass": 0.05, "friction": 0.8},
        "command": "position",
        "fingers": [finger | {"joint_friction": _JOINT_FRICTION} for finger in fingers],
    }
    return parse_robot(document, Path("allegro.yaml"), "allegro")


def drawn_hand(task: Task, seed: int) -> RoughHand:
    """One of the hands that `makers_allegro` stands for, with the cube at the task's start."""
    return RoughHand(task.scene, _MOUNT, task.waypoints[0], HandFlaws.drawn(seed), seed)


def link_to_rough(world: RoughHand, task: Task) -> Lockstep:
    """A cube that starts in the air is held out, until the fingers first report that they move."""
    link = Lockstep(world, task.scene)

    def hand_over(*_: object) -> None:
        if link.progress and link.progress.phase == "moving":
            world.hold_out(holding=False)

    world.hold_out(holding=not is_stable(task.scene, task.waypoints[0]))
    link.before_step.append(hand_over)
    return link


def rough_hand_trial(case: str, index: int, seed: int, planner: PlanSource | None = None) -> Result:
    (is_gait, speed), robot = _CASES[case], makers_allegro()
    draw = functools.partial(far_turn_task, axis=2) if is_gait else lift_task
    task = draw(robot, index, seed, choose_motion=True)
    world = drawn_hand(task, int(np.random.default_rng([seed, index, 3]).integers(2**31)))
    link, settings = link_to_rough(world, task), ExecutionSettings(speed=speed)
    with without_warnings():
        planner = planner or VariedPlanner(warm_planner(task.scene))
        outcome = move_object(link, task, planner, settings)
        duration = world.joint_state().time
        link.run(AFTERMATH)
    errors = goal_errors(task, world.object_pose())
    is_there = is_within(errors, settings.tolerances)
    return {
        "success": outcome.succeeded and is_there,
        "first": outcome.succeeded and is_there and outcome.attempts == 1,
        "false_success": outcome.succeeded and not is_there,
        "status": outcome.status.label,
        "message": outcome.message,
        "position_error": errors[0],
        "angle_error": errors[1],
        "duration": duration,
        "attempts": outcome.attempts,
        "setbacks": list(outcome.setbacks),
    }


_TABLE = tabulated(
    "An Allegro with flaws, in MuJoCo",
    {
        "Success": share_of("success"),
        "With one plan": share_of("first"),
        "False reports": count_of("false_success"),
        "Time, s": among("success", figure_of("duration")),
        "Error, mm": among("success", figure_of("position_error", scale=1000)),
        "Error, °": among("success", figure_of("angle_error", scale=math.degrees(1))),
    },
    "Each trial has another flawed hand. A gait is a turn of 120° to 180° about the palm's "
    "normal, with no table in reach. Success is a true report of it, within 1 cm and 10° one "
    "second later. The last three columns are medians of the successes, without planning.",
)
EXPERIMENTS = (Experiment("rough_hand", tuple(_CASES), 50, rough_hand_trial, _TABLE),)
