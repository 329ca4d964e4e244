"""The roadmaps on which the search chooses the object's motion, from a start and a goal alone."""

from __future__ import annotations

from collections.abc import Iterator

from contact_mcts_ros.geometry.resting import check_can_rest
from contact_mcts_ros.geometry.settling import settle_waypoints
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.task import Task
from contact_mcts_ros.planning.anytime import Round
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.decisions.surface_choice import Solution
from contact_mcts_ros.planning.diagnosis import check_can_handle, check_pose, reaches_a_support
from contact_mcts_ros.planning.moves.kind import Journey, move_kinds
from contact_mcts_ros.planning.obstacles import check_untouched, segment_fault
from contact_mcts_ros.planning.roadmap.junction import Junction
from contact_mcts_ros.planning.roadmap.roadmap import Roadmap
from contact_mcts_ros.planning.roadmap.routes import Routes
from contact_mcts_ros.planning.search.decision import Decision, Fork


def roadmap_rounds(task: Task, start: Progress, problem: ContactProblem) -> Iterator[Round]:
    """The direct move, a small roadmap, and then ever more thorough ones until there is a plan.

    Raises:
        ContactMctsError: with the reason, as soon as the task proves hopeless.
    """
    scene, ends, settings = task.scene, settled_ends(task), problem.settings.roadmap
    journey = Journey(scene, ends, start, Solution)
    offers = (kind.decision(problem, journey) for kind in move_kinds())
    shortcuts: list[Decision] = [] if task.ignore_orientation else list(filter(None, offers))

    def shortcuts_alone() -> Iterator[Round]:
        """To their end. If that gives no plan, later rounds leave them out."""
        if shortcuts and not problem.has_plan:
            yield Round(Fork(tuple(shortcuts)), lambda: problem.has_plan)
            if not problem.has_plan:
                shortcuts.clear()

    def rounds_on(routes: Routes, failures: int) -> Iterator[Round]:
        root = Fork((Junction(routes, routes.leaving(0), start), *shortcuts))
        yield Round(root, lambda: problem.has_plan or routes.failures >= failures)
        if problem.has_plan:  # The tree grows anew, since its regrasps can now be refined.
            yield Round(root, lambda: routes.failures >= settings.failures)

    roadmap = Roadmap(scene, *ends, task.ignore_orientation, 0)
    direct = Routes(problem, roadmap, start, settings.candidates)
    root = Junction(direct, direct.leaving(0), start)
    yield Round(root, lambda: problem.has_plan or direct.may_gain_by_a_placement)
    if not reaches_a_support(scene):
        yield from shortcuts_alone()
        if problem.has_plan:
            return
    roadmap.add_placements(problem.seed, flips=False)
    routes = Routes(problem, roadmap, start, settings.candidates)
    yield from rounds_on(routes, settings.first_failures)
    if problem.has_plan:
        return
    # The task is not an easy one, so it is worth finding out whether the object can be handled.
    check_can_handle(scene, list(map(roadmap.pose, roadmap.goals)), problem, arriving=True)
    check_can_handle(scene, [ends[0]], problem, arriving=False)
    for number in range(settings.roadmaps - 1):
        roadmap = Roadmap(scene, *ends, task.ignore_orientation, number)
        roadmap.add_placements(problem.seed, flips=True)
        routes = Routes(problem, roadmap, start, settings.candidates * 2**number)
        yield from rounds_on(routes, settings.failures)
        yield from shortcuts_alone()  # Each new roadmap would look better than a dear one.
        if problem.has_plan:
            return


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
    if not task.ignore_orientation:
        check_untouched(scene, fixed[-1])
    return fixed[0], task.waypoints[1] if task.ignore_orientation else fixed[-1]
