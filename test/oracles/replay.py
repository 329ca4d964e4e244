"""Play a plan file's trajectory open loop in MuJoCo, as a user's own controller would.

The law is a joint impedance with the trajectory's torques. It never sees the object, and shares no
code with the package's control.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from contact_mcts_ros.backends.mujoco.backend import RoughRig
from contact_mcts_ros.backends.mujoco.flaws import Flaws
from contact_mcts_ros.files.object_file import parse_object
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.pose import Pose

PERIOD, AFTERMATH = 0.001, 0.5  # s
STIFFNESS, DAMPING = 7.0, 0.04  # N m/rad and N m s/rad, for a TriFingerPro
DRIVER_DAMPING = np.tile([0.09, 0.09, 0.05], 3)  # N m s/rad
SUCCESS = 0.02, np.radians(22)  # m and rad


def play(trajectory: dict[str, Any], world: Any, stiffness, damping, driver_damping) -> Pose:
    """Step a backend that takes torques through it, and return where the object then is."""
    times = np.array(trajectory["times"])
    ticks = np.minimum(np.arange(0, times[-1] + AFTERMATH, PERIOD), times[-1])
    positions, velocities, torques = (
        make_interp_spline(times, trajectory[key], k=1)(ticks)
        for key in ("positions", "velocities", "torques")
    )
    state = world.joint_state()
    for position, velocity, torque in zip(positions, velocities, torques, strict=True):
        spring = stiffness * (position - state.positions) + damping * (velocity - state.velocities)
        state = world.step(torque + spring + driver_damping * velocity)
    return world.object_pose()


def replay(plan: dict[str, Any], stiffness: float = STIFFNESS, damping: float = DAMPING) -> Pose:
    """Where a flawless TriFingerPro leaves the object."""
    trajectory, item = (
        plan["trajectory"],
        parse_object(plan["object"], load_robot(plan["robot"]).usual_object),
    )
    flaws = Flaws(tip_friction=item.friction, table_friction=plan["table"]["friction"])
    start = Pose(trajectory["object_positions"][0], trajectory["object_orientations"][0])
    with RoughRig(start, flaws, item=item, joints=np.array(trajectory["positions"][0])) as world:
        return play(trajectory, world, stiffness, damping, DRIVER_DAMPING)


def is_success(reached: Pose, goal: Pose, ignore_orientation: bool = False) -> bool:
    distance, angle = reached.error_to(goal)
    return distance <= SUCCESS[0] and (ignore_orientation or angle <= SUCCESS[1])
