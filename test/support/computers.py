"""Two computers on one cable, made of network namespaces. Neither reaches this machine's network.

As a program, this is someone else's ROS program on one of them. See `main`.
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import pytest

ROBOT, LAPTOP = "10.77.0.1", "10.77.0.2"
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
USUAL = {RANGE: "SUBNET", "ROS_LOCALHOST_ONLY": "0"}
LOCAL = {RANGE: "LOCALHOST", "ROS_LOCALHOST_ONLY": int(os.getenv("ROS_DISTRO") == "humble")}
_OWN_MEMORY = "mount -t tmpfs none /dev/shm && ip link set lo up && echo up && exec cat"
_TIMEOUT = 120  # s


class Computer:
    """It lasts until its first process loses its input."""

    def __init__(self, stack, *unshare):
        command = [*unshare, "--net", "--mount", "sh", "-c", _OWN_MEMORY]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.first = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
        if not self.first.stdout.readline():
            raise OSError(self.first.stderr.read().strip())

    def command(self, *command, **variables):
        """The command that runs another one there."""
        enter = ["nsenter", f"--target={self.first.pid}", "--user", "--net", "--mount"]
        settings = [f"{name}={value}" for name, value in variables.items()]
        return [*enter, "--preserve-credentials", f"--wd={os.getcwd()}", "env", *settings, *command]

    def run(self, *command, **variables):
        done = subprocess.run(
            self.command(*command, **variables), capture_output=True, text=True, timeout=_TIMEOUT
        )
        if done.returncode:
            raise OSError(done.stderr.strip())
        return done.stdout

    def program(self, *arguments, **variables):
        """The command that runs `main` there."""
        return self.command(sys.executable, __file__, *arguments, **variables)

    def datagrams_received(self):
        """All UDP that has come, whether or not a socket took it."""
        rows = self.run("cat", "/proc/net/snmp").splitlines()
        counts = [row.split() for row in rows if row.startswith("Udp:")][1]
        return sum(map(int, counts[1:4]))


@contextlib.contextmanager
def two_computers():
    with contextlib.ExitStack() as stack:
        try:
            robot = Computer(stack, "unshare", "--user", "--map-root-user")
            laptop = Computer(stack, *robot.command("unshare"))
            cable = f"add cable type veth peer name cable netns {laptop.first.pid}"
            robot.run("ip", "link", *cable.split())
        except OSError as error:
            pytest.skip(f"Network namespaces cannot be made here: {error}")
        for computer, address in ((robot, ROBOT), (laptop, LAPTOP)):
            computer.run("ip", "address", "add", f"{address}/24", "dev", "cable")
            computer.run("ip", "link", "set", "cable", "up")
            computer.run("ip", "route", "add", "default", "dev", "cable")
        yield robot, laptop


def visit(namespace, linger="0", awaited=""):
    """Stop the controller in a namespace and hear it. Then print every publisher's namespace.

    `awaited` is a topic to wait for first: discovery can take seconds.
    """
    from diagnostic_msgs.msg import DiagnosticArray
    from std_srvs.srv import Trigger

    from contact_mcts_ros.nodes.launching.client import Client

    with Client(namespace) as client:
        reports = client.collect(DiagnosticArray, "diagnostics")
        client.call(Trigger, "stop", Trigger.Request())
        client.wait_for("Diagnostics", lambda: reports)
        if awaited:
            client.wait_for(awaited, lambda: client.node.count_publishers(awaited))
        time.sleep(float(linger))
        topics = dict(client.node.get_topic_names_and_types())
        published = [name.split("/") for name in topics if client.node.count_publishers(name)]
        print(json.dumps(sorted({parts[1] for parts in published if len(parts) > 2})))


def crowd(count):
    """Take the ports that so many more ROS programs would, for far less work."""
    first = 7410 + 250 * int(os.environ["ROS_DOMAIN_ID"])
    taken = []
    for port in range(first, first + 240):
        with contextlib.suppress(OSError):
            if len(taken) < 2 * int(count):
                (each := socket.socket(type=socket.SOCK_DGRAM)).bind(("", port))
                taken.append(each)
    _stay()


def router(address, calls=""):
    """Hold the sockets of a Zenoh router that listens on an address, and may call another."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with contextlib.ExitStack() as stack:
        stack.enter_context(socket.create_server((address, 7447), family=family))
        if calls:
            stack.enter_context(socket.create_connection((calls, 7447), _TIMEOUT))
        _stay()


def _stay():
    print("Ready.", flush=True)
    time.sleep(10 * _TIMEOUT)


def main(role, *arguments):
    {"visit": visit, "crowd": crowd, "router": router}[role](*arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
