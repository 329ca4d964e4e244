"""From one node's diagnostics to the causes that another quotes."""

import math

from rclpy.node import Node

from contact_mcts_ros.nodes.parts import peer_reports
from contact_mcts_ros.nodes.parts.diagnostics import Diagnostics, Report


def test_causes_are_quoted_from_the_robot_outwards_while_they_last(ros, monkeypatch):
    monkeypatch.setattr(peer_reports, "_LIFETIME", math.inf)
    peers, reports, senders = peer_reports.PeerReports(ros.node), {}, {}
    for name in ("impedance_controller", "trifinger_bridge", "planner"):
        node = Node(name, namespace=ros.namespace, context=ros.context)
        reports[name] = Report({}, f"Fault of {name}", notes=["No priority."])
        senders[name] = Diagnostics(node, "robot", lambda name=name: reports[name])

    ros.node.create_timer(0.05, lambda: [sender.publish() for sender in senders.values()])

    def comes(text):
        return ros.wait_for(repr(text), lambda: peers.causes() == text, 60)

    bridge = "trifinger_bridge reports: Fault of trifinger_bridge."
    assert comes(f"{bridge} impedance_controller reports: Fault of impedance_controller.")
    reports.update(dict.fromkeys(reports, Report({}, notes=["No priority."])))
    assert comes("")
    senders["trifinger_bridge"].complain("joint_torques", "It is NaN.", math.inf)
    assert comes("trifinger_bridge reports: Ignoring joint_torques: It is NaN.")
    monkeypatch.setattr(peer_reports, "_LIFETIME", 0.0)  # as when the node has died
    assert peers.causes() == ""
