"""The node `kinematics_checker`: the service `check_kinematics`."""

from __future__ import annotations

import numpy as np
from rclpy.node import Node

from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.text import naming
from contact_mcts_ros.msg import ContactCheck, ContactQuery
from contact_mcts_ros.nodes.conversions.plans import (
    pose_from_message,
    scene_from_request,
    status_to_message,
)
from contact_mcts_ros.nodes.conversions.scenes import xyz
from contact_mcts_ros.nodes.parts import services
from contact_mcts_ros.nodes.parts.frames import Frames
from contact_mcts_ros.nodes.parts.parameters import declare_scene
from contact_mcts_ros.nodes.parts.runner import run
from contact_mcts_ros.nodes.parts.standing_fixtures import StandingFixtures
from contact_mcts_ros.planning.fingers.contact_check import check_contacts
from contact_mcts_ros.srv import CheckKinematics

MAX_QUERIES = 10_000


class KinematicsChecker(Node):
    """Says whether the fingers can make given contacts, with which joints, or why not."""

    def __init__(self) -> None:
        super().__init__("kinematics_checker")
        self._standing = StandingFixtures(self, scene := declare_scene(self))
        self._frames = Frames(self)
        # Load the meshes and the compiled kernels now, so that no request waits for them.
        pose = Pose((0, 0, scene.table.height + scene.object.shape.radius))
        check_contacts(scene, pose, np.ones(len(scene.robot.fingers), dtype=int), None)
        services.offer(self, CheckKinematics, "check_kinematics", self._check)

    def _check(self, request: CheckKinematics.Request) -> CheckKinematics.Response:
        if len(request.queries) > MAX_QUERIES:
            raise InvalidInputError(
                f"queries: {len(request.queries):,} are over the limit of {MAX_QUERIES:,}. "
                "Split the batch."
            )
        scene = scene_from_request(request, self._standing.complete_scene(), self._frames.locate)
        frame = self._frames.locate(request.header)
        results = []
        for i, query in enumerate(request.queries):
            with naming(f"queries[{i}]", "."):
                results.append(_answer(query, scene, frame))
        return CheckKinematics.Response(
            status=status_to_message(Status.SUCCESS),
            joint_names=list(scene.robot.joint_names),
            results=results,
        )


def _answer(query: ContactQuery, scene: Scene, frame: Pose | None) -> ContactCheck:
    surfaces = np.array(query.surfaces, dtype=int)
    locations = np.array([xyz(point) for point in query.locations]) if query.locations else None
    feasible, joints, reason = check_contacts(
        scene, pose_from_message(query.pose, "pose", frame), surfaces, locations
    )
    return ContactCheck(feasible=feasible, joints=joints.tolist(), reason=reason)


def main() -> None:
    run(KinematicsChecker, threads=services.THREADS)
