"""The planner: from a task to a plan."""

from __future__ import annotations

import contextlib
import functools
import itertools
import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from contact_mcts_ros.collision.workspace import workspace_of
from contact_mcts_ros.compiled.kernels import load_kernels
from contact_mcts_ros.geometry.centring import Centring
from contact_mcts_ros.geometry.resting import nearest_resting_pose
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.mechanics.margins import WIDE, Margins
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.deadline import Deadline
from contact_mcts_ros.model.errors import ContactMctsError, Status
from contact_mcts_ros.model.hand_state import HandState
from contact_mcts_ros.model.motion import MOVING_STEPS
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.model.validation import (
    check_improve_time,
    check_seed,
    check_task,
    check_time_limit,
)
from contact_mcts_ros.planning.anytime import Budget, Found, Round, better_and_better
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem, Departure
from contact_mcts_ros.planning.decisions.guide import Guide, Progress
from contact_mcts_ros.planning.decisions.learned_guide import LearnedGuide
from contact_mcts_ros.planning.decisions.waypoints import ImpossibleStageError, through
from contact_mcts_ros.planning.diagnosis import (
    UnsolvedError,
    check_pose,
    stage_fault,
    with_finger_hint,
    with_order_hint,
)
from contact_mcts_ros.planning.fingers.parking import parking_spots
from contact_mcts_ros.planning.fingers.paths import check_can_leave
from contact_mcts_ros.planning.grasps.stage import Stage, stages_of
from contact_mcts_ros.planning.networks.inference import Networks
from contact_mcts_ros.planning.networks.weights import default_weights, load_weights
from contact_mcts_ros.planning.obstacles import check_untouched, segment_fault
from contact_mcts_ros.planning.remedies import ADVICE_TIME, with_remedies
from contact_mcts_ros.planning.remounting import can_be_remounted
from contact_mcts_ros.planning.roadmap.rounds import roadmap_rounds
from contact_mcts_ros.planning.search.best_first import BestFirst
from contact_mcts_ros.planning.search.tree import Tree
from contact_mcts_ros.planning.settings import PlannerSettings
from contact_mcts_ros.planning.timing.pace import pace_of

_LOGGER = logging.getLogger(__name__)
_TRIAL_SLIDE, _TRIAL_TIME = (0.01, 0.0, 0.0), 0.05  # m and s


class Advice(NamedTuple):
    """From a caller who will execute the plan at once."""

    avoid: Sequence[Departure] = ()  # first moves that have been tried in vain
    expansions: float = 0.0  # of the tree that pay, for each second that the first plan costs


class Planner:
    """Plans contacts. It keeps nothing from one task for the next, so threads can share it."""

    def __init__(
        self,
        new_guide: Callable[[], Guide],
        new_search: type[Tree] = BestFirst,
        settings: PlannerSettings | None = None,
    ) -> None:
        self._new_guide, self._new_search = new_guide, new_search
        self._settings = settings or PlannerSettings()

    @classmethod
    def trained(
        cls,
        weights: Path | None = None,
        *,
        without: Collection[str] = (),
        new_search: type[Tree] = BestFirst,
        settings: PlannerSettings | None = None,
    ) -> Planner:
        """The planner with the networks in `weights`, or with those that ship with the package."""
        networks = Networks(load_weights(weights or default_weights()))
        return cls(lambda: LearnedGuide(networks, without), new_search, settings)

    @classmethod
    def untrained(cls, new_search: type[Tree] = BestFirst) -> Planner:
        """The same planner with a uniform policy, and rules of thumb for its costs."""
        return cls(Guide, new_search)

    def warm_up(self, scene: Scene) -> None:
        """Load the compiled kernels and the robot's meshes, so that no request waits for them."""
        load_kernels()
        scene = Centring(scene).scene
        for finger in range(len(scene.robot.fingers)):
            parking_spots(workspace_of(scene), finger)
        # A first plan is slower than the rest, since libraries and caches fill as they are used.
        middle = Pose([*workspace_of(scene).hand.middle, 0])
        with contextlib.suppress(ContactMctsError):
            start = nearest_resting_pose(scene, middle)
            goal = Pose(start.position + _TRIAL_SLIDE, start.orientation)
            self.plan(Task(scene, (start, goal)), time_limit=_TRIAL_TIME)

    def plan(
        self,
        task: Task,
        *,
        seed: int = 0,
        time_limit: float = 60.0,
        improve_time: float = 0.0,
        start: HandState | None = None,
        advice: Advice | None = None,
    ) -> Plan:
        """A sound plan, or a failed one whose status and message say what is wrong.

        Args:
            task: its poses are in the world, in m.
            seed: with no `improve_time`, the same task and seed give the same plan, unless a gait
                is short of time.
            time_limit: s of wall time for all of it. With no plan by then, the status is TIMEOUT.
            improve_time: s of wall time to spend on quicker plans after the first.
            start: the fingers now, in the centred frame; by default at home. The first move keeps
                any contacts that they have.
            advice: what to avoid, and how much search pays.
        """
        deadline, problem, advice = Deadline(time_limit), None, advice or Advice()
        try:
            check_task(task)
            check_seed(seed)
            check_time_limit(time_limit)
            check_improve_time(improve_time)
            frame = Centring(task.scene)
            centred = frame.centred_task(task)
            avoid = [each._replace(pose=frame.centred_pose(each.pose)) for each in advice.avoid]
            problem = ContactProblem(
                self._new_guide(), pace_of(centred), seed, deadline, self._settings, start, avoid
            )
            found = self._search(centred, problem, Budget(improve_time, advice.expansions))
            plan = frame.given_plan(replace(found[-1].plan, scene=frame.scene))
        except ContactMctsError as error:
            plan = Plan.failed(task.scene, error.status, with_finger_hint(error, task))
        except Exception as error:  # One task must never take a server or a batch down with it.
            _LOGGER.debug("The planner failed.", exc_info=True)
            message = f"The planner failed with {error!r}. Please report this, with the task."
            plan = Plan.failed(task.scene, Status.INTERNAL_ERROR, message)
        candidates = problem.candidates if problem else 0
        return replace(plan, planning_time=deadline.elapsed, candidates=candidates)

    def _search(self, task: Task, problem: ContactProblem, budget: Budget) -> list[Found]:
        """As `search`, with remedies if it fails."""

        def solve(changed: Task, deadline: Deadline) -> None:
            guide, pace, start = self._new_guide(), pace_of(changed), problem.start
            trial = ContactProblem(guide, pace, problem.seed, deadline, self._settings, start)
            search(changed, trial, Budget(), self._new_search)

        try:
            with problem.deadline.sparing(ADVICE_TIME * can_be_remounted(task.scene.robot)):
                return search(task, problem, budget, self._new_search)
        except ContactMctsError as fault:
            is_held = bool(problem.start and problem.start.is_holding)
            raise with_remedies(fault, task, problem.deadline, solve, is_held=is_held) from None


def search(
    task: Task,
    problem: ContactProblem,
    budget: Budget,
    new_search: type[Tree] = BestFirst,
) -> list[Found]:
    """The first solution of a well-formed task, and each better one.

    Raises:
        ContactMctsError: with the reason why there is none.
    """
    if (scene := _first_equal(task.scene)) is not task.scene:
        task = replace(task, scene=scene)
    if (state := problem.start) and not state.is_holding:
        check_can_leave(scene, task.waypoints[0], state.joints)
    joints = state.joints if state else scene.robot.home
    start = Progress(joints, state if state and state.is_holding else None)
    rounds: Iterable[Round]
    if task.choose_motion:
        rounds = roadmap_rounds(task, start, problem)
    else:
        stages = waypoint_stages(task, problem.deadline, problem.settings.margins[0])
        rounds = [Round(through(problem, stages, start))]
    try:
        if found := better_and_better(problem, rounds, new_search, budget):
            return found
    except ImpossibleStageError as error:
        if not problem.solver(error.stage).found:
            raise stage_fault(error.stage, problem.deadline) from None
    if task.choose_motion:
        raise UnsolvedError(
            Status.NO_PLAN,
            "No sequence of slides, turns, tips and lifts was found that reaches the goal.",
        )
    raise UnsolvedError(
        Status.NO_PATH,
        problem.completion.objection
        or "Every move has a grasp, but the fingers find no way between them.",
    )


@functools.lru_cache(maxsize=8)
def _first_equal(scene: Scene) -> Scene:
    """Each file or request makes a scene anew. An earlier one has its patches worked out."""
    return scene


def waypoint_stages(task: Task, deadline: Deadline, margins: Margins = WIDE) -> tuple[Stage, ...]:
    """The stages of a task whose motion is given."""
    for index, pose in enumerate(task.waypoints):
        check_pose(task.scene, pose, f"waypoints[{index}]")
    waypoints = settle_waypoints(task.scene, task.waypoints)
    segments = []
    for start, goal in list(itertools.pairwise(waypoints)) or [(waypoints[0], waypoints[0])]:
        deadline.check()
        segments.append(Segment(task.scene, start, goal, MOVING_STEPS * task.steps_per_contact))
        if fault := segment_fault(segments[-1]):
            raise with_order_hint(fault, segments[-1])
    check_untouched(task.scene, waypoints[-1])
    return stages_of(segments, margins)
