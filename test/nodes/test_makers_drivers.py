"""Each shipped `driver`, against a stand-in with that maker's topics, types, order and offsets.

The makers' URDFs are not at hand, so an Allegro plays each hand under its joints' names.
"""

import itertools
import math
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

import contact_mcts_ros as cm
from contact_mcts_ros.files.resources import resolve_path
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.model.errors import InvalidInputError, Status
from contact_mcts_ros.nodes.parts.driver_port import DriverStates, DriverTargets
from paths import EXAMPLES, SUPPORT
from servo_hand import DRIVERS, IDLE, StandIn
from watching import ends, move, newest, pass_time, position_of

HANDS = sorted(path.stem for path in (EXAMPLES / "hands").glob("*.yaml"))
# For the Allegro's 16 joints, their places in each driver's order. Any others move no finger.
THUMB_FIRST = [*range(4, 16), *range(4)]
PLACES = {
    "allegro_v4": THUMB_FIRST,
    "allegro_v5": range(16),
    "leap": [1, 0, 2, 3, 5, 4, 6, 7, 9, 8, 10, 11, 12, 13, 14, 15],
    "wuji": THUMB_FIRST,
    "dg5f": THUMB_FIRST,
}


@pytest.fixture(autouse=True)
def interfaces(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(SUPPORT / "maker_interfaces"), prepend=":")
    monkeypatch.syspath_prepend(SUPPORT / "maker_interfaces")


def allegro_as(hand, folder, **changes):
    """The path of a robot file."""
    document = yaml.safe_load((EXAMPLES / "allegro" / "allegro.yaml").read_text())
    root, joints = ElementTree.parse(resolve_path(document["urdf"], Path())), DRIVERS[hand].joints
    for old, place in zip(DRIVERS["plain"].joints, PLACES[hand], strict=True):
        root.find(f"joint[@name='{old}']").set("name", joints[place])
    for name in joints[16:]:
        text = f"""<robot><link name="{name}_link"/><joint name="{name}" type="revolute">
            <parent link="palm_link"/><child link="{name}_link"/>
            <limit lower="-1" upper="1" effort="1" velocity="1"/></joint></robot>"""
        root.getroot().extend(ElementTree.fromstring(text))
    root.write(folder / "hand.urdf")
    driver = yaml.safe_load((EXAMPLES / "hands" / f"{hand}.yaml").read_text())["driver"] | changes
    path = folder / "hand.yaml"
    path.write_text(yaml.safe_dump(document | {"urdf": "hand.urdf", "driver": driver}))
    return str(path)


def exchange(ros, hand, robot, shown, targets):
    """What we read when the driver's joints are at `shown`, and what it gets of our `targets`."""
    driver, readings, stamps = StandIn(ros.node, DRIVERS[hand], robot), [], itertools.count(1)
    states = DriverStates(ros.node, robot, robot.driver, readings.append, pytest.fail)
    sender = DriverTargets(ros.node, robot, states)
    driver.show(0.0, shown, 2 * shown)

    def tick():
        driver.show(next(stamps) / 100, shown, 2 * shown)
        sender.send((0, 0), targets)

    ros.node.create_timer(0.02, tick)
    ros.wait_for("a state and a command", lambda: readings and driver.answers)
    return readings[0], driver.answers[0]


@pytest.mark.parametrize("hand", HANDS)
def test_each_joint_s_state_and_target_reach_that_joint(ros, tmp_path, hand):
    robot = load_robot(allegro_as(hand, tmp_path))
    shown, targets = np.random.default_rng(0).uniform(robot.lower, robot.upper, (2, 16))
    reading, answer = exchange(ros, hand, robot, shown, targets)
    assert reading.positions == pytest.approx(shown)
    assert reading.velocities == (pytest.approx(2 * shown) if hand != "wuji" else None)
    assert [answer.pop(name) for name in robot.joint_names] == pytest.approx(targets)
    assert answer == pytest.approx(dict.fromkeys(DRIVERS[hand].joints[16:], IDLE))


def test_a_held_joint_s_target_goes_where_it_is_put_but_not_where_it_sags(ros, tmp_path):
    name = DRIVERS["wuji"].joints[16]
    path = Path(allegro_as("wuji", tmp_path))
    path.write_text(path.read_text() + f"held: {{{name}: 0.3}}\n")
    robot, sent = load_robot(path), []
    states = DriverStates(ros.node, robot, robot.driver, lambda _: None, pytest.fail)
    sender = DriverTargets(ros.node, robot, states)
    sender.publisher = SimpleNamespace(publish=sent.append)
    for position in (0.2, 0.15, 0.3, 0.28, -0.4):
        state = JointState(name=robot.driver.names, position=[position] * 20)
        states._take(serialize_message(state))
        sender.send((0, 0), robot.home)
    targets = [deserialize_message(data, JointState).position[16] for data in sent]
    assert targets == pytest.approx([0.2, 0.2, 0.3, 0.3, -0.4])


@pytest.mark.parametrize("hand", HANDS)
def test_each_hand_s_table_is_where_the_manual_s_goal_takes_it_to_be(hand):
    document = yaml.safe_load((EXAMPLES / "hands" / f"{hand}.yaml").read_text())
    assert document["table"]["height"] == 0 and "mount" in document


def test_signs_units_and_offsets_act_both_ways(ros, tmp_path):
    changes = {"signs": {"joint_1_0": -1}, "units": "deg", "offsets": 90}
    robot = load_robot(allegro_as("allegro_v5", tmp_path, **changes))
    reading, answer = exchange(
        ros, "allegro_v5", robot, np.full(16, 120.0), np.full(16, math.pi / 4)
    )
    assert np.degrees(reading.positions[:2]) == pytest.approx([30, -30])
    assert np.degrees(reading.velocities[:2]) == pytest.approx([240, -240])
    assert [answer["joint_0_0"], answer["joint_1_0"]] == pytest.approx([135, 45])


@pytest.mark.parametrize(
    ("kind", "words"),
    [("absent/srv/Joints", "Source the driver's workspace"), ("std_srvs/srv/Trigger", "position")],
)
def test_a_service_that_cannot_be_polled_is_named(ros, tmp_path, kind, words):
    robot = load_robot(allegro_as("leap", tmp_path, state_type=kind))
    with pytest.raises(InvalidInputError, match=f"{kind}.*{words}"):
        DriverStates(ros.node, robot, robot.driver, pytest.fail, pytest.fail)


@pytest.mark.parametrize("hand", HANDS)
def test_each_hand_has_a_launch_file_that_starts_no_simulator(hand):
    root = ElementTree.parse(EXAMPLES / "hands" / f"{hand}.launch.xml")
    assert root.find("arg[@name='robot']").get("default") == f"$(dirname)/{hand}.yaml"
    assert root.find("arg[@name='backend']").get("default") == "none"


def lift(ros, hand, path, start, goal):
    ros.wait_until_ready(
        ros.start("impedance_controller", robot=path, use_sim_time=DRIVERS[hand].is_polled),
        ros.start("manipulation_server", robot=path, robot_timeout=30, speed=1.0),
    )
    pose = map(str, [*start.position, *start.orientation])
    remap = "--ros-args", "-r", f"__ns:=/{ros.namespace}"
    ros.run(sys.executable, SUPPORT / "servo_hand.py", hand, path, *pose, *remap)
    assert tuple(newest(ros, JointState, "joint_targets").name) == load_robot(path).joint_names
    assert "keep holding" in ends(ros, move(ros, goal), Status.SUCCESS).status.message
    pass_time(ros, 0.5)
    seen = position_of(newest(ros, PoseStamped, "object_pose"))
    assert seen == pytest.approx(goal.position, abs=0.01)


@pytest.mark.slow
@pytest.mark.loops
@pytest.mark.parametrize("hand", HANDS)
def test_the_cube_is_lifted_through_the_driver(ros, tmp_path, hand):
    task = cm.load_task(EXAMPLES / "allegro" / "lift.yaml")
    lift(ros, hand, allegro_as(hand, tmp_path), *task.waypoints)
