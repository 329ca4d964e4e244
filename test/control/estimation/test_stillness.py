"""A pose that repeats in every digit, while the fingers move."""

import numpy as np
import pinocchio as pin
import pytest

from contact_mcts_ros.control.estimation.fingers import Feel, Reading
from contact_mcts_ros.control.estimation.pose_filter import Fix
from contact_mcts_ros.control.estimation.stillness import Stillness


def fix(travel, feel):
    return Fix(pin.SE3.Identity(), Reading(0.0, pin.SE3(np.eye(3), np.r_[travel, 0, 0]), feel))


@pytest.mark.parametrize(("feel", "is_frozen"), [(Feel.HELD, True), (Feel.UNSURE, False)])
def test_a_later_empty_pinch_excuses_it_only_if_they_never_felt_the_object(feel, is_frozen):
    run, noise = Stillness(first := fix(0.0, Feel.FREE), first), np.zeros(2)
    run.judge(fix(0.02, feel), noise, is_repeat=True, is_impossible=False)
    assert run.repeats
    run.judge(fix(0.02, Feel.EMPTY), noise, is_repeat=True, is_impossible=False)
    assert run.repeats == is_frozen
    run.judge(fix(0.02, Feel.FREE), noise, is_repeat=False, is_impossible=False)
    assert not run.repeats
