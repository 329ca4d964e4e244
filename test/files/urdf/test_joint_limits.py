"""What a URDF says of how far its joints go."""

from edited_claw import Claw


def test_continuous_joints_are_marked(tmp_path):
    robot = Claw(tmp_path, ('_j1" type="revolute"', '_j1" type="continuous"')).robot()
    assert robot.continuous.tolist() == [False, True, False] * 3
    assert not Claw(tmp_path).robot().continuous.any()
