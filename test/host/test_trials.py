import sys

import pytest

from contact_mcts_ros.host.trials import run_trial

BEGIN = "from contact_mcts_ros.host.trials import announce; announce('one'); announce('two'); "


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (BEGIN + "import ctypes; ctypes.string_at(0)", "two crashed (Segmentation fault)"),
        (BEGIN + "raise OSError('no such board')", "two failed: OSError: no such board"),
        ("", "its start failed: exit status 0, without a word"),
    ],
)
def test_a_failure_is_laid_at_the_last_step(program, reason):
    result = run_trial([sys.executable, "-c", program])
    assert (result.passed, result.reason) == (False, reason)


def test_neither_a_hang_nor_a_missing_program_raises(tmp_path):
    assert "hung" in run_trial(["sleep", "100"], timeout=0.05).reason
    assert "No such file" in run_trial([str(tmp_path / "python")]).reason
