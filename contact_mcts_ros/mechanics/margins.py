"""How much room a plan leaves for the world to differ from its model."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

OPPOSED = -0.45  # the cosine between two normals that face each other; three at 120° pass


@dataclass(frozen=True, eq=False)
class Margins:
    """The shares of each limit that a plan may use, and what it costs to need them."""

    level: int  # 0 for wide margins, 1 for narrow ones and 2 for hardly any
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
    allows_awkward: bool = False  # postures of the fingers
    surcharge: float = 0.0  # s that a move costs more once it has come down to this row
    travel_surcharge: float = 0.0  # s more for each metre, over which errors add up

    @functools.cached_property
    def in_motion(self) -> Margins:
        """For a grasp that was found at rest: accelerations and damping may use a part of these.

        Its postures have been judged, and only their timing changes.
        """
        friction = self.friction + (1 - self.friction) / 3
        friction, torque = min(friction, 0.99), min(self.torque + 0.1, 0.995)
        return replace(self, friction=friction, torque=torque, allows_awkward=True)


WIDE = Margins(
    level=0,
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
)
NARROW = Margins(
    level=1,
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
    surcharge=0.5,
)
AWKWARD = replace(NARROW, allows_awkward=True, surcharge=1.5)
LOOSEST = Margins(
    level=2,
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
    allows_awkward=True,
    surcharge=1.5,
    travel_surcharge=20.0,
)
MARGINS = WIDE, NARROW, AWKWARD, LOOSEST  # The planner goes down these only where it must.
