"""A new kind of move is one new file."""

import subprocess
import sys

HOP = """
from contact_mcts_ros.geometry.screws import arc_motion
from contact_mcts_ros.mechanics.segment import Curve, Segment
from contact_mcts_ros.model.motion import screw_between
from contact_mcts_ros.planning.moves.kind import MoveKind

class Hop(MoveKind):
    order, is_aloft = -1, True

    def path(self, scene, start, goal, pace):
        spin, centre = screw_between(start, goal)[3:], scene.object.center_of_mass
        arc = Curve(lambda timing: arc_motion(start, goal, spin, centre, 0.04, timing))
        return Segment(scene, start, goal, pace.first_timing(0.15, 0), arc)
"""
PROGRAM = """
import sys
import contact_mcts_ros as cm
from contact_mcts_ros.planning import moves
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.files.robot_file import load_robot
moves.__path__.append(sys.argv[1])
ends = cm.Pose([0, 0, 0.0325]), cm.Pose([0.02, 0, 0.0325])
scene = Scene.usual(load_robot("trifinger_pro"))
print(cm.plan(cm.Task(scene, ends, choose_motion=True)).positions[:, 2].max())
"""


def test_the_search_takes_a_kind_that_lies_in_the_folder(tmp_path):
    (tmp_path / "hop.py").write_text(HOP)
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM, tmp_path], capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    assert 0.07 < float(run.stdout) < 0.075
