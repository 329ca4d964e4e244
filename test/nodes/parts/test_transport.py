"""The loop's nodes stay off Fast DDS's shared memory, where a node that joins can stall them."""

import contextlib
import os
from pathlib import Path

import pytest
from sensor_msgs.msg import JointState

from contact_mcts_ros.host import local_sockets
from contact_mcts_ros.host.entry import command_for
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.nodes.parts import robot_topics as topics
from contact_mcts_ros.nodes.parts import transport
from contact_mcts_ros.nodes.parts.transport import join_network, uses_shared_memory

pytestmark = pytest.mark.loops
fast_dds = pytest.mark.skipif(
    "fastrtps" not in os.environ.get("RMW_IMPLEMENTATION", "fastrtps"), reason="another middleware"
)

LOOPBACK, MULTICAST = "0100007F", "0100FFEF"  # as /proc/net/udp spells them


def udp_addresses(process):
    links = set()
    for descriptor in Path(f"/proc/{process}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            links.add(os.readlink(descriptor))
    rows = map(str.split, Path("/proc/net/udp").read_text().splitlines()[1:])
    return {row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in links}


@fast_dds
def test_the_loop_runs_over_udp_and_on_loopback(ros):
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
        if os.environ.get("ROS_DISTRO") != "humble":
            assert udp_addresses(node.process.pid) == {LOOPBACK, MULTICAST}
        assert "deprecated" not in node.log and "shared memory" not in node.log


def test_a_middleware_that_cannot_be_closed_is_refused(monkeypatch):
    monkeypatch.setattr(transport, "close_sockets", lambda: None)  # It would restart pytest.
    monkeypatch.setattr("rclpy.get_rmw_implementation_identifier", lambda: "rmw_connextdds")
    with pytest.raises(ContactMctsError, match=r"connextdds cannot be kept.*network:=subnet"):
        join_network("localhost")


def test_without_the_library_that_closes_sockets_no_node_starts(monkeypatch):
    monkeypatch.setattr(local_sockets, "LIBRARY", "contact_mcts_ros.libmissing")
    with pytest.raises(ContactMctsError, match=r"libmissing is missing\. Build the package again"):
        join_network("localhost")


def test_a_network_that_is_misspelt_or_comes_too_late_is_refused(ros, tmp_path):
    (path := tmp_path / "lab.yaml").write_text("/**: {ros__parameters: {network: subnet}}")
    late = ros.start("plan_visualizer", params_file=path)
    misspelt = ros.run(*command_for("nodes"), "plan_visualizer", "--ros-args", "-p", "network:=lan")
    assert late.wait() == 2 and "Give the launch argument network:=subnet" in late.log
    assert misspelt.wait() == 2 and "Known: localhost, subnet" in misspelt.log
