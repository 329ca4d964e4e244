"""What a user has put into the workspace: obstacles and supports."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field

from contact_mcts_ros.model.pose import Pose
from contact_mcts_ros.model.shape import Shape
from contact_mcts_ros.model.text import brief


@dataclass(frozen=True)
class Fixture:
    """A solid that stands still. Fixtures compare and hash by value.

    Attributes:
        name: its own in the scene. Messages call it so.
        pose: of its shape's frame, in the world.
        shape: any that an object may have. Its convex `parts` are what counts.
        support: whether the object may rest, slide and pivot on it. Nothing touches any other.
        friction: of the object on it.
    """

    name: str
    pose: Pose = field(compare=False)
    shape: Shape
    support: bool = False
    friction: float = 0.5
    _place: tuple[float, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        place = *self.pose.position.tolist(), *self.pose.orientation.tolist()
        object.__setattr__(self, "_place", place)

    @functools.cached_property
    def title(self) -> str:
        """For a message."""
        return f"the fixture {brief(self.name)}"


def merged(standing: Iterable[Fixture], own: Iterable[Fixture]) -> tuple[Fixture, ...]:
    """Both, but one of the `own` takes the place of a standing one of its name."""
    return tuple({fixture.name: fixture for fixture in (*standing, *own)}.values())
