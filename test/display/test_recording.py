"""Recordings, read back with the rosbags library."""

import collections
import sys

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from contact_mcts_ros.backends.pybullet.backend import PyBulletBackend
from contact_mcts_ros.backends.simulation import simulate
from contact_mcts_ros.display import recording
from contact_mcts_ros.display.capture import capture
from contact_mcts_ros.files.task_file import load_task
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from paths import EXAMPLES, SAMPLES
from sketched_plans import STEPS, sketched_plan, sketched_run

SAMPLE = SAMPLES / "recording_format_1.mcap"


@pytest.fixture(scope="module")
def plan():
    return sketched_plan()


def read(path):
    """Each topic's log times and messages, decoded by the definitions in the file alone."""
    topics = collections.defaultdict(list)
    with AnyReader([path]) as bag:
        for connection, time, data in bag.messages():
            topics[connection.topic].append((time, bag.deserialize(data, connection.msgtype)))
    return topics


def outline(path):
    with AnyReader([path]) as bag:
        return {c.topic: (c.msgtype, c.digest, c.ext.offered_qos_profiles) for c in bag.connections}


def format_of(path):
    return path.read_bytes().split(b"contact_mcts_ros.format: ")[1].split()[0].strip(b"'")


def xyz(point):
    return [point.x, point.y, point.z]


@pytest.mark.parametrize("start", [0.0, 1.8e9])  # a simulator's clock, and a robot's
def test_a_recording_holds_the_runs_states_torques_poses_and_markers(plan, tmp_path, start):
    recording.write_recording(sketched_run(plan, start), tmp_path / "run.mcap")
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]
    topics = read(tmp_path / "run.mcap")

    for topic in ("/joint_states", "/joint_torques", "/object_pose"):
        times, messages = zip(*topics[topic], strict=True)
        assert times == tuple(m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in messages)
        assert np.array(times) / 1e9 - start == pytest.approx(np.arange(STEPS) * plan.dt, abs=1e-6)
    states = [state for _, state in topics["/joint_states"]]
    assert states[0].name == list(plan.scene.robot.joint_names)
    assert np.array_equal([state.position for state in states], plan.joints)
    assert np.array_equal([state.velocity for state in states], 2 * plan.joints)
    assert np.array_equal([m.effort for _, m in topics["/joint_torques"]], -0.1 * plan.joints)
    assert np.array_equal([xyz(m.pose.position) for _, m in topics["/object_pose"]], plan.positions)

    for update, step in ((0, 0), (-1, -1)):
        markers = topics["/plan_markers"][update][1].markers
        shown = {(marker.ns, marker.id): marker for marker in markers if marker.action == 0}
        assert {marker.header.frame_id for marker in markers} == {"world"}
        for name in ("object", "observed_object"):
            assert xyz(shown[name, 0].pose.position) == pytest.approx(plan.positions[step])
        assert (("forces", 2) in shown) == (step == 0)


def test_new_recordings_have_the_form_of_the_stored_sample(plan, tmp_path):
    recording.write_recording(sketched_run(plan), path := tmp_path / "run.mcap")
    assert format_of(path) == format_of(SAMPLE) == b"1"
    assert outline(path) == outline(SAMPLE)
    assert outline(path)["/plan_markers"][2][0].durability is QosDurability.TRANSIENT_LOCAL
    assert set(read(SAMPLE)) == set(read(path))


def step_once(log, plan):
    log.on_step(0.0, plan.joints[0], plan.joints[0], plan.joints[0], plan.pose(0))


def test_nothing_is_observed_when_no_file_is_wanted(plan):
    with capture(plan.scene) as log:
        assert log is None


def test_a_run_that_fails_is_still_written(plan, tmp_path):
    files = {"record": tmp_path / "new" / "run.MCAP", "video": tmp_path / "run.gif"}
    with pytest.raises(ContactMctsError, match="Dropped"), capture(plan.scene, **files) as log:
        step_once(log, plan)
        raise ContactMctsError(Status.GOAL_MISSED, "Dropped.")
    assert all(path.stat().st_size for path in files.values())


def test_an_interrupted_or_empty_run_leaves_the_old_file(plan, tmp_path):
    (path := tmp_path / "run.mcap").write_text("old")
    with capture(plan.scene, record=path):
        pass
    with pytest.raises(KeyboardInterrupt), capture(plan.scene, record=path) as log:
        step_once(log, plan)
        raise KeyboardInterrupt
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    ("option", "name", "remedy"),
    [
        ("record", "run.bag", r"--record.*run\.bag.*must end in \.mcap"),
        ("video", "run", r"--video.*must end in \.mp4 or \.gif"),
        ("video", "folder.gif", "is a folder"),
        ("record", "file/run.mcap", "Choose another place"),
    ],
)
def test_a_bad_name_is_refused_before_the_run(plan, tmp_path, option, name, remedy):
    (tmp_path / "folder.gif").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InvalidInputError, match=remedy):
        capture(plan.scene, **{option: tmp_path / name}).__enter__()


def test_a_missing_library_is_named_with_its_extra_before_the_run(plan, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags", None)
    with pytest.raises(InvalidInputError, match=r"rosbags.*\[display\]"):
        capture(plan.scene, record=tmp_path / "run.mcap").__enter__()


def test_a_recording_of_a_hand_with_servos_has_every_command_that_was_sent(tmp_path, monkeypatch):
    sent, step = [], PyBulletBackend.step
    monkeypatch.setattr(PyBulletBackend, "step", lambda self, c: sent.append(c) or step(self, c))
    task = load_task(EXAMPLES / "allegro" / "lift.yaml")
    with capture(task.scene, record=tmp_path / "run.mcap") as log:
        assert simulate(task, observer=log).succeeded
    topics = read(tmp_path / "run.mcap")
    times, commands = zip(*topics["/joint_commands"], strict=True)
    assert np.array_equal([command.data for command in commands], sent)
    assert times == tuple(time for time, _ in topics["/joint_states"])
    torques = np.array([message.effort for _, message in topics["/joint_torques"]])
    assert 0 < abs(torques).max() <= task.scene.robot.max_torque.max()
