"""The controller's direct reading and writing of messages, against rclpy's own."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from contact_mcts_ros.files.robot_file import built_in_robots, load_robot
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.nodes.conversions import joint_state_bytes
from contact_mcts_ros.nodes.conversions.joint_state_bytes import StateReader, StateWriter

PRO = load_robot("trifinger_pro")
NAMES = list(PRO.joint_names)
WORDS = st.text("abcé", max_size=9)
LAYOUTS = st.tuples(
    WORDS,
    st.tuples(st.sampled_from([NAMES, NAMES[:1], NAMES[4:], []]), st.lists(WORDS, max_size=3))
    .map(lambda parts: parts[0] + parts[1])
    .flatmap(st.permutations),
    st.sampled_from(["given", "empty", "nan"]),
    st.booleans(),
)


def with_values(data, old, new):
    """The same bytes, padding and all, but for these numbers."""
    return data.replace(old.tobytes(), new.tobytes())


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(LAYOUTS, min_size=1, max_size=3))
def test_any_layout_is_read_as_rclpy_reads_it_and_directly_the_second_time(layouts):
    reader, random, messages = StateReader(PRO), np.random.default_rng(0), []
    for frame, names, velocity, has_effort in layouts:
        first, second = random.normal(size=(2, 2, len(names)))
        if velocity == "nan":
            first[1] = second[1] = np.nan
        data = serialize_message(
            JointState(
                header=Header(stamp=Time(sec=1_800_000_000, nanosec=999_999_999), frame_id=frame),
                name=names,
                position=first[0].tolist(),
                velocity=[] if velocity == "empty" else first[1].tolist(),
                effort=[1.0] * len(names) * has_effort,
            )
        )
        later = with_values(with_values(data, first[0], second[0]), first[1], second[1])
        messages.append((names, velocity, (reader.read(data), first), (later, second)))
    for names, velocity, slow, (later, second) in messages:
        with pytest.MonkeyPatch.context() as patch:
            patch.delattr(joint_state_bytes, "deserialize_message")
            direct = reader.read(later), second
        own = [name for name in NAMES if name in names]
        places = [names.index(name) for name in own]
        for reading, values in (slow, direct):
            assert [NAMES[j] for j in reading.joints] == own
            assert reading.positions.tolist() == values[0, places].tolist()
            assert not own or reading.stamp == (1_800_000_000, 999_999_999)
            if own and velocity == "given":
                assert reading.velocities.tolist() == values[1, places].tolist()
            else:
                assert reading.velocities is None


@pytest.mark.parametrize(
    "changes",
    [
        {"position": [np.nan] + [0.0] * 8},
        {"velocity": [0.0] * 8 + [np.inf]},
        {"velocity": [0.0] * 8, "effort": [0.0] * 10},
        {"position": [0.0] * 10},
        {"name": [NAMES[3], *NAMES[1:]]},
    ],
)
def test_a_known_layout_hides_no_fault(changes):
    reader, good = StateReader(PRO), {"name": NAMES, "position": [0.0] * 9, "velocity": [0.0] * 9}
    reader.read(serialize_message(JointState(**good)))
    with pytest.raises(InvalidInputError):
        reader.read(serialize_message(JointState(**good | changes)))


@pytest.mark.parametrize("name", built_in_robots())
def test_written_torques_are_the_message_that_rclpy_would_send(name):
    robot = load_robot(name)
    torques = np.linspace(-1, 1, len(robot.joint_names))
    assert deserialize_message(
        StateWriter(robot.joint_names, "effort").write((7, 8), torques), JointState
    ) == JointState(
        header=Header(stamp=Time(sec=7, nanosec=8)),
        name=list(robot.joint_names),
        effort=torques.tolist(),
    )
