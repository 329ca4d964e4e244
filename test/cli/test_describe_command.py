"""`contact-mcts describe`, on the Allegro's published URDF."""

import subprocess

import numpy as np
import pytest

from contact_mcts_ros.evaluation.execution.hand_trials import hand_trial, lift_task
from contact_mcts_ros.evaluation.execution.hands import ALLEGRO
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.host.entry import command_for


def describe(folder, *arguments):
    command = [*command_for("cli.main"), "describe", *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=550)
    assert "Traceback" not in result.stderr
    return result


@pytest.mark.slow
def test_an_allegro_lifts_and_turns_a_cube_with_the_file_as_it_was_written(tmp_path):
    result = describe(tmp_path, ALLEGRO, "--out", "hand.yaml")
    assert result.returncode == 0, result.stderr
    assert "placeholder" in result.stdout
    assert (tmp_path / "hand.png").read_bytes().startswith(b"\x89PNG")
    robot = load_robot(tmp_path / "hand.yaml")
    assert [len(finger.joints) for finger in robot.fingers] == [4] * 4
    assert [finger.tip_radius for finger in robot.fingers] == pytest.approx([0.012] * 4, abs=1e-3)
    assert np.all(robot.max_torque < 2)  # The URDF says 10 N m or more.
    trials = [hand_trial(lift_task(robot, index, 0, choose_motion=True)) for index in range(10)]
    assert sum(trial["success"] for trial in trials) >= 9, trials


@pytest.mark.parametrize("name", ["hand.yaml", "hand.png"])
def test_a_file_that_exists_is_kept(tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = describe(tmp_path, ALLEGRO, "--out", "hand.yaml")
    assert (result.returncode, "--force" in result.stderr) == (2, True)
    assert (tmp_path / name).read_text() == "mine"


def test_a_urdf_with_no_fingers_is_refused_and_nothing_is_written(tmp_path):
    (tmp_path / "brick.urdf").write_text('<robot name="brick"><link name="brick"/></robot>')
    result = describe(tmp_path, "brick.urdf", "--out", "hand.yaml")
    assert (result.returncode, "finger" in result.stderr) == (2, True)
    assert not (tmp_path / "hand.yaml").exists()
