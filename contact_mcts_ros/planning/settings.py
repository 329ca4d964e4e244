"""What can be tuned. Times are in seconds at top speed, and grow with a slower pace."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from contact_mcts_ros.mechanics.margins import MARGINS, Margins
from contact_mcts_ros.mechanics.squeeze import Squeeze
from contact_mcts_ros.model.errors import InvalidInputError
from contact_mcts_ros.model.text import brief
from contact_mcts_ros.model.validation import check_count, check_range
from contact_mcts_ros.planning.search.decision import SearchSettings


@dataclass(frozen=True)
class RoadmapSettings:
    """How the object's motion is chosen. An unlikelihood is the negative log of a move's chance.

    Attributes:
        candidates: sets of surfaces that ADMM tries for a move. Later roadmaps double them.
        first_failures: of moves, after which the first roadmap is left.
        failures: the same for each later one.
        roadmaps: how many are searched before the planner gives up.
        first_price: s that a unit of unlikelihood costs, while the first plan is wanted soon.
        later_price: the same once there is a plan.
        similar_move: unlikelihood that a failure adds to a move with nearly the same ends.
        same_faces: the same, to each move that turns the object between the same two faces.
        skip_wide: a better plan does not try wide margins on a move that is this much less unlikely
            with narrow ones too.
        first_grasp_weight: of a move's first grasp against the guide, in the cost that it expects.
        rolling_off: s more for a move that leaves the object where it may roll or topple.
        offered: the most unlikelihood of a move on a route that its kind has asked for.
    """

    candidates: int = 8
    first_failures: int = 25
    failures: int = 250
    roadmaps: int = 7
    first_price: float = 1.0
    later_price: float = 0.15
    similar_move: float = 0.3
    same_faces: float = 0.1
    skip_wide: float = 1.2
    first_grasp_weight: float = 0.5
    rolling_off: float = 1.5
    offered: float = 1.0


@dataclass(frozen=True)
class GaitSettings:
    """How a gait is sought, on a lattice whose columns are shifted copies of the object's path.

    Attributes:
        useful_columns: the most that are added for a route that is only risky, or if one grasp
            with awkward postures would do.
        most_columns: the most for want of any route that works.
        most_failures: of routes, after which it gives up.
        retries: how many more routes are worked out, while the best has a weak tripod.
        effort_price: s that each column and failed route add to its cost until there is a plan, so
            that a gait which is hard to find gives way to other moves.
    """

    useful_columns: int = 30
    most_columns: int = 80
    most_failures: int = 40
    retries: int = 6
    effort_price: float = 0.1


@dataclass(frozen=True)
class TrajectorySettings:
    """How real fingertips carry out a plan.

    Attributes:
        pinch_offset: radii of the object by which a pinch is above its centre of mass in the air,
            and a grasp below it in a slide.
        round_pinch_offset: the same for a round object, which has no face to land on.
        edge_room: m that such a shifted tip keeps from the edges of its face, and from the support.
        grasp_time: s in which the forces build up after the approach.
        release_time: s in which they fade before the retreat.
        easing_time: s in which they do either around a regrasp of an object that may roll.
        servo_handover: times as long as planned, in which the load passes from one finger to the
            next on a hand that takes positions. Its tips are slow to close a gap.
        torque: the share of a motor's limit that a squeeze may use. Feedback needs the rest.
        chord_error: rad by which straight lines between the samples may miss the joints' curves.
        squeeze: how hard to hold.
    """

    pinch_offset: float = 0.18
    round_pinch_offset: float = 0.3
    edge_room: float = 0.006
    grasp_time: float = 0.06
    release_time: float = 0.1
    easing_time: float = 0.15
    servo_handover: float = 2.0
    torque: float = 0.95
    chord_error: float = 0.003
    squeeze: Squeeze = field(default_factory=Squeeze)


@dataclass(frozen=True)
class PlannerSettings:
    """All of them.

    Attributes:
        margins: what is relaxed, row by row, when a move has no grasp.
        recovery_time: s that a failed move costs: to notice it, let go, look and take hold again.
        regrasp_time: s that the fingers are expected to take to a move's grasp.
    """

    margins: tuple[Margins, ...] = MARGINS
    recovery_time: float = 3.0
    regrasp_time: float = 0.5
    search: SearchSettings = field(default_factory=SearchSettings)
    roadmap: RoadmapSettings = field(default_factory=RoadmapSettings)
    gait: GaitSettings = field(default_factory=GaitSettings)
    trajectory: TrajectorySettings = field(default_factory=TrajectorySettings)


_USUAL = PlannerSettings()
# Of the numbers that have other bounds than 0 and a million.
_RANGES = {
    **dict.fromkeys(("friction", "torque", "patch", "chance_of_failing"), (0.01, 1.0)),
    **dict.fromkeys(("grasp_time", "release_time", "easing_time"), (0.001, 10.0)),
    **dict.fromkeys(("candidates", "roadmaps", "fewest_fingers", "fewest_in_air"), (1, 1000)),
    "level": (0, 2),
    "sharpness": (0.0, math.inf),
    "chord_error": (1e-6, 0.1),
    **dict.fromkeys(("temperature", "unopposed_cost"), (0.01, 1e6)),
}


def check_settings(given: Any, usual: Any = _USUAL, name: str = "settings") -> None:
    """Refuse settings, or a part of them, that is not of the `usual` one's type or out of range."""
    low, high = _RANGES.get(name.rpartition(".")[2], (0, 1e6))
    if type(usual) is float:
        check_range(name, given, low, high)
    elif type(usual) is int:
        check_count(name, given, low, high)
    elif not isinstance(given, type(usual)):
        raise InvalidInputError(f"{name}: {brief(given)} must be a {type(usual).__name__}.")
    elif is_dataclass(usual):
        for key in (each.name for each in fields(usual)):
            check_settings(getattr(given, key), getattr(usual, key), f"{name}.{key}")
    elif given == ():
        raise InvalidInputError(f"{name}: there are none. Give at least one row.")
    elif isinstance(given, tuple):
        for i, row in enumerate(given):
            check_settings(row, usual[0], f"{name}[{i}]")
