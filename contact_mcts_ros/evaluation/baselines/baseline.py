"""What turns a solver of the paper's problem into a planner: checks, a clock and a Plan."""

from __future__ import annotations

import abc
import dataclasses

from contact_mcts_ros.checking import soundness
from contact_mcts_ros.compiled.kernels import load_kernels
from contact_mcts_ros.evaluation.baselines.kinematics import Kinematics
from contact_mcts_ros.evaluation.baselines.problem import Problem, Solution
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, InvalidInputError, Status
from contact_mcts_ros.model.motion import DT
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.validation import check_seed, check_task, check_time_limit

CAUTION = "Made by one of the paper's methods, for comparison. It may not be sound."


class Budget(Deadline):
    """The time that one request has left, and the candidates that it has evaluated."""

    candidates = 0

    def left(self) -> float:
        """Seconds that a solver may take. Raises ContactMctsError once there are none."""
        self.check()
        return max(self._seconds - self.elapsed, 1e-3)


class Baseline(abc.ABC):
    """A method that ends at its first solution, whether or not a robot could execute that."""

    def warm_up(self, scene: Scene) -> None:
        """Load the robot's model and meshes, and the kernels that read waypoints."""
        load_kernels()
        soundness.warm_up(scene)

    def plan(
        self, task: Task, *, seed: int = 0, time_limit: float = 60.0, improve_time: float = 0.0
    ) -> Plan:
        """The first solution as a plan, or a failed plan that says why there is none."""
        budget = Budget(time_limit)
        try:
            check_task(task)
            check_seed(seed)
            check_time_limit(time_limit)
            if improve_time != 0:
                raise InvalidInputError(
                    "improve_time: the paper's methods end at their first solution. "
                    "Leave it at 0, or use the method mcts."
                )
            if task.choose_motion:
                raise InvalidInputError(
                    "start and goal: the paper's methods cannot choose the object's motion. "
                    "Give waypoints, or use the method mcts."
                )
            problem = Problem(task)
            plan = _as_plan(problem, self.solve(problem, seed, budget))
        except ContactMctsError as error:
            plan = Plan.failed(task.scene, error.status, str(error))
        return dataclasses.replace(plan, planning_time=budget.elapsed, candidates=budget.candidates)

    @abc.abstractmethod
    def solve(self, problem: Problem, seed: int, budget: Budget) -> Solution:
        """The first solution found. Raises ContactMctsError if there is none in time."""


def _as_plan(problem: Problem, solution: Solution) -> Plan:
    motion, touching = problem.motion, solution.surfaces[..., None] > 0
    return Plan(
        Status.SUCCESS,
        CAUTION,
        problem.scene,
        DT,
        motion.positions,
        motion.orientations,
        motion.twists,
        motion.accelerations,
        solution.surfaces,
        solution.locations * touching + 0.0,
        solution.forces * touching + 0.0,
        Kinematics(problem).joints(solution),
        solution.environment,
    )
