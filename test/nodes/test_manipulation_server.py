"""The actions, with every node a process of its own."""

import dataclasses
import functools
import math
import signal
import sys

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from std_msgs.msg import String

from contact_mcts_ros.action import ExecutePlan, MoveObject
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.speed import CAUTIOUS_SPEED
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.msg import ContactPlan, ControllerState, FingertipReference
from contact_mcts_ros.nodes.conversions.plans import LATCHED, plan_to_message
from contact_mcts_ros.planning.planner import Planner
from paths import SUPPORT
from watching import diagnosis, ends, move, newest, pass_time, position_of, trigger

pytestmark = pytest.mark.loops

PRO = Scene.usual(load_robot("trifinger_pro"))
START = Pose((0.01, -0.01, 0.0325))
ASIDE = Pose((-0.02, 0.01, 0.0325), (0, 0, math.sin(0.15), math.cos(0.15)))
ABOVE = Pose((0.0, 0.0, 0.09))


@functools.cache
def slide():
    plan = Planner.trained().plan(Task(PRO, (START, ASIDE), 2))
    assert plan.succeeded, plan.message
    return plan


def start_nodes(ros, bridge="pybullet_bridge", pace=1, **parameters):
    # On a loaded machine any node may stand still for a while; only the tests here cause faults.
    started = [
        ros.start("impedance_controller"),
        ros.start("manipulation_server", robot_timeout=30, steps_per_contact=pace, speed=1.0),
    ]
    if bridge == "pybullet_bridge":
        parameters |= {"lockstep": True, "object_position": START.position.tolist()}
    ros.wait_until_ready(*started)
    if bridge:
        ros.start(bridge, **parameters)
    return started


def execute(ros, plan, on_feedback=None, **fields):
    message = plan if isinstance(plan, ContactPlan) else plan_to_message(plan)
    return ros.send(
        ExecutePlan, "execute_plan", ExecutePlan.Goal(plan=message, **fields), on_feedback
    )


def seen(ros):
    return position_of(newest(ros, PoseStamped, "object_pose"))


def await_height(ros, height):
    newest(ros, PoseStamped, "object_pose", lambda pose: pose.pose.position.z > height)


@pytest.mark.slow
def test_plans_are_refused_or_executed_and_a_killed_server_soon_leaves_a_hold(ros):
    _, server = start_nodes(ros)
    plan = slide()
    ends(ros, execute(ros, ContactPlan()), Status.INVALID_INPUT)
    ends(ros, execute(ros, dataclasses.replace(plan, forces=0 * plan.forces)), Status.UNSOUND_PLAN)
    foreign = plan_to_message(plan)
    foreign.robot = "trifinger_edu"
    ends(ros, execute(ros, foreign), Status.WRONG_ROBOT)
    ends(ros, execute(ros, Planner.trained().plan(Task(PRO, (ASIDE, START)))), Status.WRONG_START)
    ends(ros, move(ros, Pose((0, 0, 0))), Status.INSIDE_TABLE)
    ends(ros, move(ros, ASIDE, time_limit=-1.0), Status.INVALID_INPUT)
    ends(ros, move(ros, ASIDE, position_tolerance=math.nan), Status.INVALID_INPUT)
    for speed in (-0.5, 1.5, math.nan):
        for goal in (move(ros, ASIDE, speed=speed), execute(ros, plan, speed=speed)):
            assert ends(ros, goal, Status.INVALID_INPUT).status.message.startswith("speed: ")
    assert np.abs(pass_time(ros, 0.1).position - PRO.robot.home).max() < 1e-3

    feedback, shown = [], ros.collect(ContactPlan, "contact_plan", LATCHED)
    bare = ContactPlan(dt=plan.dt, steps=foreign.steps)
    running = execute(ros, bare, lambda message: feedback.append(message.feedback))
    # None of these must disturb the running goal.
    ends(ros, execute(ros, foreign), Status.WRONG_ROBOT)
    ends(ros, move(ros, Pose((0, 0, 0.01))), Status.INSIDE_TABLE)
    ends(ros, move(ros, Pose((0.18, 0, 0.0325)), ignore_orientation=True), Status.OUT_OF_REACH)
    result = ends(ros, running, Status.SUCCESS)
    ros.wait_for("The status", lambda: running.status == GoalStatus.STATUS_SUCCEEDED)
    assert result.position_error < 0.01
    assert seen(ros) == pytest.approx(ASIDE.position, abs=0.01)
    assert {"approaching", "moving"} <= {each.phase for each in feedback}
    assert all(0 <= each.progress <= 1 for each in feedback)
    assert len(shown[-1].steps) == plan.step_count
    diagnosis(ros, "manipulation_server", lambda _, values: values["object_pose_age"] < 30)

    cuboid = MoveObject.Goal().object
    cuboid.box, cuboid.mass = [0.05, 0.06, 0.04], 0.05
    goal = Pose((0.02, 0.0, 0.02))
    assert ends(ros, move(ros, goal, object=cuboid), Status.SUCCESS).plans >= 1
    assert seen(ros) == pytest.approx(goal.position, abs=0.01)
    assert seen(ros)[2] == pytest.approx(0.02, abs=0.002)

    execute(ros, Planner.trained().plan(Task(PRO, (START, Pose((0.01, -0.01, 0.11))), 6)))
    await_height(ros, 0.036)
    server.signal(signal.SIGKILL)
    server.wait()
    pass_time(ros, 0.8)
    stopped = seen(ros)
    pass_time(ros, 0.5)
    assert 0.036 < stopped[2] < 0.1
    assert seen(ros) == pytest.approx(stopped, abs=0.002)


@pytest.mark.slow
def test_cancel_stop_and_a_second_goal_never_drop_the_object(ros):
    _, server = start_nodes(ros, pace=2)

    def assert_stays_up():
        pass_time(ros, 0.3)
        before = seen(ros)
        pass_time(ros, 0.7)
        assert before[2] > 0.036
        assert seen(ros) == pytest.approx(before, abs=0.003)
        return before

    high = Pose((0, 0, 0.13))
    lifting = move(ros, high, ignore_orientation=True)
    await_height(ros, 0.04)
    lifting.cancel_goal_async()
    assert "keep holding" in ends(ros, lifting, Status.CANCELED).status.message
    ros.wait_for("The status", lambda: lifting.status == GoalStatus.STATUS_CANCELED)
    height = assert_stays_up()[2]

    lifting = move(ros, high, ignore_orientation=True)
    await_height(ros, height + 0.003)
    trigger(ros, "stop")
    ends(ros, lifting, Status.STOPPED)
    ends(ros, move(ros, START), Status.STOPPED)
    assert_stays_up()
    trigger(ros, "reset")

    phases = []
    first = move(ros, START, lambda message: phases.append(message.feedback.phase))
    ros.wait_for("Motion", lambda: "moving" in phases)
    second = move(ros, ABOVE, ignore_orientation=True)
    ends(ros, first, Status.PREEMPTED)
    ends(ros, second, Status.SUCCESS)
    server.signal(signal.SIGINT)
    assert server.wait() == 0
    assert assert_stays_up() == pytest.approx(ABOVE.position, abs=0.01)


@pytest.mark.slow
def test_a_server_started_by_itself_is_cautious_unless_a_goal_asks_for_more(ros):
    server = ros.start("manipulation_server", robot_timeout=30)
    ros.wait_until_ready(ros.start("impedance_controller"), server)
    ros.start("pybullet_bridge", lockstep=True, object_position=START.position.tolist())
    references = ros.collect(FingertipReference, "fingertip_reference")

    def quickest_joint(goal):
        ends(ros, goal, Status.SUCCESS)
        pass_time(ros, 0.1)  # The last references arrive.
        paths = [np.reshape(each.joints, (-1, 9)) / each.dt for each in references if each.joints]
        references.clear()
        return max(abs(np.diff(path, axis=0)).max(initial=0) for path in paths)

    cautious = 1.1 * CAUTIOUS_SPEED * 5.0  # rad/s
    assert quickest_joint(move(ros, ASIDE)) < cautious
    assert quickest_joint(move(ros, START, speed=1.0)) > cautious
    assert quickest_joint(execute(ros, slide(), speed=1.0)) > cautious


@pytest.mark.slow
def test_a_strangers_node_can_be_the_robot_and_restart(ros):
    pytest.importorskip("trifinger_simulation")
    start_nodes(ros, bridge=None)
    script = SUPPORT / "stranger_robot.py"
    command = sys.executable, script, "--ros-args", "-r", f"__ns:=/{ros.namespace}"
    robot = ros.run(*command)
    ends(ros, move(ros, ABOVE, ignore_orientation=True), Status.SUCCESS)
    pass_time(ros, 0.5)
    assert seen(ros) == pytest.approx(ABOVE.position, abs=0.01)

    robot.signal(signal.SIGKILL)
    robot.wait()
    ros.run(*command)  # Its clock goes back, and the grasp is gone.
    newest(ros, ControllerState, "controller_state", lambda state: "went back" in state.reason)
    assert np.abs(pass_time(ros, 0.2).position - PRO.robot.home).max() < 0.01
    result = ends(ros, move(ros, START), Status.SUCCESS)
    assert "holding" not in result.status.message


@pytest.mark.slow
def test_the_trifinger_bridge_executes_a_plan_in_the_makers_simulator(ros):
    pytest.importorskip("trifinger_simulation")
    start_nodes(ros, "trifinger_bridge", driver="simulation", torque_timeout=10)
    ends(ros, move(ros, ASIDE), Status.SUCCESS)
    assert seen(ros) == pytest.approx(ASIDE.position, abs=0.01)


@pytest.mark.slow
def test_a_restarted_controller_ends_the_goal_and_a_drivers_words_reach_the_result(ros):
    controller, _ = start_nodes(ros)
    phases = []
    running = execute(ros, slide(), lambda message: phases.append(message.feedback.phase))
    ros.wait_for("Motion", lambda: "approaching" in phases)
    controller.signal(signal.SIGKILL)
    controller = ros.start("impedance_controller")
    assert "started anew" in ends(ros, running, Status.ROBOT_FAULT).status.message
    assert np.abs(pass_time(ros, 0.5).velocity).max() < 0.02

    controller.signal(signal.SIGKILL)
    ros.node.create_publisher(String, "robot_fault", LATCHED).publish(String(data="Encoder error"))
    assert "Encoder error" in ends(ros, move(ros, ASIDE), Status.ROBOT_FAULT).status.message
