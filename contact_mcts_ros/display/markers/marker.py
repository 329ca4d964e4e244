"""Things to draw, as plain data. RViz, recordings and pictures all show these same markers."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

import numpy as np

from contact_mcts_ros.display.markers.colours import Colour
from contact_mcts_ros.model.arrays import Floats
from contact_mcts_ros.model.pose import Pose

ORIGIN = Pose((0, 0, 0))


class Kind(enum.IntEnum):
    """How a marker's points are drawn. The numbers are those of visualization_msgs/Marker."""

    ARROW = 0  # from the first point to the second
    SPHERE = 2  # at the pose; it has no points
    LINE_STRIP = 4
    LINE_LIST = 5  # two points a line
    TRIANGLES = 11  # three points a triangle, anticlockwise from outside


@dataclass(frozen=True, eq=False)
class Marker:
    """One drawn thing. A later marker with the same namespace and id replaces it."""

    namespace: str
    id: int
    kind: Kind
    colour: Colour
    points: Floats  # (N, 3) in the frame of `pose`
    width: float = 1.0  # m: of a line, a sphere or an arrow's shaft
    pose: Pose = ORIGIN

    @classmethod
    def sphere(cls, namespace: str, id: int, colour: Colour, at: Floats, width: float) -> Marker:
        return cls(namespace, id, Kind.SPHERE, colour, np.zeros((0, 3)), width, Pose(at))

    @property
    def key(self) -> tuple[str, int]:
        return self.namespace, self.id

    @property
    def scale(self) -> tuple[float, float, float]:
        """RViz's three sizes. An arrow's are its shaft's width and its head's width and length."""
        if self.kind is Kind.ARROW:
            length = float(np.linalg.norm(self.points[1] - self.points[0]))
            return self.width, 2.6 * self.width, min(3.5 * self.width, 0.7 * length)
        if self.kind in (Kind.LINE_STRIP, Kind.LINE_LIST):
            return self.width, 0.0, 0.0
        return self.width, self.width, self.width


@dataclass(frozen=True)
class MarkerUpdate:
    """The whole picture at one moment, so a viewer needs no earlier update."""

    markers: list[Marker]
    removed: list[tuple[str, int]] = field(default_factory=list)  # keys shown before, but not now
    clear: bool = False  # whether the viewer first drops all that it has
