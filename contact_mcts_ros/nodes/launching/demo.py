"""The demo: start the nodes, plan a quarter turn through the service, and execute it."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped

from contact_mcts_ros.action import ExecutePlan
from contact_mcts_ros.display.run_log import RunLog
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import ControllerState
from contact_mcts_ros.nodes.conversions.plans import (
    pose_to_message,
    raise_for_status,
    stamped_pose_from_message,
)
from contact_mcts_ros.nodes.launching.client import Client
from contact_mcts_ros.nodes.launching.graph import PACKAGE, Program, programs
from contact_mcts_ros.nodes.launching.processes import Processes
from contact_mcts_ros.nodes.launching.topic_capture import listen
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.srv import PlanContacts

_QUARTER_TURN = Pose((0, 0, 0), (0, 0, 1, 1))
_TOLERANCE = (0.01, math.radians(10))  # m, rad
# No robot is at risk here, so a node that a busy computer holds up is no fault.
_PATIENCE = {
    "impedance_controller": {"state_timeout": 10.0, "realtime_priority": 0},
    "manipulation_server": {"robot_timeout": 30.0},
    "pybullet_bridge": {"torque_timeout": 10.0},
}


def run_demo(
    robot: str, *, seed: int, gui: bool, log: RunLog | None, say: Callable[[str], None]
) -> None:
    """Turn the robot's usual object by 90 degrees. Raises unless it ends within the tolerance."""
    # A namespace of its own keeps the demo's torques from any real robot on the same domain.
    namespace = f"demo_{os.getpid()}"
    nodes = _programs(robot, namespace, gui)
    with (
        Processes() as processes,
        Client(namespace, processes.check, rclpy.get_default_context()) as client,
        listen(log, namespace),
    ):
        say(f"Starting the nodes in /{namespace}. The very first start compiles the planner.")
        # In this order only one node compiles, and the simulation starts when all else is ready.
        processes.start(nodes.pop("planner"))
        client.service(PlanContacts, "plan_contacts")
        simulator = nodes.pop("pybullet_bridge")
        for program in nodes.values():
            processes.start(program)
        client.action(ExecutePlan, "execute_plan")
        processes.start(simulator)
        _next(client, ControllerState, topics.CONTROLLER_STATES)

        start = _object_pose(client)
        goal = Pose.from_matrix(start.position, _QUARTER_TURN.rotation @ start.rotation)
        waypoints = [pose_to_message(start), pose_to_message(goal)]
        request = PlanContacts.Request(waypoints=waypoints, choose_motion=True, seed=seed)
        response = client.call(PlanContacts, "plan_contacts", request)
        raise_for_status(response.status)
        say(f"Planning time: {response.planning_time:.3f} s for {len(response.plan.steps)} steps")

        say("Turning the object by 90° in PyBullet.")
        handle = client.send(ExecutePlan, "execute_plan", ExecutePlan.Goal(plan=response.plan))
        result = client.outcome(handle)
        distance, angle = _object_pose(client).error_to(goal)
    say(f"Final error: {1000 * distance:.1f} mm, {math.degrees(angle):.1f}°")
    raise_for_status(result.status)
    if distance > _TOLERANCE[0] or angle > _TOLERANCE[1]:
        raise ContactMctsError(
            Status.GOAL_MISSED, "The object ended over 1 cm or 10° off the goal."
        )


def _programs(robot: str, namespace: str, gui: bool) -> dict[str, Program]:
    # Lockstep works at any speed; a window is for watching in real time.
    pace = {"gui" if gui else "lockstep": "true"}
    graph = programs({"robot": robot, "namespace": namespace, "log_level": "warn", **pace})
    return {
        program.executable: dataclasses.replace(
            program,
            parameters={**program.parameters, **_PATIENCE.get(program.executable, {})},
            essential=program.essential or program.executable == "planner",
        )
        for program in graph
        if program.package == PACKAGE
    }


def _object_pose(client: Client) -> Pose:
    return stamped_pose_from_message(_next(client, PoseStamped, topics.POSES))


def _next(client: Client, kind: Any, topic: str) -> Any:
    """The next message on a topic."""
    messages: list[Any] = []
    subscription = client.node.create_subscription(kind, topic, messages.append, topics.NEWEST)
    message = client.wait_for(f"A message on {topic}", lambda: messages)[-1]
    client.node.destroy_subscription(subscription)
    return message
