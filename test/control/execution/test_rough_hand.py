"""An Allegro with its makers' soft servos, and the flaws of hardware."""

import numpy as np
import pytest

from contact_mcts_ros.control.execution.varied_planner import VariedPlanner
from contact_mcts_ros.evaluation.execution import rough_hands
from contact_mcts_ros.evaluation.execution.rough_hands import makers_allegro, rough_hand_trial
from contact_mcts_ros.files.robot_file import load_robot
from contact_mcts_ros.mechanics.squeeze import reserves
from contact_mcts_ros.planning.planner import Planner
from paths import EXAMPLES


def test_the_example_is_that_hand():
    example, measured = load_robot(EXAMPLES / "allegro" / "allegro.yaml"), makers_allegro()
    assert example.description.digest == measured.description.digest
    for figure in ("home", "servo_stiffness", "damping", "max_torque", "joint_friction"):
        assert np.array_equal(getattr(example, figure), getattr(measured, figure)), figure


def test_at_top_speed_it_lifts_the_cube_with_one_plan():
    """Left as soft and as quick as they are, its servos lose the cube in each of these."""
    case = "lift, speed 1"
    results = [rough_hand_trial(case, index, 1) for index in (2, 4, 6, 12)]
    [row] = rough_hands.EXPERIMENTS[0].table({case: results}).rows
    assert row[:4] == [case, "4/4", "4/4", "0"], results


@pytest.mark.slow
def test_a_gait_avoids_tripods_whose_true_contacts_have_no_friction_to_spare():
    """The first route of this one has such a tripod."""
    plans, planner = [], VariedPlanner(Planner.trained())

    def patient(task, **options):
        plans.append(planner(task, **options | {"time_limit": 500}))
        return plans[-1]

    result = rough_hand_trial("gait, speed 1", 7, 1, patient)
    assert result["first"], result
    path = plans[0].trajectory
    bearing = path.forces.any(axis=2)
    counts = bearing & ((bearing.sum(axis=1) == 3) & (path.steps > 0))[:, None]
    assert reserves(plans[0].scene.object, path.forces, path.normals)[counts].min() > 0.2
