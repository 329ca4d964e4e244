"""Fixtures that change while the nodes run, each a process of its own."""

import json
import pickle
import signal

import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from contact_mcts_ros.action import ExecutePlan
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.msg import ContactQuery, Fixture, FixtureList
from contact_mcts_ros.nodes.conversions.plans import LATCHED
from contact_mcts_ros.srv import CheckKinematics, PlanContacts, SetFixtures
from moveit_scenes import BOX, REMOVE, collision_object, planning_scene, primitive
from paths import SUPPORT
from ros_requests import RESTING, ask, pose
from watching import ends, move, newest

STEP = {"name": "step", "box": [0.1, 0.1, 0.02], "support": True}
CHECK = CheckKinematics, "check_kinematics"
ALL_LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def await_height(ros, height):
    newest(ros, PoseStamped, "object_pose", lambda seen: abs(seen.pose.position.z - height) < 1e-3)


@pytest.mark.loops
@pytest.mark.slow
def test_every_node_follows_a_change_and_a_restart_loses_none(ros, tmp_path):
    path = tmp_path / "fixtures.yaml"
    path.write_text(json.dumps([STEP | {"pose": {"position": [0, 0, 0.01]}}]))
    shown = ros.collect(MarkerArray, "plan_markers", LATCHED)

    def await_markers(*namespaces):
        def names():
            return {each.ns for each in shown[-1].markers if each.action == Marker.ADD}

        ros.wait_for(
            "The markers", lambda: shown and names() - {"observed_object"} == {*namespaces}
        )

    def set_fixtures(*fixtures, **fields):
        request = SetFixtures.Request(fixtures=fixtures, **fields)
        return ros.call(SetFixtures, "set_fixtures", request).status

    server, viewer, bridge = (
        ros.start(name, fixtures=str(path))
        for name in ("manipulation_server", "plan_visualizer", "pybullet_bridge")
    )
    await_markers("table", "supports")
    await_height(ros, 0.02 + RESTING)

    post = Fixture(name="post", pose=pose(0.15), box=[0.02] * 3)
    assert set_fixtures(post).code == Status.SUCCESS
    await_markers("table", "obstacles")
    await_height(ros, RESTING)
    for refusal in (set_fixtures(post, post), set_fixtures(file="missing.yaml")):
        assert refusal.code == Status.INVALID_INPUT
    assert "missing.yaml" in refusal.message

    for node in (bridge, server):
        node.signal(signal.SIGTERM)
        node.wait()
    ros.start("manipulation_server", fixtures=str(path))
    lists = ros.collect(FixtureList, "fixtures", ALL_LATCHED)
    ros.wait_for("Both copies", lambda: sum(each.revision > 0 for each in lists) >= 2)
    viewer.signal(signal.SIGTERM)
    viewer.wait()
    shown = ros.collect(MarkerArray, "plan_markers", LATCHED)
    ros.start("plan_visualizer", fixtures=str(path))
    await_markers("table", "obstacles")


@pytest.mark.loops
def test_plans_and_goals_have_the_standing_fixtures_and_their_own(ros, tmp_path):
    path = tmp_path / "fixtures.yaml"
    path.write_text(json.dumps([STEP | {"pose": {"position": [0.06, 0, 0.01]}}]))
    shared = {"fixtures": str(path)}
    ros.wait_until_ready(
        ros.start("impedance_controller"),
        ros.start("planner", **shared),
        ros.start("manipulation_server", robot_timeout=30, speed=1.0, **shared),
    )
    ros.start("mujoco_bridge", lockstep=True, object_position=[-0.05, 0.0, RESTING], **shared)
    waypoints = [pose(-0.05), pose(0.06, z=RESTING + 0.02)]
    answer = ask(ros, PlanContacts.Request(waypoints=waypoints, choose_motion=True))
    assert (answer.status.code, answer.plan.fixtures) == (Status.SUCCESS, [])
    handle = ros.send(ExecutePlan, "execute_plan", ExecutePlan.Goal(plan=answer.plan))
    ends(ros, handle, Status.SUCCESS)
    await_height(ros, RESTING + 0.02)

    refusal = ros.outcome(move(ros, Pose((0.06, 0, RESTING))))
    assert "'step'" in refusal.status.message
    mat = Fixture(name="mat", pose=pose(-0.05, z=0.005), box=[0.1, 0.1, 0.01], support=True)
    ends(ros, move(ros, Pose((-0.05, 0, RESTING + 0.01)), fixtures=[mat]), Status.SUCCESS)
    await_height(ros, RESTING + 0.01)


def test_moveit_s_scene_is_fetched_and_its_diffs_are_followed(ros, monkeypatch):
    def carried(*objects, **more):
        return pickle.dumps(planning_scene(*objects, **more)).hex()

    def block(name, **fields):
        return collision_object(name, primitives=[primitive(BOX, 0.3, 0.3, 0.1)], **fields)

    def await_answer(condition):
        query = ContactQuery(pose=pose(), surfaces=[3, 4, 0])
        request = CheckKinematics.Request(queries=[query])
        ros.wait_for("The answer", lambda: condition(ros.call(*CHECK, request)))

    whole = Trigger.Response(message=carried(block("crate")))
    ros.node.create_service(Trigger, "get_planning_scene", lambda *_: whole)
    diffs = ros.node.create_publisher(String, "monitored_planning_scene", 10)
    monkeypatch.setenv("PYTHONPATH", str(SUPPORT / "maker_interfaces"), prepend=":")
    ros.start("moveit_scene")
    ros.start("kinematics_checker")
    await_answer(lambda answer: not answer.results[0].feasible)
    ros.wait_for("The subscription", diffs.get_subscription_count)
    whole.message = carried()
    diffs.publish(String(data=carried(collision_object("crate", REMOVE), is_diff=True)))
    await_answer(lambda answer: answer.results[0].feasible)
    whole.message = carried(block("far", frame="moon"))
    diffs.publish(String(data=carried(block("far", frame="moon"), is_diff=True)))
    await_answer(lambda answer: "'moon'" in answer.status.message)
