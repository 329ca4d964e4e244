import math
import signal
import time

import psutil
import pytest
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from contact_mcts_ros.files.plan_file import plan_document
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.files.task_file import task_document
from contact_mcts_ros.learning.random_tasks import random_tasks
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.msg import ContactPlan, RigidObject, Status
from contact_mcts_ros.nodes.conversions import plans as conversions
from contact_mcts_ros.nodes.measuring.planner_measurements import EXPERIMENTS, measure_node
from contact_mcts_ros.nodes.parts.services import QUEUE, offer
from contact_mcts_ros.planning.planner import Planner
from contact_mcts_ros.srv import PlanContacts
from oracles import check_plan
from paths import EXAMPLES
from ros_requests import RESTING, ask, pose, slide

SCENE = Scene.usual(load_robot("trifinger_pro"))
L_BLOCK = EXAMPLES / "own_object" / "l_block.yaml"


@pytest.fixture(scope="module")
def planner(shared_ros):
    shared_ros.start("planner")
    return shared_ros


def sound_plan(request, response):
    assert response.status.code == Status.SUCCESS, response.status.message
    plan = conversions.plan_from_message(response.plan, SCENE)
    task = conversions.task_from_request(request, SCENE)
    assert check_plan.faults(plan_document(plan), task_document(task)) == []
    return plan


def test_the_service_gives_the_librarys_plan_and_publishes_it_for_latecomers(planner):
    request = slide(seed=7)
    response = ask(planner, request)
    own = Planner.trained().plan(conversions.task_from_request(request, SCENE), seed=7)
    assert plan_document(sound_plan(request, response)) == plan_document(own) | {"planning_time": 0}
    assert response.planning_time > 0
    published = planner.collect(ContactPlan, "contact_plan", conversions.LATCHED)
    assert planner.wait_for("The plan", lambda: published)[-1] == response.plan


def test_it_chooses_the_motion_from_a_start_and_a_goal(planner):
    request = PlanContacts.Request(waypoints=[pose(), pose(0.03, z=0.07)], choose_motion=True)
    sound_plan(request, ask(planner, request))


def test_improving_gives_a_quicker_plan(planner):
    request = conversions.task_to_request(random_tasks("level4", 1, 4)[0])
    first = sound_plan(request, ask(planner, request))
    request.improve_time = 3600.0  # That is past the time limit, and the search ends before both.
    assert sound_plan(request, ask(planner, request)).duration < first.duration


def test_a_request_brings_its_own_object_for_itself_alone(planner):
    request = slide(z=0.025, object=RigidObject(box=[0.05] * 3, mass=0.06))
    assert sound_plan(request, ask(planner, request)).scene.object.mass == 0.06
    assert ask(planner, slide()).plan.object.mass == 0.094


def lift(**fields):
    return PlanContacts.Request(waypoints=[pose(), pose(z=0.08)], **fields)


def endless():
    """A task that takes the planner a long time."""
    waypoints = [pose(0.02 * math.sin(i), 0.02 * math.cos(i), yaw=0.3 * i) for i in range(1000)]
    return PlanContacts.Request(waypoints=waypoints, steps_per_contact=5, time_limit=600.0)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (PlanContacts.Request(), Status.INVALID_INPUT),
        (slide(time_limit=-1.0), Status.INVALID_INPUT),
        (slide(time_limit=math.nan), Status.INVALID_INPUT),
        (slide(improve_time=-1.0), Status.INVALID_INPUT),
        (slide(improve_time=math.nan), Status.INVALID_INPUT),
        (slide(z=RESTING - 0.02), Status.INSIDE_TABLE),
        (slide(2.0), Status.OUT_OF_REACH),
        (lift(object=RigidObject(mass=50.0)), Status.TOO_HEAVY),
        (slide(time_limit=1e-9), Status.TIMEOUT),
    ],
)
def test_a_failure_has_a_name_and_the_next_request_is_served(planner, request_, code):
    response = ask(planner, request_)
    assert (response.status.code, response.plan.steps) == (code, []), response.status.message
    assert response.status.message
    assert ask(planner, slide()).status.code == Status.SUCCESS


def test_the_default_time_limit_is_a_parameter(planner):
    def set_limit(value):
        change = Parameter("time_limit", value=value).to_parameter_msg()
        request = SetParameters.Request(parameters=[change])
        return planner.call(SetParameters, "planner/set_parameters", request).results[0].successful

    request = endless()
    request.time_limit = 0.0
    assert not set_limit(-1.0)
    assert set_limit(0.001)
    code = ask(planner, request).status.code
    assert set_limit(60)
    assert code == Status.TIMEOUT


def test_many_clients_at_once_each_get_their_own_answer(planner):
    clients = [
        planner.node.create_client(PlanContacts, "plan_contacts", qos_profile=QUEUE)
        for _ in range(30)
    ]
    planner.wait_for("The service", lambda: all(client.service_is_ready() for client in clients))
    goals = [0.01 + 0.001 * i for i in range(len(clients))]
    calls = [client.call_async(slide(x)) for client, x in zip(clients, goals, strict=True)]
    time.sleep(2)  # The answers pile up, as they do for a client that is busy.
    plans = [planner.result("A plan", call, 60).plan for call in calls]
    assert [plan.steps[-1].pose.position.x for plan in plans] == pytest.approx(goals)


def test_a_long_request_holds_up_neither_others_nor_ctrl_c(ros):
    node = ros.start("planner")
    service = ros.service(PlanContacts, "plan_contacts")
    long = service.call_async(endless())
    assert ask(ros, slide()).status.code == Status.SUCCESS
    assert not long.done()
    maps = [each.path for each in psutil.Process(node.process.pid).memory_maps()]
    assert not any("libtorch" in path for path in maps)
    flood = [service.call_async(slide()) for _ in range(200)]
    ros.result("A plan", flood[5])
    node.signal(signal.SIGINT)
    assert node.wait() == 0


def test_a_bug_in_a_service_becomes_a_status(ros):
    offer(ros.node, PlanContacts, "broken", lambda request: 1 / 0)
    status = ask(ros, slide(), "broken").status
    assert status.code == Status.INTERNAL_ERROR
    assert "ZeroDivisionError" in status.message


@pytest.mark.slow
def test_the_benchmark_measures_a_real_node():
    result = measure_node("primitives", 0, seed=0, requests=10, starts=1)
    assert result["solved"] == 10
    assert 0 < result["ready_s"] <= result["found_s"]
    assert 50 < result["final_mb"] <= result["peak_mb"] < 400
    assert EXPERIMENTS[0].table({"primitives": [result]}).rows[0][0] == "10/10"


def test_a_new_mesh_keeps_to_the_time_limit_and_counts_as_planning(empty_cache, ros):
    ros.start("planner")
    request = slide(time_limit=0.05, object=RigidObject(file=str(L_BLOCK)))
    response = ask(ros, request)
    assert response.status.code == Status.TIMEOUT
    assert "still being worked out" in response.status.message
    assert response.planning_time > 0.049
    ros.wait_for("The shape", lambda: list(empty_cache.glob("[!.]*")), 200)
