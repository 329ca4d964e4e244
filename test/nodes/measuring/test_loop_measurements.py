"""The latency measurement works; how fast the loop is, is the benchmark's to say."""

import pytest

from contact_mcts_ros.nodes.measuring.loop_measurements import BUSY, EXPERIMENTS, measure_loop

pytestmark = pytest.mark.loops


@pytest.mark.slow
def test_all_nodes_are_timed_while_the_planner_works():
    result = measure_loop(BUSY, 0, 0, samples=200)
    assert result["plans"] > 0
    names = ["controller", "bytes_echo", "message_echo"]
    assert [result[name]["samples"] for name in names] == [200, 200, 200]
    rows = EXPERIMENTS[0].table({BUSY: [result]}).rows
    assert [row[1] for row in rows] == names
    assert all(0 < float(row[2]) <= float(row[3]) for row in rows)
