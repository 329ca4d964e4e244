"""Plans with known contacts and forces, for drawing. Their forces do not balance."""

import dataclasses

import numpy as np

from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.geometry.screws import screw_motion
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene

STEPS = 8
RELEASE = 5  # The last finger is free from this step on.


def sketched_plan(robot_name="trifinger_pro", shape=None, finger_count=None):
    """Slide and turn the object. Finger i presses the side nearest to it with i + 1 N."""
    robot = load_robot(robot_name)
    robot = dataclasses.replace(robot, fingers=robot.fingers[:finger_count])
    body = dataclasses.replace(robot.usual_object, shape=shape or robot.usual_object.shape)
    scene, hand, fingers = Scene(robot, body, robot.usual_table), hand_of(robot), len(robot.fingers)
    bottom = body.shape.vertices[:, 2].min()
    height = scene.table.height - bottom
    goal = Pose([0.03, 0.01, height], [0, 0, 0.2, 0.98])
    motion = screw_motion(Pose([0, 0, height]), goal, STEPS - 1)
    poses = [Pose(*pose) for pose in zip(motion.positions, motion.orientations, strict=True)]

    surfaces = np.zeros((STEPS, fingers), dtype=int)
    locations, forces = np.zeros((2, STEPS, fingers, 3))
    joints = np.zeros((STEPS, len(robot.joint_names)))
    for finger, home in enumerate(hand.tips(robot.home)):
        index = np.argmax([patch.normal[:2] @ home[:2] for patch in body.shape.surfaces])
        patch = body.shape.surfaces[index]
        held = slice(RELEASE if finger == fingers - 1 else STEPS)
        surfaces[held, finger] = index + 1
        locations[held, finger] = patch.centre
        forces[held, finger] = -(finger + 1) * patch.normal
        tip = patch.centre + robot.fingers[finger].tip_radius * patch.normal
        tips = np.array([pose.apply(tip) for pose in poses])
        tips[surfaces[:, finger] == 0] = home
        joints[:, robot.slices[finger]] = hand.reach(finger, tips)[0]

    feet = body.shape.vertices[body.shape.vertices[:, 2] < bottom + 1e-9]
    support = np.hstack([feet, np.tile([0, 0, 2 / len(feet)], (len(feet), 1))])
    return Plan(
        Status.SUCCESS, "", scene, 0.1, motion.positions, motion.orientations, motion.twists,
        motion.accelerations, surfaces, locations, forces, joints, (support,) * STEPS,
    )  # fmt: skip


def sketched_run(plan, start=0.0):
    """A run that follows the plan exactly, with one state for each step."""
    log = RunLog(plan.scene)
    log.on_plan(plan, start)
    for step, joints in enumerate(plan.joints):
        log.on_step(start + step * plan.dt, joints, 2 * joints, -0.1 * joints, plan.pose(step))
    return log
