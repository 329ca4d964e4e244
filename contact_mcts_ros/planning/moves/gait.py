"""Finger gaiting. It turns a route of the lattice in `gaiting` into exact grasps."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from contact_mcts_ros.geometry.resting import is_stable
from contact_mcts_ros.kinematics.hand import hand_of
from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.mechanics.strain import HARDEST
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.errors import ContactMctsError
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import GRAVITY
from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
from contact_mcts_ros.planning.decisions.guide import Progress
from contact_mcts_ros.planning.gaiting.footholds import Footholds
from contact_mcts_ros.planning.gaiting.lattice import MOVE_SHARE, Lattice, Node
from contact_mcts_ros.planning.gaiting.weaknesses import weaknesses_of
from contact_mcts_ros.planning.grasps.grasp import Grasp, GraspSolver
from contact_mcts_ros.planning.grasps.stage import Stage, pause
from contact_mcts_ros.planning.moves.kind import Journey, MoveKind
from contact_mcts_ros.planning.networks.gait_features import gait_features
from contact_mcts_ros.planning.obstacles import segment_fault
from contact_mcts_ros.planning.search.decision import Decision, Outcome, Revision

_GROWTH = 1.5  # times as many columns, and one more, between two searches for a route
# A route's risk, and the share of the useful columns that are searched for a better one.
_WORTHWHILE = (0.02, 0.08, 0.25), (0.0, 0.4, 1.0)
_RIVAL = 1.5  # times the risk of the route's worst tripod, up to which another may improve it
_PATIENCE = 6  # routes that may fail before the lattice grows, which lets them keep off its edges
_LEISURE = 0.4  # of the time limit, after which a route is worked out rather than bettered
_FIRM = 0.1  # A route whose tripods all show less risk than this is kept.
_HOVERING = (0.012, 0.022)  # m off the object, at which a finger that has let go waits


class _Tried(NamedTuple):
    progress: Progress
    risk: float  # of its route, as the lattice expects it
    weakness: (
        float  # the risk of its weakest tripod, as its trajectory shows it; 1 more if doubtful
    )


def _risk_of(route: list[Node]) -> float:
    """-log of the chance that every tripod holds steady."""
    return route[0].risk + sum(
        node.risk * (1 if node.pose is before.pose else MOVE_SHARE)
        for before, node in itertools.pairwise(route)
    )


def _squeeze_of(grasp: Grasp) -> float:
    """In N: its forces as one vector, at their greatest."""
    return float(np.linalg.norm(grasp.forces, axis=(1, 2)).max())


class Gait(MoveKind):
    """The object stays in the air, and one finger steps while three others hold it."""

    order, is_aloft, has_one_grasp = 2, True, False

    def decision(self, problem: ContactProblem, journey: Journey) -> Decision | None:
        scene = journey.scene
        if len(scene.robot.fingers) < 4 or all(is_stable(scene, at) for at in journey.waypoints):
            return None
        return _Stepping(problem, journey)


class _Stepping(Decision):
    """The one action takes the object through the waypoints, with as many steps as that needs."""

    def __init__(self, problem: ContactProblem, journey: Journey) -> None:
        scene, waypoints, start = journey[:3]
        self._problem, self._journey, self._scene, self._start = problem, journey, scene, start
        self._footholds = Footholds(scene.object, start.hold if start.must_keep_hold else None)
        self._lattice = Lattice(scene, waypoints, self._footholds, problem.guide.tripod_risks)
        self._seconds = problem.guide.gait_seconds(gait_features(scene, waypoints))
        self._failures = self._failures_at_growth = 0
        self._carried: dict[tuple[Progress, int, int], Progress | None] = {}
        self._edges: dict[Progress, Sequence[Any]] = {}  # that led to each link

    def costs(self) -> Floats:
        problem = self._problem
        efforts = 0 if problem.has_plan else self._lattice.columns + self._failures
        seconds = self._seconds + problem.settings.gait.effort_price * efforts
        return np.array([problem.pace.slowness * seconds + self._journey.later])

    def take(self, action: int) -> Outcome:
        """Try the cheapest route. If there is none, or it fails, the next call goes on."""
        lattice, problem, settings = self._lattice, self._problem, self._problem.settings.gait
        self._block_the_rejected()
        is_hopeless = not all(map(self._unless_rejected, self._start.history()))
        if is_hopeless or self._failures >= settings.most_failures:
            return None
        route, columns = lattice.route(self._footholds.held), lattice.columns
        useful = settings.useful_columns if self._journey.is_optional else math.inf
        wanted, most_risk = min(_GROWTH * columns + 1.0, settings.most_columns, useful), math.inf
        if route and self._failures < self._failures_at_growth + _PATIENCE:
            share = float(np.interp(_risk_of(route), *_WORTHWHILE))
            share *= problem.deadline.used <= _LEISURE
            wanted = min(wanted, share * settings.useful_columns)
            most_risk = _RIVAL * max(node.risk for node in route)
        while lattice.columns + 1 <= wanted and lattice.widen(problem.deadline, most_risk):
            if most_risk < math.inf and problem.deadline.used > _LEISURE:
                break
        if lattice.columns > columns:
            self._failures_at_growth = self._failures
            return Revision.REVISED
        if route is None or (first := self._first()) is None:
            return None
        if (best := self._try(route, first)) is None:
            return Revision.REVISED
        with contextlib.suppress(ContactMctsError):  # When the time is up, the best so far will do.
            for _ in range(settings.retries):
                if best.weakness < _FIRM or not (route := lattice.route(self._footholds.held)):
                    break
                best = min(best, self._try(route, first) or best, key=lambda t: t.risk + t.weakness)
        links = best.progress.history()[len(self._start.history()) :]
        cost = problem.pace.period * sum(map(problem.completion.steps, links))
        cost -= problem.recovery * math.expm1(-best.risk)
        return self._journey.onwards(best.progress), cost

    def fallback(self) -> Decision | None:
        return self._journey.instead()

    def _try(self, route: list[Node], first: Progress) -> _Tried | None:
        """Work a route out, down to its trajectory. The lattice learns what that shows."""
        if (progress := self._along(route, first)) is None:
            self._failures += 1
            return None
        plan, is_doubtful = self._problem.completion.plan(progress) or (None, True)
        self._block_the_rejected()
        if plan is None:
            return None
        weaknesses = weaknesses_of(plan, route)
        for node, risk in zip(route, weaknesses.tolist(), strict=True):
            self._lattice.doubt(node, risk)
        return _Tried(progress, _risk_of(route), float(weaknesses.max()) + is_doubtful)

    def _block_the_rejected(self) -> None:
        for link in [link for link in self._edges if not self._unless_rejected(link)]:
            self._lattice.block(*self._edges.pop(link))
            self._failures += 1

    def _first(self) -> Progress | None:
        """A plan that starts in the hand starts with the contacts that it has."""
        start = self._start
        if start.hold is None or not start.must_keep_hold:
            return start
        if (key := (start, -1, -1)) not in self._carried:
            solvers = self._solvers(pause(self._scene, self._journey.waypoints[0]))
            grasps = (solver.solve(start.hold.surfaces, start.hold) for solver in solvers)
            grasp = next(filter(None, grasps), None)
            self._carried[key] = self._problem.completion.link(start, grasp) if grasp else None
        return self._unless_rejected(self._carried[key])

    def _along(self, route: list[Node], progress: Progress) -> Progress | None:
        """Each tripod goes as far as it can in one move. An edge that fails is blocked."""
        at, before = 0, None  # the node that is next to be taken up, and the last that was
        while before is not route[-1]:
            stay = at  # the last node with this tripod, before a waypoint
            while stay + 1 < len(route) and self._goes_on(route[stay], route[stay + 1]):
                stay += 1
            is_new = before is not route[at]
            for end in range(stay, at, -1):
                if after := self._carry(progress, route[at], route[end]):
                    break
            else:  # It only takes over, so that the step or the move shows itself at fault.
                end, after = at, self._carry(progress, route[at], route[at]) if is_new else None
            edge = (before, route[at]) if is_new else route[at : at + 2]
            if after is None:
                self._lattice.block(*edge)
                return None
            self._edges[after] = edge
            progress, before, at = after, route[end], end + (end == stay)
        return progress

    def _goes_on(self, node: Node, other: Node) -> bool:
        """Whether one move may lead through both."""
        is_gate = node.layer != other.layer and max(node.layer, other.layer) in self._lattice.gates
        return not is_gate and np.array_equal(node.contacts, other.contacts)

    def _carry(self, progress: Progress, start: Node, end: Node) -> Progress | None:
        if (key := (progress, start.number, end.number)) not in self._carried:
            self._problem.deadline.check()
            grasp = self._grasp(progress, start, end)
            self._carried[key] = self._problem.completion.link(progress, grasp) if grasp else None
        return self._unless_rejected(self._carried[key])

    def _unless_rejected(self, link: Progress | None) -> Progress | None:
        return None if link and link.untimed in self._problem.completion.rejected else link

    def _grasp(self, progress: Progress, start: Node, end: Node) -> Grasp | None:
        """That of the widest margins that need no very hard squeeze, or else the gentlest."""
        scene, footholds = self._scene, self._footholds
        if start is end:
            segment = pause(scene, start.pose)
        else:
            timing = self._problem.pace.first_timing(*start.pose.error_to(end.pose))
            segment = Segment(scene, start.pose, end.pose, timing)
        if segment_fault(segment):
            return None
        is_down = is_stable(scene, start.pose) and progress is self._start
        surfaces = tuple(footholds.surfaces[start.contacts].tolist())
        hold, waiting = None if is_down else progress.hold, self._waiting(progress, start.pose)
        found, hardest = [], HARDEST * scene.object.mass * GRAVITY
        for solver in self._solvers(segment):
            if grasp := solver.solve_at(
                surfaces, footholds.locations[start.contacts], hold, waiting
            ):
                found.append(grasp)
                # A wedge can buy any margin with force, but the object then rocks between the tips.
                if _squeeze_of(grasp) <= hardest:
                    break
        return min(found, key=_squeeze_of, default=None)

    def _solvers(self, segment: Segment) -> Iterator[GraspSolver]:
        """One for each level of margins. They allow awkward postures, which count as risks."""
        for margins in {row.level: row for row in self._problem.settings.margins}.values():
            stage = Stage((segment,), replace(margins, allows_awkward=True))
            yield GraspSolver(stage, self._problem.deadline)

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
