"""What a kind of move is. To add one, put a subclass in a new file of this folder."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from contact_mcts_ros.mechanics.segment import Segment
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.planning import moves
from contact_mcts_ros.planning.search.decision import Decision
from contact_mcts_ros.planning.timing.pace import Pace

if TYPE_CHECKING:
    from contact_mcts_ros.planning.decisions.contact_problem import ContactProblem
    from contact_mcts_ros.planning.decisions.guide import Progress


class Journey(NamedTuple):
    """Where the object is to go, and how the search goes on from there."""

    scene: Scene
    waypoints: Sequence[Pose]
    progress: Progress  # up to the first of them
    onwards: Callable[[Progress], Decision]
    later: float = 0.0  # s that this is expected to cost
    instead: Callable[[], Decision | None] = lambda: None  # if there is no way
    is_optional: bool = False  # whether that is known to work, so that a long search does not pay


class MoveKind:
    """A way to get the object from one pose to another.

    A kind that needs one grasp gives the object's `path`. The roadmap then tries it between any two
    placements, and the search finds its grasp. A kind that needs many gives its own `decision`.

    Attributes:
        order: at each row of the margins, kinds are tried by this, the least first.
        first_level: that of the widest margins at which it is tried.
        surcharge: s that a move costs more once it has to be of this kind.
        is_aloft: whether the object leaves its supports.
        has_one_grasp: whether it gives paths.
    """

    order = 0
    first_level = 0
    surcharge = 0.0
    is_aloft = False
    has_one_grasp = True

    def suits(self, scene: Scene) -> bool:
        """Whether it can be of any use there."""
        return True

    def path(self, scene: Scene, start: Pose, goal: Pose, pace: Pace) -> Segment | None:
        """With the pace's first timing. None if the object cannot go this way."""
        return None

    def routes(self, scene: Scene, planes: Floats, near: Floats) -> Iterable[Sequence[Pose]]:
        """Rows of poses that a roadmap needs for it, each a move from the next.

        Args:
            scene: where they are.
            planes: (K, 4), those of the object's hull on which it may be set down.
            near: (2,), m in the world: where the object would best be handled.
        """
        return ()

    def decision(self, problem: ContactProblem, journey: Journey) -> Decision | None:
        """One that estimates the journey's cost, and solves it. None if this is no way to go."""
        return None


@functools.cache
def move_kinds() -> tuple[MoveKind, ...]:
    """One of each, in their order."""
    for module in pkgutil.iter_modules(moves.__path__):
        importlib.import_module(f"{moves.__name__}.{module.name}")
    return tuple(sorted((kind() for kind in MoveKind.__subclasses__()), key=lambda k: k.order))
