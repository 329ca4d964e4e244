"""The node `goal_marker`: a goal to drag in RViz, with a menu that plans, executes and stops."""

from __future__ import annotations

import functools
from collections.abc import Awaitable, Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node
from std_srvs.srv import Trigger
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback

from contact_mcts_ros.action import ExecutePlan, MoveObject
from contact_mcts_ros.backends.pybullet.backend import centre_pose
from contact_mcts_ros.control.execution.handling import moved_clear
from contact_mcts_ros.display.markers import colours
from contact_mcts_ros.display.markers.colours import Colour
from contact_mcts_ros.geometry.centring import Centring
from contact_mcts_ros.geometry.resting import nearest_resting_pose
from contact_mcts_ros.geometry.support import is_down, resting_pose
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.msg import ContactPlan, ObjectState
from contact_mcts_ros.nodes.conversions.plans import (
    LATCHED,
    PLAN_TOPIC,
    pose_from_message,
    pose_to_message,
    raise_for_status,
)
from contact_mcts_ros.nodes.interactive.handles import GOAL, STOP_BUTTON, Handles
from contact_mcts_ros.nodes.interactive.server import MarkerServer
from contact_mcts_ros.nodes.parts import runner, services
from contact_mcts_ros.nodes.parts.parameters import declare_scene
from contact_mcts_ros.nodes.parts.robot_topics import OBJECT_STATES
from contact_mcts_ros.nodes.parts.standing_fixtures import StandingFixtures
from contact_mcts_ros.srv import PlanContacts

Say = Callable[[str], None]
Command = Callable[
    [Say], Awaitable[str]
]  # It says how it goes, and returns how it ended or raises.

_HINT = "Drag the goal, then right-click it."
_ROUNDING = 1e-4  # m and rad: RViz keeps a pose in single precision
_PLANNING_TIME = 10.0  # s


class GoalMarker(Node):
    """A client like any other, so the server makes every check of safety.

    No callback waits, so Stop is served whatever else is under way. Poses are those of the centred
    object, about which the handles turn.
    """

    def __init__(self) -> None:
        super().__init__("goal_marker")
        self._follow(scene := declare_scene(self))
        StandingFixtures(self, scene, self._follow)
        self._object = ObjectState()
        self._is_placed = False  # by the user, or at the object
        self._planned: ContactPlan | None = None  # for the goal as it is now
        self._shown: ContactPlan | None = None
        self._commands = 0  # so far
        self._status: tuple[str, Colour] | None = None
        self._menu: dict[str, Command] = {
            "Plan": self._plan,
            "Execute": self._execute,
            "Plan and execute": self._move,
            "Stop": functools.partial(self._trigger, "stop"),
            "Reset after a stop": functools.partial(self._trigger, "reset"),
            "Release": functools.partial(self._trigger, "release"),
            "Put the goal at the object": self._go_to_object,
        }
        kinds = {"plan_contacts": PlanContacts} | dict.fromkeys(
            ("stop", "reset", "release"), Trigger
        )
        self._callers = {
            name: self.create_client(kind, name, qos_profile=services.QUEUE)
            for name, kind in kinds.items()
        }
        self._actions = {
            name: ActionClient(self, kind, name)
            for name, kind in (("execute_plan", ExecutePlan), ("move_object", MoveObject))
        }
        self._handles = Handles(self._scene, self._menu)
        self._server = MarkerServer(self, "goal_marker", self._on_feedback)
        self._goal = self._settled(centre_pose(self._scene))
        self._server.show(self._handles.goal(self._goal))
        self._server.show(self._handles.stop_button())
        self._say(_HINT)
        self.create_subscription(ObjectState, OBJECT_STATES, self._on_object, LATCHED)
        self.create_subscription(ContactPlan, PLAN_TOPIC, self._on_plan, LATCHED)

    def _follow(self, scene: Scene) -> None:
        self._frame = Centring(scene)
        self._scene = self._frame.scene

    def _on_object(self, message: ObjectState) -> None:
        self._object = message
        if not self._is_placed and message.state != ObjectState.UNSEEN:
            self._is_placed = True
            self._place(self._seen())

    def _on_plan(self, message: ContactPlan) -> None:
        self._shown = message

    def _on_feedback(self, feedback: Feedback) -> None:
        event, menu = feedback.event_type, dict(enumerate(self._menu, 1))
        title = menu.get(feedback.menu_entry_id) if event == Feedback.MENU_SELECT else None
        if feedback.marker_name == STOP_BUTTON and event == Feedback.MOUSE_DOWN:
            title = "Stop"
        elif feedback.marker_name == GOAL and title != "Stop":
            try:
                self._drag(pose_from_message(feedback.pose, "goal"), event == Feedback.POSE_UPDATE)
            except ContactMctsError as error:
                self._say(printable(error), colours.ALARM)
                return
        if title:
            self._commands += 1
            self.executor.create_task(self._run, title, self._commands)

    def _drag(self, pose: Pose, is_under_way: bool) -> None:
        self._is_placed = True
        if is_under_way:
            self._server.move(self._handles.poses(pose))
        else:
            self._place(pose)

    def _settled(self, pose: Pose) -> Pose:
        """No mouse could lay a goal flat, so one at or in a support drops onto its nearest face."""
        return nearest_resting_pose(self._scene, pose) if is_down(self._scene, pose) else pose

    def _place(self, pose: Pose) -> None:
        pose = self._settled(pose)
        if max(pose.error_to(self._goal)) > _ROUNDING:
            if self._planned:
                self._say(_HINT)
            self._goal, self._planned = pose, None
        self._server.move(self._handles.poses(self._goal))

    async def _run(self, title: str, number: int) -> None:
        def say(text: str, colour: Colour = colours.INK) -> None:
            if number == self._commands:  # The status belongs to the newest command.
                self._say(f"{title}: {text}", colour)

        try:
            say(await self._menu[title](say), colours.GOAL)
        except ContactMctsError as error:
            say(printable(error), colours.ALARM)

    async def _plan(self, say: Say) -> str:
        seen, goal, self._planned = self._seen(), self._goal, None
        if self._object.state == ObjectState.HELD:
            raise InvalidInputError(
                "From a grasp, only the server can plan. Choose Plan and execute, or Release."
            )
        start = moved_clear(self._scene, resting_pose(self._scene, seen) or seen)
        request = PlanContacts.Request(
            waypoints=[pose_to_message(self._frame.given_pose(pose)) for pose in (start, goal)],
            choose_motion=True,
            time_limit=_PLANNING_TIME,
            seed=self._commands,  # Asking again may give another plan.
        )
        response = await self._call("plan_contacts", request, say)
        raise_for_status(response.status)
        if goal is not self._goal:
            raise InvalidInputError("The goal has moved meanwhile. Plan again.")
        self._planned = response.plan
        return f"Found in {response.planning_time:.2f} s. Execute runs this plan."

    async def _execute(self, say: Say) -> str:
        if self._planned is None or self._planned != self._shown:
            raise InvalidInputError("No new plan for this goal is in view. Choose Plan first.")
        return await self._send("execute_plan", ExecutePlan.Goal(plan=self._planned), say)

    async def _move(self, say: Say) -> str:
        goal = PoseStamped(pose=pose_to_message(self._frame.given_pose(self._goal)))
        return await self._send("move_object", MoveObject.Goal(goal=goal), say)

    async def _trigger(self, name: str, say: Say) -> str:
        response = await self._call(name, Trigger.Request(), say)
        if not response.success:
            raise ContactMctsError(Status.UNSET, response.message)
        return str(response.message)

    async def _go_to_object(self, _: Say) -> str:
        self._place(self._seen())
        return "Done."

    async def _call(self, name: str, request: Any, say: Say) -> Any:
        if not self._callers[name].service_is_ready():
            raise _absent(name)
        say("Waiting...")
        return await self._callers[name].call_async(request)

    async def _send(self, name: str, goal: Any, say: Say) -> str:
        if not self._actions[name].server_is_ready():
            raise _absent(name)
        say("Waiting...")

        def report(message: Any) -> None:
            phase = message.feedback.phase.replace("_", " ").capitalize()
            if is_running:  # Feedback may come after the result.
                say(f"{phase}, {message.feedback.progress:.0%}")

        is_running = True
        handle = await self._actions[name].send_goal_async(goal, report)
        status = (await handle.get_result_async()).result.status
        is_running = False
        raise_for_status(status)
        return str(status.message)

    def _seen(self) -> Pose:
        if self._object.state == ObjectState.UNSEEN:
            raise ContactMctsError(
                Status.OBJECT_NOT_SEEN, "The object is not seen. Check the tracker and the robot."
            )
        return self._frame.centred_pose(pose_from_message(self._object.pose))

    def _say(self, text: str, colour: Colour = colours.INK) -> None:
        if (text, colour) != self._status:
            self._status = text, colour
            self._server.show(self._handles.status(self._goal, text, colour))


def _absent(name: str) -> ContactMctsError:
    return ContactMctsError(Status.ROBOT_FAULT, f"No node offers {name}. Check that they all run.")


def main() -> None:
    runner.run(GoalMarker)
