"""What can be asked of the supervisor. Any thread may make a goal, which checks it."""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Awaitable, Callable

from contact_mcts_ros.control.execution.goal_check import check_goal, check_robot, checked_plan
from contact_mcts_ros.control.execution.goal_monitor import Interrupted
from contact_mcts_ros.control.execution.link import Link
from contact_mcts_ros.control.execution.run import Run
from contact_mcts_ros.control.execution.settings import ExecutionSettings, Outcome, Progress
from contact_mcts_ros.control.execution.surroundings import Fixtures, Surroundings
from contact_mcts_ros.control.execution.varied_planner import PlanSource
from contact_mcts_ros.geometry.centring import Centring
from contact_mcts_ros.model.errors import Status
from contact_mcts_ros.model.fixture import merged
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Robot, Scene


class Goal(abc.ABC):
    """Its caller may replace the functions `on_...` and `set_up`, and set `interruption`.

    Attributes:
        frame: its scene, as it was given and centred.
        pose: where the centred object is to be. None if it is only to be put down.
        outcome: None until it has ended.
    """

    def __init__(
        self, scene: Scene, pose: Pose | None, ignore_orientation: bool, settings: ExecutionSettings
    ) -> None:
        self.frame, self.settings = Centring(scene), settings
        self.pose = pose and self.frame.centred_pose(pose)
        self.ignore_orientation = ignore_orientation
        self.is_restoration = False  # set by the supervisor itself, for an object that has slipped
        self.interruption: Status | None = None
        self.outcome: Outcome | None = None
        self.set_up: Callable[[Link], Awaitable[None]] | None = None  # once it is its turn
        self.on_progress: Callable[[Progress], None] = lambda _: None
        self.on_plan: Callable[[Plan], None] = lambda _: None
        self.on_end: Callable[[Outcome], None] = lambda _: None

    def check_interruption(self) -> None:
        if self.interruption is not None:
            raise Interrupted(self.interruption)

    def show(self, plan: Plan) -> None:
        given = dataclasses.replace(self.frame.given, fixtures=plan.scene.fixtures)
        self.on_plan(Centring(given).given_plan(plan))

    def own_fixtures(self, surroundings: Surroundings) -> Fixtures:
        """Those that it adds to the standing ones."""
        return self.frame.scene.fixtures

    def restoration(self) -> Goal | None:
        """What brings back an object that has slipped in the grasp, after this has succeeded."""
        return None

    @abc.abstractmethod
    async def carry_out(self, run: Run) -> str:
        """Return the message of a success, or raise ContactMctsError."""


class ExecutePlan(Goal):
    """Approach, execute, then retreat, or keep holding an object that would not stay."""

    def __init__(self, robot: Robot, plan: Plan, settings: ExecutionSettings) -> None:
        plan = checked_plan(plan, robot)
        super().__init__(plan.scene, plan.pose(-1), False, settings)
        self._plan = self.frame.centred_plan(plan)

    def own_fixtures(self, surroundings: Surroundings) -> Fixtures:
        return surroundings.own_of(self._plan.scene)

    async def carry_out(self, run: Run) -> str:
        return await run.execute(self._plan)


class MoveObject(Goal):
    """See, plan and execute, again and again, until the object is seen at the goal."""

    def __init__(
        self,
        robot: Robot,
        task: tuple[Scene, Pose, bool],
        planner: PlanSource,
        settings: ExecutionSettings,
        seed: int = 0,
        standing: Fixtures = (),
    ) -> None:
        """`task` is the scene, the object's pose in the world, and whether to ignore its turn.

        The `standing` fixtures serve only to refuse at once a goal that is in one of them.
        """
        scene, pose, ignore_orientation = task
        check_robot(scene, robot)
        super().__init__(scene, pose, ignore_orientation, settings)
        assert self.pose is not None
        among = dataclasses.replace(self.frame.scene, fixtures=merged(standing, scene.fixtures))
        check_goal(among, self.pose, ignore_orientation, settings.steps_per_contact)
        self._planner, self._seed, self._task = planner, seed, task

    def restoration(self) -> Goal:
        goal = MoveObject(self.frame.scene.robot, self._task, self._planner, self.settings)
        goal.on_plan, goal.is_restoration = self.on_plan, True
        return goal

    async def carry_out(self, run: Run) -> str:
        return await run.move(self._planner, self._seed, is_restoring=self.is_restoration)


class Release(Goal):
    """Set a held object down, let go, and park the fingers."""

    def __init__(self, scene: Scene, settings: ExecutionSettings) -> None:
        """`scene` is that of the object, as the supervisor knows it."""
        super().__init__(scene, None, True, settings)

    def own_fixtures(self, surroundings: Surroundings) -> Fixtures:
        return surroundings.own

    async def carry_out(self, run: Run) -> str:
        return await run.release()
