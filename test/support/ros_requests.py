"""Requests and checks that the tests of the nodes share."""

import math

import psutil
from geometry_msgs.msg import Point, Pose, Quaternion

from contact_mcts_ros.srv import PlanContacts

RESTING = 0.0325  # m: the height of the TriFinger cube's centre


def pose(x=0.0, y=0.0, z=RESTING, yaw=0.0):
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=x, y=y, z=z), orientation=turn)


def slide(x=0.03, z=RESTING, **fields):
    return PlanContacts.Request(waypoints=[pose(z=z), pose(x=x, z=z)], **fields)


def ask(ros, request, service="plan_contacts"):
    return ros.call(PlanContacts, service, request)


def nodes_of(started):
    """The processes that a command has started."""
    return psutil.Process(started.process.pid).children(recursive=True)


def kill(started, name):
    """Kill a command's node with this name, whether `up` or `ros2 launch` started it."""
    nodes = (node for node in nodes_of(started) if not has_ended(node))
    next(node for node in nodes if any(word.endswith(name) for word in node.cmdline())).kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for_graph(ros, started, count=6):
    ros.wait_for("Every node", lambda: started.log.count("Ready.") >= count)
