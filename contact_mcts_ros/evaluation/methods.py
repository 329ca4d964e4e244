"""The planner and its baselines, by the names that `--method` takes."""

from __future__ import annotations

from pathlib import Path
from typing import Protocol

from contact_mcts_ros.host.extras import how_to_install, is_installed
from contact_mcts_ros.model.errors import InvalidInputError, unknown_name
from contact_mcts_ros.model.plan import Plan
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.task import Task

METHODS = ("mcts", "untrained", "puct", "puct_untrained", "reference", "miqp")
TRAINED_METHODS = ("mcts", "puct")  # They take weights.
PAPER_METHODS = ("reference", "miqp")  # They need waypoints, and plan no free finger's path.
_NEEDS = {"reference": (("cvxpy", "osqp"), "benchmark"), "miqp": (("pyscipopt",), "miqp")}


class Method(Protocol):
    """A way to plan."""

    def warm_up(self, scene: Scene) -> None:
        """Load all that depends on the scene alone."""

    def plan(
        self, task: Task, *, seed: int = 0, time_limit: float = 60.0, improve_time: float = 0.0
    ) -> Plan:
        """A plan, or a failed one that says why."""


def checked_method(method: str) -> str:
    """The method's name in lower case, if it exists and what it needs is installed."""
    name = method.lower()
    if name not in METHODS:
        raise unknown_name("method", method, METHODS)
    libraries, extra = _NEEDS.get(name, ((), ""))
    for library in libraries:
        if not is_installed(library):
            raise InvalidInputError(
                f"method: {name} needs the Python package {library}. {how_to_install(extra)}"
            )
    return name


def check_improves(method: str, improve_time: float) -> None:
    """Refuse time for better plans, if the method ends at its first."""
    if improve_time and (name := method.lower()) in PAPER_METHODS:
        raise InvalidInputError(
            f"--improve-time: the method {name} ends at its first solution. "
            "Leave it out, or use mcts, puct or untrained."
        )


def planner_for(method: str, weights: Path | None = None) -> Method:
    """The method with this name. Its `weights` are by default those that ship with it."""
    name = checked_method(method)
    if weights is not None and name not in TRAINED_METHODS:
        raise InvalidInputError(f"weights: the method {name} has no networks. Use mcts or puct.")
    # Imported late: the baselines' solvers are optional, and each method is measured alone.
    if name == "reference":
        from contact_mcts_ros.evaluation.baselines.reference import ReferencePlanner

        return ReferencePlanner()
    if name == "miqp":
        from contact_mcts_ros.evaluation.baselines.miqp import MiqpPlanner

        return MiqpPlanner()
    from contact_mcts_ros.planning.planner import Planner
    from contact_mcts_ros.planning.search.best_first import BestFirst
    from contact_mcts_ros.planning.search.puct import Puct, UntrainedPuct

    if name.endswith("untrained"):
        return Planner.untrained(BestFirst if name == "untrained" else UntrainedPuct)
    return Planner.trained(weights, new_search=BestFirst if name == "mcts" else Puct)
