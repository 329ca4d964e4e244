"""Why a motion cannot be planned, in words that say what to change."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from contact_mcts_ros.collision.robot_shapes import shapes_of
from contact_mcts_ros.files.finger_entries import freedom_of
from contact_mcts_ros.files.robot_file import about_tip, after_flaw, tip_flaw
from contact_mcts_ros.geometry.resting import GRAZE, TOUCH, corner_heights, is_stable, support_under
from contact_mcts_ros.geometry.settling import order_hint, spelled, with_w_first
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.kinematics.rigid_body_model import rigid_body_model
from contact_mcts_ros.mechanics.margins import LOOSEST
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.motion import MOVING_STEPS
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.text import brief
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.grasps.contact_rules import legal_actions
from contact_mcts_ros.planning.grasps.grasp import GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage
from contact_mcts_ros.planning.obstacles import NUDGE, segment_fault, spelled_move
from contact_mcts_ros.planning.sites import exits, floors_in_reach

_ON_ITS_AXIS = (
    "lies on the axis of its last joint, {}. Check that it is the link at the centre of the "
    "fingertip"
)
_NOTABLE_TURN = math.radians(30)
FOR_WANT_OF_FINGERS = (Status.OUT_OF_REACH, Status.NO_PLAN, Status.NO_PATH, Status.TIMEOUT)


class UnsolvedError(ContactMctsError):
    """The search has found no plan. `remedies` adds the advice."""


def too_heavy(scene: Scene, where: str) -> UnsolvedError:
    return UnsolvedError(
        Status.TOO_HEAVY,
        f"The object is too heavy: the motors of {scene.robot.name} are too weak to move "
        f"{scene.object.mass:g} kg {where}.",
    )


def check_pose(scene: Scene, pose: Pose, name: str) -> None:
    """Refuse a pose that is plainly beyond every finger."""
    radius, position = scene.object.shape.radius, pose.position.tolist()
    beyond = min(
        math.dist(position, chain.base.tolist()) - chain.length - finger.tip_radius - radius
        for chain, finger in zip(hand_of(scene.robot).chains, scene.robot.fingers, strict=True)
    )
    if beyond > 0:
        raise ContactMctsError(
            Status.OUT_OF_REACH,
            f"{name}: position {spelled(scene, pose)} is at least {beyond:.3f} m beyond the reach "
            f"of {scene.robot.name}. Give a position nearer to the fingers, in metres.",
        )


def reaches_a_support(scene: Scene) -> bool:
    """False if the object would be plainly beyond every finger, on whichever support it lay."""
    return bool(floors_in_reach(scene))


def with_order_hint(fault: ContactMctsError, segment: Segment) -> ContactMctsError:
    """A segment's fault, and a hint if its dip comes from quaternions written as w, x, y, z."""
    if fault.status is not Status.INSIDE_TABLE:
        return fault
    scene = segment.scene
    start, goal = with_w_first(scene, segment.start), with_w_first(scene, segment.goal)
    if Segment(scene, start, goal, segment.steps).depth > GRAZE:
        return fault
    return ContactMctsError(fault.status, f"{fault}{order_hint(segment.goal)}")


def with_finger_hint(fault: ContactMctsError, task: Task) -> str:
    """A failure's message, after any flaw of the robot file that cripples a finger."""
    if fault.status not in FOR_WANT_OF_FINGERS:
        return str(fault)
    robot = task.scene.robot
    flaws = [shapes_of(robot).flaw, tip_flaw(robot)] + [
        about_tip(robot, index, _ON_ITS_AXIS.format(brief(finger.joints[-1])))
        for index, finger in enumerate(robot.fingers)
        if not freedom_of(rigid_body_model(robot).model, finger).last_moves_it
        and not any(finger.pad.center)
    ]
    return after_flaw(next(filter(None, reversed(flaws)), ""), str(fault))


def stage_fault(stage: Stage, deadline: Deadline) -> ContactMctsError:
    """Why no grasp carries a stage."""
    asked = stage.wholes[0] if stage.wholes else stage
    scene, where = stage.scene, spelled_move(stage.scene, asked.start, asked.goal)
    loosest = replace(stage, margins=LOOSEST)
    solver = GraspSolver(loosest, deadline, torque_scale=1e6)
    reachable, turning = 0, ""
    turn = sum(math.hypot(*segment.screw[3:]) for segment in stage.segments)
    if stage.is_airborne and turn > _NOTABLE_TURN:
        turning = f" It turns by {math.degrees(turn):.0f}° off the table on that way."
    for surfaces in legal_actions(loosest).tolist():
        deadline.check()
        contacts = [(finger, surface) for finger, surface in enumerate(surfaces) if surface]
        if all(solver.reach(*contact).best is not None for contact in contacts):
            reachable = max(reachable, len(contacts))
            if solver.solve(tuple(surfaces)):
                return too_heavy(scene, where)
    if reachable < min(2, len(scene.robot.fingers)):
        return UnsolvedError(
            Status.OUT_OF_REACH,
            f"{'Only one' if reachable else 'No'} finger can stay on the object {where}.{turning}",
        )
    return UnsolvedError(
        Status.NO_PLAN, f"No grasp that the fingers can reach moves the object {where}.{turning}"
    )


def check_can_handle(
    scene: Scene, poses: list[Pose], problem: ContactProblem, *, arriving: bool
) -> None:
    """Raise unless the fingers can hold or nudge the object at one of `poses`.

    This finds the reason for a hopeless start or goal long before a search would run out.
    """
    trials = [stage for pose in poses for stage in _least_moves(scene, pose, arriving)]
    if any(map(problem.first_grasp, trials)):
        return
    fault = stage_fault(trials[0], problem.deadline)
    touches = corner_heights(scene, poses[0]).min() < TOUCH
    if fault.status is Status.NO_PLAN and touches and not is_stable(scene, poses[0]):
        raise ContactMctsError(
            Status.NO_STABLE_POSE,
            f"At {spelled(scene, poses[0])} the object would topple, and no grasp can hold it "
            "there. Give a pose in which it lies on a face.",
        )
    raise fault


def _least_moves(scene: Scene, pose: Pose, arriving: bool) -> list[Stage]:
    """Holding the object at `pose`; or if it rests there, short slides and a lift."""
    ends = [pose]
    if is_stable(scene, pose):
        inward = math.atan2(-pose.position[1], -pose.position[0])
        bearings = inward + np.radians([0, 45, -45, 90, -90, 180])
        support = support_under(scene, pose)
        ways = np.c_[np.cos(bearings), np.sin(bearings)] @ support.pose.rotation[:, :2].T
        ways = np.vstack([ways, exits(scene, pose, support), (0, 0, 1)])
        ends = [Pose(pose.position + NUDGE * way, pose.orientation) for way in ways]
    pairs = [(end, pose) if arriving else (pose, end) for end in ends]
    moves = [Segment(scene, *pair, MOVING_STEPS) for pair in pairs]
    if scene.fixtures:
        moves = [move for move in moves if not segment_fault(move)] or moves
    return [Stage((move,), LOOSEST) for move in moves]
