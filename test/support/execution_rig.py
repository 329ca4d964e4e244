"""A simulated robot with a supervisor, and the plans that several tests share."""

import contextlib
import dataclasses
import functools
import math

import numpy as np
import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.backends.camera import Camera
from contact_mcts_ros.backends.mujoco.any_hand import MujocoHand
from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.control.execution.goals import ExecutePlan, MoveObject, Release
from contact_mcts_ros.control.execution.handling import first_grip
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome
from contact_mcts_ros.evaluation.execution.hand_trials import link_to
from contact_mcts_ros.evaluation.execution.tracker_faults import FaultyLink
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.planner import Planner
from paths import EXAMPLES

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


def last_hold(plan):
    return plan.state(-1)


def _outcome(link, make_goal):
    try:
        goal = make_goal()
    except ContactMctsError as error:
        return Outcome(error.status, str(error))
    return link.carry_out(goal)


def execute(link, plan, settings=None):
    settings = settings or ExecutionSettings()
    return _outcome(link, lambda: ExecutePlan(link.scene.robot, plan, settings))


def move(link, scene, goal, source=None, ignore_orientation=False, seed=0, settings=None):
    task, source = (scene, goal, ignore_orientation), source or planner().plan
    settings = settings or ExecutionSettings()
    return _outcome(link, lambda: MoveObject(link.scene.robot, task, source, settings, seed))


def release(link, settings=None):
    return link.carry_out(Release(link.supervisor.scene, settings or ExecutionSettings()))


def interrupt(link, status):
    for goal in link.supervisor.goals:
        goal.interruption = status


@contextlib.contextmanager
def held_in_the_air():
    task = cm.load_task(EXAMPLES / "allegro" / "turn_in_the_air.yaml")
    start = task.waypoints[0]
    plan = cm.plan(dataclasses.replace(task, waypoints=(start, cm.Pose([0.01, 0, 0.04]))))
    grip = first_grip(plan)
    with MujocoHand(task.scene, start, grip.trail.joints[0]) as world:
        link = link_to(world, task.scene, grip)
        link.run(0.3)
        yield world, link, plan


class Rig:
    """Use it in a `with` block."""

    def __init__(self, pose=START, world=PRO, camera=None, joints=None, faults=(), **settings):
        camera = camera or Camera(delay=0.09)
        self.backend = PyBulletBackend(world, pose, camera=camera, joints=joints)
        self.link = FaultyLink(self.backend, PRO if world.robot is PRO.robot else world, *faults)
        self.settings = ExecutionSettings(**settings)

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

    @property
    def object_state(self):
        return self.link.supervisor.object_state

    def execute(self, plan):
        return execute(self.link, plan, self.settings)

    def move(self, goal, source=None, scene=None, **options):
        scene = scene or self.link.scene
        return move(self.link, scene, goal, source, settings=self.settings, **options)

    def release(self):
        return release(self.link, self.settings)

    def forbid_references(self):
        self.link.controller.follow = lambda *_: pytest.fail("a reference was sent")
