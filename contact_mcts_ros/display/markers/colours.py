"""One colour for each finger and each part of the scene, the same in every view."""

from __future__ import annotations

import colorsys
from typing import NamedTuple


class Colour(NamedTuple):
    """Red, green, blue and opacity, from 0 to 1."""

    r: float
    g: float
    b: float
    a: float = 1.0

    def translucent(self, opacity: float) -> Colour:
        return self._replace(a=opacity)

    def mixed(self, other: Colour, share: float) -> Colour:
        """This colour with a share of another. The opacity stays."""
        r, g, b = (own + share * (new - own) for own, new in zip(self[:3], other[:3], strict=True))
        return Colour(r, g, b, self.a)

    def lit(self, facing: float) -> Colour:
        """This colour on a face, given the cosine between its normal and the light."""
        return self.mixed(BLACK, 0.22 * (1 - max(facing, 0.0)))


WHITE = Colour(1.0, 1.0, 1.0)
BLACK = Colour(0.0, 0.0, 0.0)
INK = Colour(0.22, 0.22, 0.25)
TABLE = Colour(0.95, 0.96, 0.98)
TABLE_FORCE = Colour(0.42, 0.43, 0.47)
SUPPORT = Colour(0.55, 0.66, 0.78)
OBSTACLE = Colour(0.78, 0.42, 0.40)
OBJECT = Colour(1.0, 0.85, 0.42)
OBSERVED = Colour(0.66, 0.69, 0.76)
GOAL = Colour(0.0, 0.62, 0.45)
ALARM = Colour(0.80, 0.09, 0.11)
AXES = Colour(0.90, 0.25, 0.25), Colour(0.30, 0.72, 0.25), Colour(0.25, 0.40, 0.92)  # x, y, z

# Blue, vermilion, purple and sky blue stay apart for colour-blind readers too.
_FINGERS = (
    Colour(0.0, 0.45, 0.70),
    Colour(0.84, 0.30, 0.0),
    Colour(0.70, 0.35, 0.68),
    Colour(0.34, 0.71, 0.91),
)
_GOLDEN_TURN = 0.381966  # Hues this far apart never repeat.


def finger_colour(finger: int) -> Colour:
    """A colour of its own for any finger, counted from 0."""
    if finger < len(_FINGERS):
        return _FINGERS[finger]
    return Colour(*colorsys.hsv_to_rgb(finger * _GOLDEN_TURN % 1, 0.75, 0.55))
