import re
import signal

import pytest
from rosbags.highlevel import AnyReader

from ros_helpers import CONTACT_MCTS
from ros_requests import has_ended, nodes_of

pytestmark = pytest.mark.loops


@pytest.mark.slow
def test_the_demo_turns_the_cube_over_the_topics_from_any_folder(ros, tmp_path):
    (tmp_path / "contact_mcts_ros").mkdir()  # as in the folder that holds the clone
    demo = ros.run(*CONTACT_MCTS, "demo", "--record", "demo.mcap", cwd=tmp_path)
    assert demo.wait(500) == 0
    assert re.search(r"Planning time: \d", demo.log)
    millimetres, degrees = re.search(r"Final error: (\S+) mm, (\S+)°", demo.log).groups()
    assert float(millimetres) < 10
    assert float(degrees) < 10

    with AnyReader([tmp_path / "demo.mcap"]) as bag:
        poses = [each for each in bag.connections if each.topic.endswith("object_pose")]
        seen = [bag.deserialize(data, each.msgtype).pose for each, _, data in bag.messages(poses)]
    assert seen[0].orientation.z == pytest.approx(0, abs=0.01)
    assert seen[-1].orientation.z == pytest.approx(0.5**0.5, abs=0.06)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_demo_and_its_nodes(ros, number):
    demo = ros.run(*CONTACT_MCTS, "demo")
    nodes = ros.wait_for("The nodes", lambda: len(found := nodes_of(demo)) > 1 and found)
    demo.signal(number)
    assert demo.wait() == 130
    ros.wait_for("The end of the nodes", lambda: all(map(has_ended, nodes)), 60)
