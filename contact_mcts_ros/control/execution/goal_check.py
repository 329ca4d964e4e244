"""Goals and plans that are refused wherever the object is, before anything moves."""

from __future__ import annotations

import dataclasses
import math

from contact_mcts_ros.checking.batches import frames_of
from contact_mcts_ros.checking.fidelity import fidelity_rules
from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.checking.samples import contact_rules
from contact_mcts_ros.checking.soundness import plan_faults, trajectory_faults
from contact_mcts_ros.geometry.resting import (
    MEASUREMENT_ERROR,
    nearest_resting_pose,
    resting_planes,
)
from contact_mcts_ros.geometry.settling import (
    check_goal_height,
    settle_waypoints,
)
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.trajectory import Trajectory
from contact_mcts_ros.model.validation import check_task, check_trajectory, own_trajectory
from contact_mcts_ros.planning.diagnosis import check_pose
from contact_mcts_ros.planning.obstacles import check_untouched, segment_fault
from contact_mcts_ros.planning.remounting import better_mounts, can_be_remounted, mount_hint
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.trajectory.build import starting_from, trajectory_of

_SAME_POSTURE = 0.01  # rad


def check_executable(plan: Plan, robot: Robot) -> None:
    """Refuse a plan that has failed, is for another robot, or is unsound."""
    check_robot(plan.scene, robot)
    if not plan.step_count:
        reason = f" Planning ended with {plan.status.label}: {plan.message}" if plan.message else ""
        raise ContactMctsError(Status.UNSOUND_PLAN, f"The plan has no steps.{reason}")
    _refuse(plan_faults(plan))


def checked_plan(plan: Plan, robot: Robot) -> Plan:
    """A caller's plan, refused as by `check_executable`.

    A trajectory that is left over from before the steps were edited is dropped, for
    `executable_from` to work out another.
    """
    check_executable(bare := dataclasses.replace(plan, trajectory=None), robot)
    if plan.trajectory is not None:
        check_trajectory(plan.trajectory, robot)
    own = own_trajectory(plan)
    if own is None or ((faults := trajectory_faults(plan)) and _has_other_grasps(plan, own)):
        return bare
    _refuse(faults)
    return plan


def _has_other_grasps(plan: Plan, own: Trajectory) -> bool:
    """Whether its forces are not the steps', or its fingers do not even land on this object."""
    poses = frames_of(own.object_positions, own.object_orientations)
    contacts = contact_rules(plan.scene, own, Postures(plan.scene.robot, own.positions), poses)
    landing = [mask[own.touching.any(axis=1).argmax()] for mask in contacts.values()]
    return any(mask.any() for mask in [*landing, *fidelity_rules(plan, own, poses).values()])


def _refuse(faults: list[str]) -> None:
    if faults:
        more = f", and {len(faults) - 3} more" if len(faults) > 3 else ""
        raise ContactMctsError(
            Status.UNSOUND_PLAN, f"The plan is unsound: {'; '.join(faults[:3])}{more}. Plan again."
        )


def executable_from(plan: Plan, start: HandState) -> Plan:
    """A sound plan, with a checked trajectory that begins at `start`: its own, as far as it can.

    Raises:
        ContactMctsError: if there is none.
    """
    own = plan.trajectory
    if own is None or start.is_holding or own.forces[0].any():
        trajectory = trajectory_of(plan, start)
    elif abs(own.positions[0] - start.joints).max() > _SAME_POSTURE:
        trajectory = starting_from(plan, start.joints)
    else:
        return plan
    check_executable(plan := dataclasses.replace(plan, trajectory=trajectory), plan.scene.robot)
    return plan


def check_robot(scene: Scene, robot: Robot) -> None:
    if (scene.robot.description.digest, scene.robot.fingers) != (
        robot.description.digest,
        robot.fingers,
    ):
        raise ContactMctsError(
            Status.WRONG_ROBOT,
            f"robot: this is for {scene.robot.source}, but the robot here is {robot.source}. "
            "Plan again for this robot.",
        )


def check_goal(scene: Scene, goal: Pose, ignore_orientation: bool, pace: int = 1) -> None:
    """Refuse a goal that is malformed, plainly out of reach, or in something."""
    check_task(Task(scene, (goal, goal), pace, choose_motion=True))
    check_pose(scene, goal, "goal")
    beneath = nearest_resting_pose(scene, goal)  # It raises if the object cannot rest at all.
    if ignore_orientation:
        _check_position(scene, goal)
        return
    settled = settle_waypoints(scene, (beneath, goal), ("start", "goal"))[-1]
    if fault := segment_fault(Segment(scene, settled, settled, 1)):
        if fault.status is Status.OUT_OF_REACH and can_be_remounted(scene.robot):
            hint = mount_hint(better_mounts(scene, (beneath, settled)))
            raise ContactMctsError(fault.status, f"{fault}{hint}")
        raise fault
    check_untouched(scene, settled)


def _check_position(scene: Scene, goal: Pose) -> None:
    check_goal_height(scene, goal.position, resting_planes(scene.object))
    x, y, _ = goal.position
    wall = scene.robot.arena_radius
    core = scene.object.shape.planes[:, 3].min()  # m: a ball about its origin that it contains
    if scene.fixtures:
        Roadmap(scene, nearest_resting_pose(scene, goal), goal, True, 0)  # It raises if none fits.
    if wall is not None and core > 0 and math.hypot(x, y) + core > wall + MEASUREMENT_ERROR:
        raise ContactMctsError(
            Status.OUT_OF_REACH,
            f"goal: at x = {x:.4f}, y = {y:.4f} the object is in the arena's wall, however it is "
            f"turned. Keep all of it within {wall} m of the centre.",
        )
