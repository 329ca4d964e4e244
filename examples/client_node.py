#!/usr/bin/env python3
"""A client node: see the object, plan a slide of 3 cm along the tracker's x, and execute it.

Start the nodes with `contact-mcts up`, then run `python examples/client_node.py`.
It uses nothing of the package but its messages.
"""

import copy
import sys

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.task import Future

from contact_mcts_ros.action import ExecutePlan
from contact_mcts_ros.msg import Status
from contact_mcts_ros.srv import PlanContacts

TIMEOUT = 300.0  # s: the planner's very first start compiles its kernels


class SlideClient(Node):
    def __init__(self):
        super().__init__("slide_client")
        # The queue also receives the answers for other clients, so make it deep.
        self.planner = self.create_client(
            PlanContacts, "plan_contacts", qos_profile=QoSProfile(depth=100)
        )
        self.mover = ActionClient(self, ExecutePlan, "execute_plan")

    def slide(self, distance):
        if not (self.planner.wait_for_service(TIMEOUT) and self.mover.wait_for_server(TIMEOUT)):
            sys.exit("The nodes were not found. Start them with `contact-mcts up`.")

        seen = self.see_object()
        goal = copy.deepcopy(seen.pose)
        goal.position.x += distance
        request = PlanContacts.Request(header=seen.header, waypoints=[seen.pose, goal])
        response = self.wait(self.planner.call_async(request))
        require_success(response.status)
        print(f"Planned {len(response.plan.steps)} steps in {response.planning_time:.3f} s.")

        handle = self.wait(self.mover.send_goal_async(ExecutePlan.Goal(plan=response.plan)))
        result = self.wait(handle.get_result_async()).result
        require_success(result.status)
        print(f"The object ended {1000 * result.position_error:.1f} mm from the goal.")

    def see_object(self):
        seen = Future()
        poses = self.create_subscription(
            PoseStamped, "object_pose", seen.set_result, qos_profile_sensor_data
        )
        pose = self.wait(seen)
        self.destroy_subscription(poses)
        return pose

    def wait(self, future):
        rclpy.spin_until_future_complete(self, future, timeout_sec=TIMEOUT)
        if not future.done():
            sys.exit("No answer came.")
        return future.result()


def require_success(status):
    if status.code != Status.SUCCESS:
        sys.exit(f"Status {status.code}: {status.message}")


def main():
    rclpy.init()
    try:
        SlideClient().slide(0.03)
    except (KeyboardInterrupt, ExternalShutdownException):
        sys.exit(130)
    finally:
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
