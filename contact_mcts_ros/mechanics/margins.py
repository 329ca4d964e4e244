"""How much room a plan leaves for the world to differ from its model."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

OPPOSED = -0.45  # the cosine between two normals that face each other; three at 120° pass


@dataclass(frozen=True)
class Margins:
    """The shares of each limit that a plan may use."""

    friction: float  # of the friction of a contact that sticks
    torque: float  # of each motor's limit, for gravity and the contact forces
    patch: float  # of a patch's width: a rolling fingertip needs room to stay on its face
    least_press: float  # of the object's weight that each touching finger presses with at least
    least_support: float  # of its weight, shared by the table contacts, to keep it from tipping
    must_oppose: bool  # whether two fingers must face each other, so that they can squeeze
    sharpness: float  # rad: the most that the patches of those two, or of any two, may have
    fewest_fingers: int
    fewest_in_air: int  # Two fingers cannot stop the object spinning about the line between them.
    chance_of_failing: float  # a guess, for a move that needs these margins on a robot with flaws

    def in_motion(self) -> Margins:
        """For a grasp that was found at rest: accelerations and damping may use a part of these."""
        friction = self.friction + (1 - self.friction) / 3
        return replace(self, friction=min(friction, 0.99), torque=min(self.torque + 0.1, 0.995))


# The planner goes down this list only where it must.
MARGINS = (
    Margins(
        friction=0.7,
        torque=0.85,
        patch=0.6,
        least_press=0.15,
        least_support=0.08,
        must_oppose=True,
        sharpness=0.28,
        fewest_fingers=2,
        fewest_in_air=3,
        chance_of_failing=0.03,
    ),
    Margins(
        friction=0.85,
        torque=0.95,
        patch=0.85,
        least_press=0.05,
        least_support=0.03,
        must_oppose=False,
        sharpness=0.33,
        fewest_fingers=2,
        fewest_in_air=3,
        chance_of_failing=0.15,
    ),
    Margins(
        friction=0.99,
        torque=0.995,
        patch=1.0,
        least_press=0.0,
        least_support=0.0,
        must_oppose=False,
        sharpness=math.inf,
        fewest_fingers=1,
        fewest_in_air=1,
        chance_of_failing=0.5,
    ),
)
