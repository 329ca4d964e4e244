"""The node manipulation_server: the supervisor, behind execute_plan, move_object and release."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import time
from typing import Any

from rclpy.node import Node

from contact_mcts_ros.action import ExecutePlan, MoveObject
from contact_mcts_ros.checking import soundness
from contact_mcts_ros.control.execution import goals
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.execution.settings import ExecutionSettings
from contact_mcts_ros.control.execution.varied_planner import VariedPlanner
from contact_mcts_ros.control.safety.controller import Mode
from contact_mcts_ros.control.safety.held_joints import held_objection
from contact_mcts_ros.files.time_limit import ReadingLimit
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.fixture import merged
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED
from contact_mcts_ros.model.validation import check_range
from contact_mcts_ros.msg import ContactPlan
from contact_mcts_ros.nodes.conversions.plans import (
    LATCHED,
    PLAN_TOPIC,
    plan_from_message,
    plan_to_message,
    scene_from_request,
    stamped_pose_from_message,
)
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts.controller_link import ControllerLink
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics, Report
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.goal_queue import GoalQueue
from contact_mcts_ros.nodes.parts.held_positions import HeldPositions
from contact_mcts_ros.nodes.parts.object_reports import ObjectReports
from contact_mcts_ros.nodes.parts.parameters import declare, declare_scene
from contact_mcts_ros.nodes.parts.planner_parameter import declare_planner
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.standing_fixtures import StandingFixtures

_SWAP_TIME = 0.5  # s that a simulator gets to put in another object
_METRES, _RADIANS, _SECONDS = (1e-4, 1), (1e-3, math.pi), (1e-3, limits.MAX_TIME_LIMIT)
# A parameter's name: the field of ExecutionSettings that it sets, its bounds and its description.
_SETTINGS: dict[str, tuple[str, tuple[float, float] | None, str]] = {
    "closed_loop": ("feedback", None, "Correct the motion from object_pose, and try again."),
    "position_tolerance": (
        "position_tolerance",
        _METRES,
        "Metres from the goal within which the object has arrived.",
    ),
    "orientation_tolerance": (
        "angle_tolerance",
        _RADIANS,
        "Radians from the goal within which the object has arrived.",
    ),
    "start_position_tolerance": (
        "start_position_tolerance",
        _METRES,
        "Metres by which a plan may start away from the object.",
    ),
    "start_orientation_tolerance": (
        "start_angle_tolerance",
        _RADIANS,
        "Radians by which a plan may start away from the object.",
    ),
    "pose_timeout": (
        "pose_timeout",
        _SECONDS,
        "Seconds of the robot's clock without a new object_pose, after which the object is lost.",
    ),
    "time_limit": (
        "time_budget",
        _SECONDS,
        "Seconds of the robot's clock after which move_object begins no further attempt.",
    ),
    "max_plans": ("max_attempts", (1, 1000), "How many plans one move_object may make."),
    "planning_time_limit": ("planning_time_limit", _SECONDS, "Seconds for each of those plans."),
    "steps_per_contact": (
        "steps_per_contact",
        (1, limits.MAX_STEPS_PER_CONTACT),
        "With 1, move_object's motions are timed by the robot's limits. With d of 2 or more, they "
        "are planned for 0.4 / d of its top speed.",
    ),
    "speed": (
        "speed",
        (limits.MIN_SPEED, 1),
        "The share of the robot's top speed that nothing exceeds, for a goal whose own is 0.",
    ),
}
_DEFAULTS = ExecutionSettings(speed=CAUTIOUS_SPEED)  # For all that it knows, the robot is real.


class ManipulationServer(Node):
    """move_object plans in this process: it must be able to plan on from a grasp."""

    def __init__(self) -> None:
        self._clean_up = contextlib.ExitStack()  # rclpy also destroys a node that is half built.
        super().__init__("manipulation_server")
        scene = declare_scene(self)
        # A goal has only its own fixtures. The supervisor adds the standing ones, as they change.
        self._scene = self._active_scene = dataclasses.replace(scene, fixtures=())
        for name, (field, bounds, text) in _SETTINGS.items():
            default = getattr(_DEFAULTS, field)
            declare(self, name, default, text, bounds=bounds, changeable=True)
        self._robot_timeout = declare(
            self,
            "robot_timeout",
            2.0,
            "Seconds of wall time without news of the robot, after which a goal is given up. "
            "Its first message may take ten times as long. A goal also waits this long for the "
            "first object_pose.",
            bounds=(0.1, 3600),
        )
        frame = declare(
            self, "object_frame", "object", "The object's own frame in TF. Empty for none."
        )
        self._planner = declare_planner(self)
        self._planner.warm_up(scene)
        with contextlib.suppress(InvalidInputError):  # The goals' results will tell of it.
            soundness.warm_up(scene)

        self._frames = Frames(self)
        self._held = HeldPositions(self, self._scene.robot)
        self._link = ControllerLink(
            self, scene, self._frames, self._settings(), self._robot_timeout
        )
        self._standing = StandingFixtures(
            self, scene, lambda changed: self._link.supervisor.set_fixtures(changed.fixtures)
        )
        self._standing.offer_changes(self._frames.locate)
        self._plans = self.create_publisher(ContactPlan, PLAN_TOPIC, LATCHED)
        self._active_plans = self.create_publisher(ContactPlan, topics.ACTIVE_PLANS, LATCHED)
        diagnostics = Diagnostics(self, self._scene.robot.name, self._diagnose)
        self._object = ObjectReports(self, self._link, self._frames, frame, diagnostics.publish)
        queue = GoalQueue(self, self._link)
        self._clean_up.callback(queue.close)
        queue.offer_action(ExecutePlan, "execute_plan", self._prepare_execution)
        queue.offer_action(MoveObject, "move_object", self._prepare_move)
        queue.offer_trigger("release", self._prepare_release)

    def destroy_node(self) -> None:
        self._clean_up.close()
        super().destroy_node()

    def _prepare_execution(self, request: ExecutePlan.Goal) -> goals.Goal:
        plan = plan_from_message(request.plan, self._scene, self._frames.locate)
        settings = self._settings_for(request, "speed")
        fixtures = merged(self._standing.scene.fixtures, plan.scene.fixtures)  # It may rest on any.
        among = dataclasses.replace(plan, scene=dataclasses.replace(plan.scene, fixtures=fixtures))
        return self._linked(goals.ExecutePlan(self._scene.robot, among, settings), plan)

    def _prepare_move(self, request: MoveObject.Goal) -> goals.Goal:
        settings = self._settings_for(
            request, "position_tolerance", "orientation_tolerance", "time_limit", "speed"
        )
        with ReadingLimit(settings.time_budget) as reading:
            scene = scene_from_request(request, self._scene, self._frames.locate)
        settings = dataclasses.replace(settings, time_budget=reading.left)
        pose = stamped_pose_from_message(request.goal, "goal", self._frames.locate)
        task, planner = (scene, pose, request.ignore_orientation), VariedPlanner(self._planner)
        standing = self._link.supervisor.standing_fixtures
        goal = goals.MoveObject(self._scene.robot, task, planner, settings, standing=standing)
        return self._linked(goal, Plan.failed(scene, Status.UNSET, ""))

    def _prepare_release(self, _: object) -> goals.Goal:
        return self._linked(goals.Release(self._link.supervisor.scene, self._settings()), None)

    def _settings(self) -> ExecutionSettings:
        return ExecutionSettings(
            **{field: self.get_parameter(name).value for name, (field, *_) in _SETTINGS.items()}
        )

    def _settings_for(self, request: Any, *names: str) -> ExecutionSettings:
        """The node's settings, but for those of these fields that the goal does not leave at 0."""
        settings = self._settings()
        for name in names:
            field, bounds, _ = _SETTINGS[name]
            if bounds and (value := getattr(request, name)) != 0:
                check_range(name, value, *bounds)
                settings = dataclasses.replace(settings, **{field: value})
        return settings

    def _linked(self, goal: goals.Goal, subject: Plan | None) -> goals.Goal:
        """It will first wait for the tracker, and for a simulator to put in a new object."""

        async def set_up(link: Link) -> None:
            await self._link.await_the_controller(link, goal.check_interruption)
            if link.report.mode in (Mode.STOPPED, Mode.SUSPENDED):
                return
            # A release has no subject, and is never refused: it may be what lets a wrist go back.
            if subject and (objection := held_objection(self._scene.robot, self._held.newest())):
                raise ContactMctsError(Status.ROBOT_FAULT, objection)
            if subject:
                self._standing.complete_scene()
            if goal.settings.feedback:
                await self._link.await_first_pose(link, goal.check_interruption)
            if subject is not None and subject.scene != self._active_scene:
                self._active_scene = subject.scene
                self._active_plans.publish(plan_to_message(subject))
                await link.wait(_SWAP_TIME)

        def show(plan: Plan) -> None:
            own = [fixture.name for fixture in self._active_scene.fixtures]
            self._plans.publish(plan_to_message(plan, self.get_clock().now().to_msg(), own))

        goal.set_up, goal.on_plan = set_up, show
        return goal

    def _diagnose(self) -> Report:
        now, tracker = time.monotonic(), self._link.supervisor.link.estimator.tracker()
        pose_age, silence = now - self._link.pose_arrival, now - self._link.state_arrival
        silent = "Nothing comes from impedance_controller." * (silence > self._robot_timeout)
        state = self._object.state
        return Report(
            {
                "object_pose_age": pose_age,
                "tracker_noise": float(tracker.noise[0]),
                "tracker_bias": math.hypot(*tracker.bias),
                "tracker_outliers": tracker.outliers,
            },
            f"{silent} {state.trouble * state.has_fallen}".strip(),
            [
                state.trouble * (not state.has_fallen),
                "The object is not seen." if pose_age > self._settings().pose_timeout else "",
                tracker.complaint.text if tracker.complaint else "",
            ],
        )


def main() -> None:
    run(ManipulationServer, in_loop=True)


if __name__ == "__main__":
    main()
