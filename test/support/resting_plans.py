"""Plans in which nothing happens, and ways to spoil them."""

from dataclasses import replace

import numpy as np

from contact_mcts_ros.checking.postures import Postures
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.model.shape import Box
from contact_mcts_ros.model.trajectory import Trajectory


def at_rest(robot="trifinger_pro", steps=3, x=0.0):
    """The usual cube alone on the table, and every finger at home."""
    scene = Scene.usual(load_robot(robot))
    half, fingers = scene.object.shape.size[2] / 2, len(scene.robot.fingers)
    return Plan(
        Status.SUCCESS,
        "",
        scene,
        0.1,
        np.tile([x, 0, scene.table.height + half], (steps, 1)),
        np.tile([0.0, 0, 0, 1], (steps, 1)),
        np.zeros((steps, 6)),
        np.zeros((steps, 6)),
        np.zeros((steps, fingers), dtype=int),
        np.zeros((steps, fingers, 3)),
        np.zeros((steps, fingers, 3)),
        np.tile(scene.robot.home, (steps, 1)),
        (np.array([[0, 0, -half, 0, 0, scene.object.mass * GRAVITY]]),) * steps,
    )


def shifted(plan, field, index, by):
    values = np.array(getattr(plan, field))
    values[index] += by
    return replace(plan, **{field: values if field != "environment" else tuple(values)})


def with_object(plan, **changes):
    return replace(plan, scene=replace(plan.scene, object=replace(plan.scene.object, **changes)))


def with_fingers(plan, **changes):
    robot = plan.scene.robot
    robot = replace(robot, fingers=tuple(replace(finger, **changes) for finger in robot.fingers))
    return replace(plan, scene=replace(plan.scene, robot=robot))


def finger_0_at(plan, *tips):
    """The plan with the first finger's tip at these points, one for each step."""
    joints, reached = hand_of(plan.scene.robot).reach(0, np.array(tips, dtype=float))
    assert reached.all()
    return shifted(plan, "joints", np.s_[:, :3], joints - plan.joints[:, :3])


def passing(plan, steps):
    """The plan's postures as a trajectory that stops at each, with the object left alone."""
    count, robot = len(steps), plan.scene.robot
    none = np.zeros((count, len(robot.fingers), 3))
    trajectory = Trajectory(
        *(robot.joint_names, 100.0 * np.arange(count), plan.joints, 0 * plan.joints),
        *(Postures(robot, plan.joints).gravity(), plan.positions, plan.orientations),
        *(none, none, none, np.array(steps, float)),
    )
    return replace(at_rest(steps=1), trajectory=trajectory)


def among(plan, *fixtures):
    return replace(plan, scene=replace(plan.scene, fixtures=fixtures))


def block(name, *spans, **more):
    """A fixture that fills these spans of x, y and z."""
    size = tuple(np.ptp(spans, axis=1).astype(float).tolist())
    return Fixture(name, Pose(np.mean(spans, axis=1)), Box(size), **more)
