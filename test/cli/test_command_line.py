import sys

import pytest

from contact_mcts_ros.cli.main import COMMANDS
from ros_helpers import CONTACT_MCTS

SUBCOMMAND = """
import signal, time
from contact_mcts_ros.cli import main

class InterruptedWhenFreed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def in_a_destructor():
    InterruptedWhenFreed()
    time.sleep(60)

def as_another_error():
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise RuntimeError("as pybind11 reports it") from None

main._run = {}
main.main()
"""


def test_help_lists_every_command(ros):
    command = ros.run(*CONTACT_MCTS, "--help")
    assert command.wait() == 0
    assert all(f" {name} " in command.log for name in COMMANDS)


def test_an_unknown_command_is_bad_input(ros):
    assert ros.run(*CONTACT_MCTS, "dmeo").wait() == 2


@pytest.mark.parametrize("how", ["in_a_destructor", "as_another_error"])
def test_an_interrupt_ends_a_command_quietly_wherever_it_lands(ros, how):
    command = ros.run(sys.executable, "-c", SUBCOMMAND.format(how))
    assert (command.wait(), command.log) == (130, "")
