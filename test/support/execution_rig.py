"""A simulated robot with an executor, and the plans that several tests share."""

import functools
import math

import numpy as np

from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.execution.executor import Executor
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.evaluation.execution.tracker_faults import FaultyLink
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner

PRO = Scene.usual(load_robot("trifinger_pro"))
START = Pose((0.01, -0.01, 0.0325))
ASIDE = Pose((-0.03, 0.02, 0.0325), (0, 0, math.sin(0.2), math.cos(0.2)))
ABOVE = Pose((0.01, -0.01, 0.085))


@functools.cache
def planner():
    return Planner.trained()


@functools.cache
def plan_through(*waypoints, scene=PRO, pace=2):
    plan = planner().plan(Task(scene, waypoints, pace))
    assert plan.succeeded, plan.message
    return plan


class Rig:
    """Use it in a `with` block."""

    def __init__(self, pose=START, world=PRO, camera=None, joints=None, faults=(), **settings):
        camera = camera or Camera(delay=0.09)
        self.backend = PyBulletBackend(world, pose, camera=camera, joints=joints)
        self.link = FaultyLink(self.backend, world.robot, *faults)
        self.executor = Executor(world.robot, self.link, ExecutionSettings(**settings))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.backend.close()

    @property
    def time(self):
        return self.backend.joint_state().time

    @property
    def height(self):
        return self.backend.object_pose().position[2]

    def error_to(self, pose):
        return self.backend.object_pose().error_to(pose)

    def tip_gaps(self):
        """How far each tip is from the object's nearest face."""
        pose, scene = self.backend.object_pose(), self.backend.scene
        tips = hand_of(scene.robot).tips(self.backend.joint_state().positions)
        planes = scene.object.shape.planes
        heights = (tips - pose.position) @ pose.rotation @ planes[:, :3].T - planes[:, 3]
        return heights.max(axis=1) - np.array([finger.tip_radius for finger in scene.robot.fingers])

    def once(self, condition, action):
        """Call `action` at the first step where `condition` holds; the list then has that time."""
        times = []

        def watch(state, torques):
            if not times and condition():
                times.append(state.time)
                action()

        self.link.before_step.append(watch)
        return times

    def move(self, goal, **options):
        return self.executor.move_object(PRO, goal, planner().plan, **options)
