"""The node `planner`: the service `plan_contacts`."""

from __future__ import annotations

from rclpy.node import Node

from contact_mcts_ros.files.time_limit import ReadingLimit
from contact_mcts_ros.model import limits
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.text import printable
from contact_mcts_ros.model.validation import check_improve_time, check_time_limit
from contact_mcts_ros.msg import ContactPlan
from contact_mcts_ros.nodes.conversions import plans as conversions
from contact_mcts_ros.nodes.parts import services
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.parameters import declare, declare_scene
from contact_mcts_ros.nodes.parts.planner_parameter import declare_planner
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.standing_fixtures import StandingFixtures
from contact_mcts_ros.srv import PlanContacts


class PlannerNode(Node):
    """Plans for its own scene, or for the object, table and fixtures that a request brings."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._standing = StandingFixtures(self, declare_scene(self))
        declare(
            self,
            "time_limit",
            60.0,
            "Seconds that the planner may take for a request whose own time_limit is 0.",
            bounds=(0.001, limits.MAX_TIME_LIMIT),
            changeable=True,
        )
        self._frames = Frames(self)
        self._planner = declare_planner(self)
        self._planner.warm_up(self._standing.scene)
        self._plans = self.create_publisher(
            ContactPlan, conversions.PLAN_TOPIC, conversions.LATCHED
        )
        services.offer(self, PlanContacts, "plan_contacts", self._plan)

    def _plan(self, request: PlanContacts.Request) -> PlanContacts.Response:
        time_limit = request.time_limit or self.get_parameter("time_limit").value
        check_time_limit(time_limit)
        check_improve_time(request.improve_time)
        reading = ReadingLimit(time_limit)
        try:
            with reading:
                scene = self._standing.complete_scene()
                task = conversions.task_from_request(request, scene, self._frames.locate)
        except ContactMctsError as error:
            status = conversions.status_to_message(error.status, printable(error))
            return PlanContacts.Response(status=status, planning_time=reading.spent)
        plan = self._planner.plan(
            task, seed=request.seed, time_limit=reading.left, improve_time=request.improve_time
        )
        plan = reading.added_to(plan)
        own = [fixture.name.strip() for fixture in request.fixtures]
        message = conversions.plan_to_message(plan, self.get_clock().now().to_msg(), own)
        if plan.succeeded:
            self._plans.publish(message)
        return PlanContacts.Response(
            status=conversions.status_to_message(plan.status, plan.message),
            plan=message,
            planning_time=float(plan.planning_time),
        )


def main() -> None:
    run(PlannerNode, threads=services.THREADS)
