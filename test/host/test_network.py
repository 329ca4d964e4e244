"""The middlewares' variables. These only read and write mappings: no node is started."""

from xml.etree import ElementTree

import pytest

from contact_mcts_ros.host.network import (
    RANGE,
    TRANSPORTS,
    local_settings,
    requested_network,
    set_aside,
    subnet_settings,
)
from paths import ROOT

CONFIG = ROOT / "config"


@pytest.mark.parametrize(
    ("words", "network"),
    [
        ("", "localhost"),
        ("-r network:=subnet -p my_network:=subnet", "localhost"),
        ("-p network:=subnet", "subnet"),
        ("-p network:=subnet --param network:=LocalHost", "localhost"),
    ],
)
def test_only_the_parameter_opens_the_network(words, network):
    assert requested_network(["node", "--ros-args", *words.split()]) == network


def test_cyclone_keeps_a_users_configuration_and_ends_with_ours():
    settings = local_settings("cyclonedds", CONFIG, {"CYCLONEDDS_URI": "lab.xml"}, True)
    theirs, ours = settings["CYCLONEDDS_URI"].split(",", 1)
    assert theirs == "lab.xml"
    assert ElementTree.fromstring(ours).findtext(".//MulticastTimeToLive") == "0"


@pytest.mark.parametrize("has_network", [True, False])
def test_cyclone_is_given_an_external_address_only_where_it_accepts_one(monkeypatch, has_network):
    monkeypatch.setattr("contact_mcts_ros.host.network._has_network", lambda: has_network)
    ours = local_settings("cyclonedds", CONFIG, {}, True)["CYCLONEDDS_URI"]
    assert ("ExternalNetworkAddress" in ours) == has_network


def test_zenoh_calls_only_this_computers_router_whatever_the_user_set():
    theirs = 'mode="client";connect/endpoints=["tcp/lab.invalid:7447"];queries_default_timeout=9'
    settings = local_settings("zenoh", CONFIG, {"ZENOH_CONFIG_OVERRIDE": theirs}, True)
    last = dict(pair.split("=") for pair in settings["ZENOH_CONFIG_OVERRIDE"].split(";"))
    assert last["connect/endpoints"] == '["tcp/localhost:7447"]'
    assert (last["mode"], last["queries_default_timeout"]) == ('"peer"', "9")


def test_our_own_profile_is_not_reported_as_ignored():
    assert set_aside("fastdds", CONFIG, local_settings("fastdds", CONFIG, {}, True)) == []


@pytest.mark.parametrize("theirs", [TRANSPORTS, "FASTDDS_DEFAULT_PROFILES_FILE", "ROS2_EASY_MODE"])
def test_on_the_subnet_the_loop_takes_udp_unless_the_user_configured_fast_dds(theirs):
    assert subnet_settings("fastdds", {}, shared_memory=False)[TRANSPORTS] == "UDPv4"
    settings = subnet_settings("fastdds", {theirs: "x", RANGE: "SYSTEM_DEFAULT"}, False)
    assert not settings.keys() & {theirs, TRANSPORTS, RANGE}
