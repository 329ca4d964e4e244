"""A gait as a decision for the tree search. It turns a route of the lattice into exact grasps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.margins import MARGINS
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.mechanics.strain import HARDEST
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY, Scene
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.gaiting.footholds import Footholds
from contact_mcts_ros.planning.gaiting.lattice import MOVE_SHARE, Lattice, Node
from contact_mcts_ros.planning.grasps.grasp import Grasp, GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage, pausing
from contact_mcts_ros.planning.networks.gait_features import gait_features
from contact_mcts_ros.planning.obstacles import segment_fault
from contact_mcts_ros.planning.search.tree_search import Decision, Outcome, Revision

_GROWTH = 1.5  # times as many columns, and one more, between two searches for a route
USEFUL_COLUMNS = 30  # More are searched only for want of any route that works.
# A route's risk, and how many columns are searched for a better one.
_WORTHWHILE = (0.02, 0.08, 0.25), (1, 12, USEFUL_COLUMNS)
_RIVAL = 1.5  # times the risk of the route's worst tripod, up to which another may improve it
_PATIENCE = 6  # routes that may fail before the lattice grows, which lets them keep off its edges
MOST_COLUMNS, _MOST_FAILURES = 80, 40  # of the lattice, and of its routes
_HOVERING = (0.012, 0.022)  # m off the object, at which a finger that has let go waits


def _risk_of(route: list[Node]) -> float:
    """-log of the chance that every tripod holds steady."""
    return route[0].risk + sum(
        node.risk * (1 if node.pose is before.pose else MOVE_SHARE)
        for before, node in itertools.pairwise(route)
    )


def _squeeze_of(grasp: Grasp) -> float:
    """In N: its forces as one vector, at their greatest."""
    return float(np.linalg.norm(grasp.forces, axis=(1, 2)).max())


class Gait:
    """The one action takes the object through waypoints, with as many steps as that needs."""

    is_solution = False

    def __init__(
        self,
        problem: ContactProblem,
        scene: Scene,
        waypoints: Sequence[Pose],
        progress: Progress,
        onwards: Callable[[Progress], Decision],
        instead: Callable[[], Decision | None] = lambda: None,
        later: float = 0.0,
        most_columns: int = MOST_COLUMNS,
        doubt: float = 0.0,
    ) -> None:
        """`onwards` is what follows it, at a `later` cost in s. `instead` is for when it fails.

        Until there is a plan, each column and each failed route add `doubt` seconds to its cost.
        """
        self._most_columns, self._doubt = most_columns, doubt
        self._problem, self._scene, self._waypoints = problem, scene, waypoints
        self._start, self._onwards, self._instead, self._later = progress, onwards, instead, later
        self._footholds = Footholds(
            scene.object, progress.hold if progress.must_keep_hold else None
        )
        self._lattice = Lattice(scene, waypoints, self._footholds, problem.guide.tripod_risks)
        self._seconds = problem.guide.gait_seconds(gait_features(scene, waypoints))
        self._failures = self._failures_at_growth = 0
        self._carried: dict[tuple[Progress, int, int], Progress | None] = {}

    def costs(self, budget: float) -> Floats:
        efforts = 0 if self._problem.has_plan else self._lattice.columns + self._failures
        seconds = self._problem.pace.slowness * self._seconds + self._doubt * efforts
        return np.array([seconds + self._later])

    def take(self, action: int) -> Outcome:
        """Try the cheapest route. If there is none, or it fails, the next call goes on."""
        lattice, problem = self._lattice, self._problem
        route, columns = lattice.route(self._footholds.held), lattice.columns
        wanted, most_risk = _GROWTH * columns + 1.0, math.inf
        if route and self._failures < self._failures_at_growth + _PATIENCE:
            wanted = min(wanted, float(np.interp(_risk_of(route), *_WORTHWHILE)))
            most_risk = _RIVAL * max(node.risk for node in route)
        wanted = min(wanted, self._most_columns)
        while lattice.columns + 1 <= wanted and lattice.widen(problem.deadline, most_risk):
            pass
        if lattice.columns > columns:
            self._failures_at_growth = self._failures
            return Revision.REVISED
        if route is None or (progress := self._first()) is None:
            return None
        if (progress := self._along(route, progress)) is None:
            self._failures += 1
            return Revision.REVISED if self._failures < _MOST_FAILURES else None
        links = progress.history()[len(self._start.history()) :]
        cost = sum(problem.completion.seconds(link) for link in links)
        return self._onwards(progress), cost - problem.recovery * math.expm1(-_risk_of(route))

    def fallback(self) -> Decision | None:
        return self._instead()

    def _first(self) -> Progress | None:
        """A plan that starts in the hand starts with the contacts that it has."""
        start = self._start
        if start.hold is None or not start.must_keep_hold:
            return start
        if (key := (start, -1, -1)) not in self._carried:
            stages = [pausing(self._scene, self._waypoints[0], e) for e in range(len(MARGINS))]
            grasps = (
                self._solver(stage).solve(start.hold.surfaces, start.hold) for stage in stages
            )
            self._carried[key] = self._completed(start, grasps, is_last=False)
        return self._carried[key]

    def _along(self, route: list[Node], progress: Progress) -> Progress | None:
        """Each tripod goes as far as it can in one move. An edge that fails is blocked."""
        at, before = 0, None  # the node that is next to be taken up, and the last that was
        while before is not route[-1]:
            stay = at  # the last node with this tripod, before a waypoint
            while stay + 1 < len(route) and self._goes_on(route[stay], route[stay + 1]):
                stay += 1
            is_new = before is not route[at]
            for end in range(stay, at, -1):
                if after := self._carry(progress, route[at], route[end], end + 1 == len(route)):
                    break
            else:  # It only takes over, so that the step or the move shows itself at fault.
                end, is_last = at, at + 1 == len(route)
                after = self._carry(progress, route[at], route[at], is_last) if is_new else None
            if after is None:
                self._lattice.block(*((before, route[at]) if is_new else route[at : at + 2]))
                return None
            progress, before, at = after, route[end], end + (end == stay)
        return progress

    def _goes_on(self, node: Node, other: Node) -> bool:
        """Whether one move may lead through both."""
        is_gate = node.layer != other.layer and max(node.layer, other.layer) in self._lattice.gates
        return not is_gate and np.array_equal(node.contacts, other.contacts)

    def _carry(self, progress: Progress, start: Node, end: Node, is_last: bool) -> Progress | None:
        if (key := (progress, start.number, end.number)) not in self._carried:
            self._problem.deadline.check()
            grasps = self._grasps(progress, start, end)
            self._carried[key] = self._completed(progress, grasps, is_last=is_last)
        return self._carried[key]

    def _grasps(self, progress: Progress, start: Node, end: Node) -> Iterator[Grasp | None]:
        """That of the widest margins that need no very hard squeeze, or else the gentlest."""
        scene, footholds = self._scene, self._footholds
        if start is end:
            segment = pausing(scene, start.pose).segments[0]
        else:
            timing = self._problem.pace.first_timing(*start.pose.error_to(end.pose))
            segment = Segment(scene, start.pose, end.pose, timing)
        if segment_fault(segment):
            return
        is_down = is_stable(scene, start.pose) and progress is self._start
        contacts = (
            tuple(footholds.surfaces[start.contacts].tolist()),
            footholds.locations[start.contacts],
        )
        hold, waiting = None if is_down else progress.hold, self._waiting(progress, start.pose)
        found, hardest = [], HARDEST * scene.object.mass * GRAVITY
        for margin_level in range(len(MARGINS)):
            solver = self._solver(Stage((segment,), margin_level))
            if grasp := solver.solve_at(*contacts, hold, waiting):
                found.append(grasp)
                # A wedge can buy any margin with force, but the object then rocks between the tips.
                if _squeeze_of(grasp) <= hardest:
                    break
        yield min(found, key=_squeeze_of, default=None)

    def _completed(
        self, progress: Progress, grasps: Iterator[Grasp | None], *, is_last: bool
    ) -> Progress | None:
        if (grasp := next(filter(None, grasps), None)) is None:
            return None
        draft = Progress(grasp.joints[-1], grasp.final_hold, progress, grasp)
        return self._problem.completion.complete(draft, is_last=is_last, has_plan=False).progress

    def _solver(self, stage: Stage) -> GraspSolver:
        """It allows awkward postures, since those at the lattice's placements count as risks."""
        stage = replace(stage, allows_awkward=True)
        return GraspSolver(stage, self._problem.seed, self._problem.deadline)

    def _waiting(self, progress: Progress, pose: Pose) -> Floats:
        """(K, J): where each finger would best wait if it were free: where it is, or just off."""
        robot, hold = self._scene.robot, progress.hold
        postures = np.tile(progress.joints, (len(_HOVERING), 1))
        for finger, (chain, part) in enumerate(
            zip(hand_of(robot).chains, robot.slices, strict=True)
        ):
            if hold and (surface := hold.surfaces[finger]):
                normal = pose.rotation @ self._scene.object.shape.surfaces[surface - 1].normal
                tips = chain.state(postures[:, part]).points[:, -1] + np.outer(_HOVERING, normal)
                postures[:, part] = chain.moved(postures[:, part], tips)
        return postures
