import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.control.estimation.fingers import Feel
from contact_mcts_ros.control.execution.causes import grasp_remark
from execution_rig import PRO

HEIGHT = 0.0575  # m: the cube is held 25 mm above the table


@pytest.mark.parametrize(
    ("drop", "feel", "remark"),
    [
        (0.002, Feel.UNSURE, "The fingers keep holding the object."),
        (0.02, Feel.HELD, "The fingers keep holding the object."),
        (0.025, Feel.UNSURE, "The object is seen 25 mm from"),
        (0.025, Feel.EMPTY, "The object is seen 25 mm from"),
        (-0.05, Feel.HELD, "The object is seen 50 mm from"),
        (0.0, Feel.EMPTY, "The fingers do not feel the object."),
        (None, Feel.EMPTY, "The fingers do not feel the object."),
        (None, Feel.HELD, "The tracker does not confirm"),
    ],
)
def test_a_hold_is_claimed_only_if_it_is_seen_and_the_fingers_do_not_deny_it(drop, feel, remark):
    seen = None if drop is None else cm.Pose([0, 0, HEIGHT - drop])
    assert grasp_remark(PRO, cm.Pose([0, 0, HEIGHT]), seen, feel).startswith(remark)
