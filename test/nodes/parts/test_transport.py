"""The loop's nodes stay off Fast DDS's shared memory, where a node that joins can stall them."""

import contextlib
import os
from pathlib import Path

import pytest
from sensor_msgs.msg import JointState

from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts import transport
from contact_mcts_ros.nodes.parts.transport import (
    check_transport,
    fast_dds_library,
    udp_settings,
    uses_shared_memory,
)

pytestmark = pytest.mark.loops
fast_dds = pytest.mark.skipif(
    "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"), reason="another middleware"
)

RANGE, ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"
LOCAL = {RANGE: "LOCALHOST"}
MULTICAST_PORT = 7400  # of domain 0; each further domain adds 250


def udp_ports(process):
    links = set()
    for descriptor in Path(f"/proc/{process}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            links.add(os.readlink(descriptor))
    rows = map(str.split, Path("/proc/net/udp").read_text().splitlines()[1:])
    return {int(row[1].split(":")[1], 16) for row in rows if f"socket:[{row[9]}]" in links}


@fast_dds
def test_the_loop_runs_over_udp_and_does_not_announce_itself_to_the_subnet(ros, ros_domain):
    loop = [
        ros.start(n) for n in ("impedance_controller", "pybullet_bridge", "manipulation_server")
    ]
    torques = []
    ros.node.create_subscription(JointState, topics.TORQUES, torques.append, topics.FROM_ANYONE)
    ros.wait_until_ready(*loop)
    ros.wait_for("Torques", lambda: torques)
    assert uses_shared_memory()  # This client has Fast DDS's defaults.
    for node in loop:
        assert not uses_shared_memory(node.process.pid)
        ports = udp_ports(node.process.pid)
        if os.environ.get("ROS_DISTRO") != "humble":  # It stays local by multicast on loopback.
            assert ports and MULTICAST_PORT + 250 * ros_domain not in ports
        assert "deprecated" not in node.log and "shared memory" not in node.log


@fast_dds
def test_a_profile_that_was_not_read_stops_the_node(ros):
    with pytest.raises(ContactMctsError, match=r"cannot read .*localhost.*\.xml"):
        check_transport(udp_settings(fast_dds_library(), os.environ))


@fast_dds
def test_shared_memory_that_stays_gets_a_warning_unless_the_user_chose_it(ros):
    assert "can stall it" in check_transport({"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})[0]
    assert check_transport({}) == []


@pytest.mark.parametrize("text", [None, "", "<profiles><transport"])
def test_a_missing_or_damaged_profile_is_refused_before_ros_starts(tmp_path, monkeypatch, text):
    monkeypatch.setattr(transport, "share_folder", lambda: tmp_path)
    if text is not None:
        (tmp_path / "config" / "fastdds").mkdir(parents=True)
        (tmp_path / "config" / "fastdds" / "localhost.xml").write_text(text)
    with pytest.raises(ContactMctsError, match=r"cannot read .*localhost\.xml"):
        udp_settings("fastdds", LOCAL)


@pytest.mark.parametrize(
    ("environment", "profile"),
    [
        (LOCAL, "localhost.xml"),
        ({"ROS_DISTRO": "jazzy", ONLY: "1", RANGE: "SUBNET"}, "localhost.xml"),
        ({"ROS_DISTRO": "humble", ONLY: "1"}, "localhost_humble.xml"),
    ],
)
def test_a_local_setting_is_replaced_by_its_profile(environment, profile):
    path = Path(udp_settings("fastrtps", environment)["FASTRTPS_DEFAULT_PROFILES_FILE"])
    assert path.name == profile and path.is_file()


@pytest.mark.parametrize(
    "environment",
    [
        {},
        {RANGE: "OFF"},
        {ONLY: "1"},
        LOCAL | {"ROS_STATIC_PEERS": "laptop"},
        LOCAL | {"ROS_DISTRO": "humble"},
    ],
)
def test_any_other_range_of_discovery_is_left_as_it_is(environment):
    assert udp_settings("fastdds", environment) == {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def test_another_middleware_and_a_users_own_configuration_are_left_alone(tmp_path, monkeypatch):
    assert udp_settings("", LOCAL) == {}
    for name in ("FASTDDS_BUILTIN_TRANSPORTS", "FASTRTPS_DEFAULT_PROFILES_FILE"):
        assert udp_settings("fastdds", LOCAL | {name: "theirs"}) == {}
    monkeypatch.chdir(tmp_path)
    Path("DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert udp_settings("fastdds", LOCAL) == {}
