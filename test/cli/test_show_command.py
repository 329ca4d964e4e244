"""The commands that draw and record, run as processes with no screen."""

import os
import subprocess

import pytest
from PIL import Image, ImageSequence
from rosbags.highlevel import AnyReader

from contact_mcts_ros.display.pictures.animation import END_PAUSE
from contact_mcts_ros.files.plan_file import save_plan
from contact_mcts_ros.files.task_file import load_task
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.plan import Plan
from paths import EXAMPLES
from ros_helpers import CONTACT_MCTS
from sketched_plans import sketched_plan


@pytest.fixture(scope="module")
def plan():
    return sketched_plan()


def run(folder, *arguments):
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
    environment["MPLBACKEND"] = "TkAgg"  # A user's choice of window must not matter.
    result = subprocess.run(
        [*CONTACT_MCTS, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=500,
    )
    assert "Traceback" not in result.stderr
    return result.returncode, " ".join((result.stdout + result.stderr).split())


@pytest.mark.parametrize(
    ("options", "name", "kind"),
    [([], "[b]$x^$.png", "PNG"), (["--out", "new/motion.Gif"], "new/motion.Gif", "GIF")],
)
def test_it_writes_the_picture_beside_the_plan_or_where_asked(plan, tmp_path, options, name, kind):
    save_plan(plan, tmp_path / "[b]$x^$.json")
    assert run(tmp_path, "show", "[b]$x^$.json", *options) == (0, f"Wrote {name}")
    with Image.open(tmp_path / name) as image:
        assert image.format == kind


def test_a_failed_plan_is_explained_in_its_own_words(plan, tmp_path):
    save_plan(Plan.failed(plan.scene, Status.TOO_HEAVY, "[/red]\x1b[2J"), tmp_path / "plan.json")
    code, output = run(tmp_path, "show", "plan.json")
    assert code == 1
    assert r"too_heavy: [/red]\x1b[2J" in output
    assert not (tmp_path / "plan.png").exists()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["absent.json"], "Check its path"),
        (["plan.png", "--out", "plan.jpg"], "must end in .png or .mp4 or .gif"),
        (["plan.png"], "is the plan itself"),
    ],
)
def test_bad_input_is_refused_and_the_plan_is_kept(plan, tmp_path, arguments, remedy):
    save_plan(plan, path := tmp_path / "plan.png")
    before = path.read_bytes()
    code, output = run(tmp_path, "show", *arguments)
    assert code == 2
    assert remedy in output
    assert path.read_bytes() == before


@pytest.mark.slow
def test_simulate_films_and_records_a_planned_run(tmp_path):
    task = EXAMPLES / "tasks" / "slide.yaml"
    code, _ = run(tmp_path, "simulate", task, "--video", "run.gif", "--record", "run.mcap")
    assert code == 0
    with AnyReader([tmp_path / "run.mcap"]) as bag:
        seconds, counts = bag.duration / 1e9, {c.topic: c.msgcount for c in bag.connections}
        connection, _, data = list(bag.messages(bag.topics["/object_pose"].connections))[-1]
        end = bag.deserialize(data, connection.msgtype).pose.position
    assert (
        counts["/joint_states"] == counts["/joint_torques"] == pytest.approx(1000 * seconds, abs=2)
    )
    assert counts["/plan_markers"] > 10
    goal = load_task(task).waypoints[-1].position
    assert [end.x, end.y, end.z] == pytest.approx(goal, abs=0.01)
    with Image.open(tmp_path / "run.gif") as gif:
        length = sum(frame.info["duration"] for frame in ImageSequence.Iterator(gif)) / 1000
    assert length == pytest.approx(seconds + END_PAUSE, abs=0.05)
