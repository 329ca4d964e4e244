"""Who can command torques. These only read variables: no node is started."""

import os

import pytest

from contact_mcts_ros.host.network import outsiders, stay_local_by_default

RANGE, ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"


@pytest.mark.parametrize(
    ("distribution", "variables", "words"),
    [
        ("jazzy", {}, "subnet"),
        ("jazzy", {RANGE: "SUBNET"}, "subnet"),
        ("jazzy", {RANGE: "LOCALHOST"}, None),
        ("jazzy", {RANGE: "SUBNET", ONLY: "1"}, None),
        ("kilted", {ONLY: "1"}, "subnet"),
        ("kilted", {RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "lab.invalid"}, "lab.invalid"),
        ("kilted", {RANGE: "OFF", "ROS_STATIC_PEERS": "lab.invalid"}, None),
        ("kilted", {RANGE: "LOCALHOST", "RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, "router"),
        ("humble", {RANGE: "LOCALHOST"}, "Humble ignores"),
        ("humble", {ONLY: "0"}, "subnet"),
        ("humble", {ONLY: "1"}, None),
        ("humble", {ONLY: "1", "ROS_DISCOVERY_SERVER": "lab.invalid"}, "discovery server"),
    ],
)
def test_each_distribution_has_its_own_rules(monkeypatch, distribution, variables, words):
    monkeypatch.setattr(os, "environ", {"ROS_DISTRO": distribution, **variables})
    assert words in outsiders() if words else not outsiders()


@pytest.mark.parametrize("distribution", ["humble", "jazzy", "kilted"])
def test_our_commands_stay_on_this_computer_unless_told_otherwise(monkeypatch, distribution):
    monkeypatch.setattr(os, "environ", {"ROS_DISTRO": distribution})
    stay_local_by_default()
    assert not outsiders()
    monkeypatch.setattr(os, "environ", {"ROS_DISTRO": distribution, RANGE: "SUBNET", ONLY: "0"})
    stay_local_by_default()
    assert outsiders()
