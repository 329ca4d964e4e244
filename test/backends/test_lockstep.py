"""The simulated world runs on while the planner computes, as a robot would."""

import pytest

from contact_mcts_ros.model.errors import Status
from execution_rig import ASIDE, Rig, planner


class Clock:
    seconds = 100.0

    def __call__(self):
        return self.seconds

    def slow_planner(self, task, **options):
        self.seconds += 0.5
        return planner().plan(task, **options)


@pytest.mark.parametrize("is_counted", [False, True])
def test_only_the_long_work_is_counted_and_only_with_a_clock(is_counted):
    clock, planned_at = Clock(), []

    def slow_physics(*_):
        clock.seconds += 1

    with Rig() as rig:
        rig.link.clock = clock if is_counted else None
        rig.link.before_step.append(slow_physics)
        rig.link.before_plan.append(lambda _, time: planned_at.append(time))
        rig.link.run(0.3)
        assert rig.move(ASIDE, clock.slow_planner).succeeded
    assert planned_at == pytest.approx([0.3 + 0.5 * is_counted], abs=0.003)


def test_a_stop_ends_a_goal_that_is_still_being_planned():
    with Rig() as rig:
        rig.link.clock = clock = Clock()
        rig.once(lambda: rig.time > 0.3, rig.link.controller.stop)
        assert rig.move(ASIDE, clock.slow_planner).status is Status.STOPPED
        assert rig.time < 0.31
