"""Who reaches the nodes. ROS's open settings are used only on the two computers that this makes."""

import json
import signal
import sys

import pytest

from computers import LAPTOP, LOCAL, ROBOT, USUAL, two_computers
from contact_mcts_ros.host.entry import command_for
from ros_helpers import CONTACT_MCTS
from ros_requests import wait_for_graph

NODES = command_for("nodes")
OPEN_PROFILE = f"""<profiles xmlns="http://www.eprosima.com">
<participant profile_name="lab" is_default_profile="true"><rtps><builtin><initialPeersList>
<locator><udpv4><address>{LAPTOP}</address></udpv4></locator>
</initialPeersList></builtin></rtps></participant></profiles>"""
# Another package's node, with none of our code.
STRANGER = """import rclpy, std_msgs.msg, time
rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
node = rclpy.create_node("viewer", namespace="viewer")
node.create_publisher(std_msgs.msg.Empty, "view", 1)
print("Ready.", flush=True)
time.sleep(600)"""
# A node that takes the middleware at hand for Zenoh, of which there is no wheel.
ON_ZENOH = """from contact_mcts_ros.nodes.parts import runner, transport
transport.middleware = lambda: "zenoh"
runner.run(lambda: runner.Node("node"))"""
DOCTOR_ON_ZENOH = """from contact_mcts_ros.doctor import trials
from contact_mcts_ros.nodes.parts import transport
transport.middleware = lambda: "zenoh"
trials.network()"""
LISTENER = """import socket
with socket.socket(type=socket.SOCK_DGRAM) as listener:
    listener.bind(("", 9000))
    print("Ready.", flush=True)
    print(listener.recv(99).decode())"""
# Humble's profile binds to every interface, as Cyclone DDS does. Any Fast DDS can read it.
DISTRIBUTIONS = pytest.mark.parametrize(
    "distribution", [{}, pytest.param({"ROS_DISTRO": "humble"}, marks=pytest.mark.slow)], ids=str
)


@pytest.fixture
def computers():
    with two_computers() as both:
        yield both


def controller(ros, computer, namespace, *arguments, **variables):
    command = [*NODES, "impedance_controller", "--ros-args", "-r", f"__ns:=/{namespace}"]
    return ros.run(*computer.command(*command, *arguments, **variables))


def visit(ros, computer, *arguments, **variables):
    return ros.run(*computer.program("visit", *arguments, **variables))


def seen_by(visitor):
    assert visitor.wait() == 0, visitor.log
    return json.loads(next(line for line in visitor.log.splitlines() if line.startswith('["')))


@DISTRIBUTIONS
def test_whatever_the_environment_says_only_this_computer_gets_in(
    computers, ros, tmp_path, monkeypatch, distribution
):
    robot, laptop = computers
    monkeypatch.chdir(tmp_path)
    (profile := tmp_path / "DEFAULT_FASTDDS_PROFILES.xml").write_text(OPEN_PROFILE)
    inviting = USUAL | distribution | {"ROS_STATIC_PEERS": LAPTOP}
    inviting |= {"ROS_DISCOVERY_SERVER": f"{LAPTOP}:11811", "FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}
    inviting |= {f"FAST{name}_DEFAULT_PROFILES_FILE": profile for name in ("DDS", "RTPS")}
    closed = controller(ros, robot, "closed", **inviting)
    viewer = ros.run(*robot.command(*NODES, "confined", sys.executable, "-c", STRANGER, **inviting))
    ros.wait_until_ready(closed, viewer)
    assert "ROS_STATIC_PEERS is ignored" in closed.log and "shared memory" not in closed.log
    assert laptop.datagrams_received() == 0
    profile.unlink()

    # The control. It also has the robot's computer take in the laptop's multicast.
    opened = controller(ros, robot, "open", "-p", "network:=subnet", **LOCAL)
    ros.wait_until_ready(opened)
    outside = [
        visit(ros, laptop, "open", "2", **USUAL),
        visit(ros, laptop, "open", "2", **USUAL, ROS_STATIC_PEERS=ROBOT),
    ]
    inside = [visit(ros, robot, "closed", "0", "/viewer/view", **each) for each in (USUAL, LOCAL)]
    assert [seen_by(each) for each in outside] == [["open"]] * 2
    assert all({"closed", "viewer"} <= set(seen_by(each)) for each in inside)


@pytest.mark.slow
@pytest.mark.loops
def test_up_is_closed_unless_it_is_given_the_subnet(computers, ros):
    robot, laptop = computers
    for arguments in (["namespace:=closed"], ["namespace:=open", "network:=subnet"]):
        command = robot.command(*CONTACT_MCTS, "up", "backend:=none", *arguments, **USUAL)
        wait_for_graph(ros, ros.run(*command), 5)
    assert seen_by(visit(ros, laptop, "open", "4", **USUAL, ROS_STATIC_PEERS=ROBOT)) == ["open"]


@pytest.mark.parametrize("crowd_first", [True, False])
def test_sixty_other_programs_hide_nothing(computers, ros, crowd_first):
    robot, _ = computers
    starts = [
        lambda: ros.run(*robot.program("crowd", "60")),
        lambda: controller(ros, robot, "closed", **USUAL),
    ]
    for start in starts if crowd_first else reversed(starts):
        ros.wait_until_ready(start())
    visitors = [visit(ros, robot, "closed", **terminal) for terminal in (USUAL, LOCAL)]
    assert [seen_by(each) for each in visitors] == [["closed"]] * 2


@pytest.mark.parametrize(("network", "heard"), [("localhost", "robot"), ("subnet", "laptop")])
def test_even_a_socket_on_every_interface_is_closed(computers, ros, network, heard):
    robot, laptop = computers
    command = [sys.executable, "-c", LISTENER, "-p", f"network:={network}"]
    listener = ros.run(*robot.command(*NODES, "confined", *command))
    ros.wait_until_ready(listener)
    for computer, name in ((laptop, "laptop"), (robot, "robot")):
        computer.run("bash", "-c", f"echo {name} > /dev/udp/{ROBOT}/9000")
    assert listener.wait() == 0
    assert listener.log.split()[-1] == heard


@pytest.mark.parametrize("sockets", [["0.0.0.0"], ["127.0.0.1", LAPTOP]], ids=str)
def test_a_zenoh_router_that_would_relay_is_refused_by_nodes_and_doctor(computers, ros, sockets):
    robot, laptop = computers
    ros.wait_until_ready(ros.run(*laptop.program("router", LAPTOP)))
    ros.wait_until_ready(ros.run(*robot.program("router", *sockets)))
    node = ros.run(*robot.command(sys.executable, "-c", ON_ZENOH))
    assert node.wait() == 2
    assert "Zenoh router has a socket on" in node.log and "rmw_zenohd" in node.log
    with pytest.raises(OSError, match="Zenoh router has a socket on"):
        robot.run(sys.executable, "-c", DOCTOR_ON_ZENOH)


def test_a_closed_zenoh_router_will_do_until_an_open_one_replaces_it(computers, ros):
    robot, _ = computers
    closed = ros.run(*robot.program("router", "127.0.0.1"))
    ros.wait_until_ready(closed)
    node = ros.run(*robot.command(sys.executable, "-c", ON_ZENOH))
    ros.wait_until_ready(node)
    robot.run(sys.executable, "-c", DOCTOR_ON_ZENOH)
    closed.signal(signal.SIGTERM)
    closed.wait()
    ros.run(*robot.program("router", "0.0.0.0"))
    assert node.wait() == 1
    assert "Zenoh router has a socket on 0.0.0.0" in node.log
