import math
import os

import numpy as np
import pytest
from geometry_msgs.msg import Point

from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.msg import ContactQuery, RigidObject, Status
from contact_mcts_ros.srv import CheckKinematics
from ros_requests import pose

ROBOT = load_robot("nyu_double_finger")
CENTRE = pose(z=0.1)
PINCH = [2, 1]  # Each finger on the side that faces it.


@pytest.fixture(scope="module")
def check(shared_ros):
    shared_ros.start("kinematics_checker", robot=ROBOT.name)

    def call(*queries, **fields):
        request = CheckKinematics.Request(queries=queries, **fields)
        return shared_ros.call(CheckKinematics, "check_kinematics", request)

    return call


def test_each_query_of_a_batch_gets_its_answer(check):
    locations = [Point(x=-0.05, y=0.01), Point(x=0.05, z=0.02)]
    response = check(
        ContactQuery(pose=CENTRE, surfaces=PINCH, locations=locations),
        ContactQuery(pose=pose(1.0, z=0.1), surfaces=PINCH),
        ContactQuery(pose=CENTRE, surfaces=[6, 0]),  # the face that lies on the table
        ContactQuery(pose=CENTRE, surfaces=PINCH),
    )
    assert response.status.code == Status.SUCCESS
    assert response.joint_names == list(ROBOT.joint_names)
    assert [result.feasible for result in response.results] == [True, False, False, True]
    assert [bool(result.reason) for result in response.results] == [False, True, True, False]
    tips = hand_of(ROBOT).tips(np.array(response.results[0].joints))
    assert tips == pytest.approx(np.array([[-0.0595, 0.01, 0.1], [0.0595, 0, 0.12]]), abs=1e-4)


def test_a_request_brings_its_own_object(check):
    query = ContactQuery(pose=CENTRE, surfaces=PINCH)
    (result,) = check(query, object=RigidObject(box=[0.06, 0.1, 0.1])).results
    tips = hand_of(ROBOT).tips(np.array(result.joints))
    assert tips[:, 0] == pytest.approx([-0.0395, 0.0395], abs=1e-4)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (ContactQuery(pose=CENTRE), "queries[1].surfaces: 0 were given"),
        (ContactQuery(pose=CENTRE, surfaces=[1, 7]), "queries[1].surfaces[1]: 7"),
        (ContactQuery(pose=pose(math.nan), surfaces=PINCH), "queries[1].pose.position"),
        (ContactQuery(pose=CENTRE, surfaces=PINCH, locations=[Point()]), "queries[1].locations"),
        (ContactQuery(pose=CENTRE, surfaces=PINCH, locations=[Point(x=math.nan)] * 2), "nan"),
    ],
)
def test_a_malformed_query_is_named(check, query, words):
    response = check(ContactQuery(pose=CENTRE, surfaces=PINCH), query)
    assert (response.status.code, response.results) == (Status.INVALID_INPUT, [])
    assert words in response.status.message


def test_a_node_starts_with_a_home_that_cannot_be_written(ros, tmp_path, monkeypatch):
    for name, value in (("HOME", os.devnull), ("TMPDIR", str(tmp_path))):
        monkeypatch.setenv(name, value)
    for name in ("ROS_LOG_DIR", "ROS_HOME"):
        monkeypatch.delenv(name, raising=False)
    ros.wait_until_ready(ros.start("kinematics_checker"))
    assert list(tmp_path.glob("contact_mcts_log_*/*.log"))
