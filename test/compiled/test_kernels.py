"""Kernels take arrays however they lie in memory, with no second compile."""

import numpy as np
import pytest

from contact_mcts_ros.model.arrays import frozen
from contact_mcts_ros.planning.fingers.path_kernels import straight_way


@pytest.mark.parametrize("goal", [np.array([2.0, 4]), frozen([2, 4]), np.array([4.0, 0, 2])[::-2]])
def test_a_kernel_takes_any_layout(goal):
    assert straight_way(np.zeros(2), goal, np.int32(2)).tolist() == [[1, 2], [2, 4]]


def test_other_types_are_refused_and_not_compiled_for():
    with pytest.raises(TypeError):
        straight_way(np.zeros(2), np.array([2, 4]), 2)
