"""The roadmaps on which the search chooses the object's motion, from a start and a goal alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from contact_mcts_ros.geometry.resting import check_can_rest, is_stable
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Fork, Solution
from contact_mcts_ros.planning.diagnosis import check_can_handle, check_pose, reaches_table
from contact_mcts_ros.planning.gaiting.gait import Gait
from contact_mcts_ros.planning.obstacles import segment_fault
from contact_mcts_ros.planning.roadmap.dragging import DraggingTrials
from contact_mcts_ros.planning.roadmap.junction import Junction
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.roadmap.routes import Hardship, Routes
from contact_mcts_ros.planning.search.anytime import Round
from contact_mcts_ros.planning.search.tree_search import Decision

_QUICK_FAILURES, _FAILURES = 25, 250  # of moves, after which a roadmap is left
_ROUNDS = 6
_ROADMAP_STEPS = 20  # of the search, that take as long as laying out a roadmap
# s at top speed: about what a gait's column or failed route takes to work out. So a gait that is
# hard to find gives way to the moves on the table.
_GAIT_DOUBT = 0.1


def roadmap_rounds(task: Task, start: Progress, problem: ContactProblem) -> Iterator[Round]:
    """The direct moves and those in two halves, a small roadmap, and then ever more thorough ones.

    Once there is a plan, they never end.

    Raises:
        ContactMctsError: with the reason, as soon as the task proves hopeless.
    """
    scene, ends = task.scene, settled_ends(task)
    gait = None
    if may_gait(task, ends):
        gait = Gait(
            problem, scene, ends, start, Solution, doubt=_GAIT_DOUBT * problem.pace.slowness
        )

    def with_gait(junction: Junction) -> Decision:
        return Fork((junction, gait)) if gait else junction

    def gait_alone() -> Iterator[Round]:
        """To its end. If that gives no plan, later rounds leave it out."""
        nonlocal gait
        if gait:
            yield Round(gait, lambda: problem.has_plan)
            gait = gait if problem.has_plan else None

    def rounds_on(routes: Routes, most_failures: int, steps: int) -> Iterator[Round]:
        root = with_gait(Junction(routes, routes.leaving(0), start))
        if not problem.has_plan:
            yield Round(root, lambda: problem.has_plan or routes.failures >= most_failures, steps)
            steps = 0
        if problem.has_plan:  # The tree grows anew, since its regrasps can now be refined.
            yield Round(root, lambda: routes.failures >= _FAILURES, steps)

    def later_rounds(number: int, hard: Hardship | None = None) -> Iterator[Round]:
        """On a new roadmap. Only a `hard` task's has flips."""
        roadmap = Roadmap(scene, *ends, task.ignore_orientation, number)
        roadmap.add_placements(problem.seed, flips=hard is not None)
        return rounds_on(Routes(problem, roadmap, start, hard), _FAILURES, _ROADMAP_STEPS)

    small = Roadmap(scene, *ends, task.ignore_orientation, 0)
    first = Routes(problem, small, start)
    direct = Junction(first, first.leaving(0), start)
    yield Round(direct, lambda: problem.has_plan or first.may_gain_by_a_placement)
    if gait and not reaches_table(scene):
        yield from gait_alone()
        if problem.has_plan:
            return
    small.add_placements(problem.seed, flips=False)
    first.take_in_placements()
    yield from rounds_on(first, _QUICK_FAILURES, 0)
    if problem.has_plan:
        for number in itertools.count(1):
            yield from later_rounds(number)
    # The task is not an easy one, so it is worth finding out what can be done with the object.
    check_can_handle(scene, list(map(small.pose, small.goals)), problem, arriving=True)
    check_can_handle(scene, [ends[0]], problem, arriving=False)
    trials, dragging = DraggingTrials(scene, ends[0]), None
    for number in itertools.count():
        if not problem.has_plan and number >= _ROUNDS:
            return
        if not problem.has_plan and number < 2:
            dragging = trials.limit(problem, thorough=number > 0)
        yield from later_rounds(number, Hardship(min(number, _ROUNDS), dragging))
        if not problem.has_plan:  # Each new roadmap would look better than a gait that is in doubt.
            yield from gait_alone()


def may_gait(task: Task, ends: tuple[Pose, Pose]) -> bool:
    """Whether a gait between a task's `settled_ends` is among the ways to do it."""
    return (
        task.scene.robot.has_spare_finger
        and not task.ignore_orientation
        and not all(is_stable(task.scene, end) for end in ends)
    )


def settled_ends(task: Task) -> tuple[Pose, Pose]:
    """The start and the goal, put exactly on the table where they are meant to be.

    Raises:
        ContactMctsError: if the object cannot be at one of them.
    """
    scene, names = task.scene, ("start", "goal")
    for name, pose in zip(names, task.waypoints, strict=True):
        check_pose(scene, pose, name)
    check_can_rest(scene.object)
    fixed = settle_waypoints(scene, task.waypoints[: 1 if task.ignore_orientation else 2], names)
    for pose in fixed:
        if fault := segment_fault(Segment(scene, pose, pose, 1)):
            raise fault
    return fixed[0], task.waypoints[1] if task.ignore_orientation else fixed[-1]
