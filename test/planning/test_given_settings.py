"""The argument `settings` of the public `plan`."""

from dataclasses import replace

import pytest

import contact_mcts_ros as cm
from contact_mcts_ros.planning.networks.weights import default_weights
from paths import EXAMPLES

TASK = cm.load_task(EXAMPLES / "tasks" / "slide.yaml")
WIDE = cm.PlannerSettings().margins[0]


@pytest.mark.parametrize("weights", [None, default_weights()])
def test_they_reach_the_trajectory(weights):
    usual = cm.TrajectorySettings()
    slow = cm.PlannerSettings(trajectory=replace(usual, release_time=usual.release_time + 1))
    first, second = (cm.plan(TASK, weights=weights, settings=each) for each in (None, slow))
    assert second.trajectory.duration == pytest.approx(first.trajectory.duration + 1, abs=0.1)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"margins": ()}, "margins: there are none"),
        ({"margins": WIDE}, "margins: .* must be a tuple"),
        ({"margins": (WIDE, replace(WIDE, friction=1.2))}, r"margins\[1\].friction: 1.2"),
        ({"recovery_time": -1}, "recovery_time: -1"),
        ({"regrasp_time": "1"}, "regrasp_time: '1'"),
        ({"search": {"optimism": 1}}, "search: .* must be a SearchSettings"),
        ({"roadmap": cm.RoadmapSettings(candidates=2.5)}, "roadmap.candidates: 2.5 .* whole"),
        (
            {"trajectory": cm.TrajectorySettings(squeeze=cm.Squeeze(reserve=float("nan")))},
            "trajectory.squeeze.reserve: nan",
        ),
    ],
)
def test_a_bad_one_is_named(fields, words):
    with pytest.raises(cm.ContactMctsError, match=rf"settings\.{words}"):
        cm.plan(TASK, settings=cm.PlannerSettings(**fields))
