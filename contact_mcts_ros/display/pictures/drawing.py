"""Draws instants: the robot's own meshes, with the markers that RViz shows."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from contact_mcts_ros.backends.pybullet.renderer import Layer, Renderer, View
from contact_mcts_ros.display.markers.colours import BLACK, SUPPORT, TABLE, WHITE, finger_colour
from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.pictures.instants import Instant
from contact_mcts_ros.display.pictures.meshes import mesh_of
from contact_mcts_ros.display.pictures.viewpoint import view_of
from contact_mcts_ros.geometry.rays import floor_heights
from contact_mcts_ros.model.scene import NO_TABLE, Scene

_FIXED_LINKS = WHITE.mixed(BLACK, 0.25)
_SHADOW = TABLE.mixed(BLACK, 0.12)
_ASTRAY = np.array([0, 0, 1e-3])  # m


def draw(scene: Scene, instants: Sequence[Instant], size: tuple[int, int]) -> Iterator[Image.Image]:
    """An RGB picture of each instant, all from one place. `size` is its width and height."""
    with contextlib.closing(Artist(scene)) as artist:
        view = view_of(scene, instants, size, artist.renderer)
        for instant in instants:
            yield artist.draw(instant, view)


class Artist:
    """Draws one scene."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        pale = [finger_colour(i).mixed(WHITE, 0.5) for i in range(len(scene.robot.fingers))]
        self.renderer = Renderer(scene.robot, pale, _FIXED_LINKS)
        self._layer = functools.lru_cache(maxsize=12)(self._render)

    def draw(self, instant: Instant, view: View) -> Image.Image:
        """PyBullet's CPU renderer has no opacity, so what is translucent is blended in here."""
        layers = [
            (opacity, self._layer(tuple(m for m in markers if m.colour.a == opacity), view))
            for markers in (instant.fixed, instant.moving + self._shadow(instant))
            for opacity in dict.fromkeys(marker.colour.a for marker in markers)
        ]
        solid = [pair for pair in layers if pair[0] == 1]
        translucent = [pair for pair in layers if pair[0] < 1]
        colours, nearest = self.renderer.robot(instant.joints, view)
        image = Image.fromarray(colours).convert("RGB")
        for opacity, (colours, depths) in solid[::-1] + translucent:  # The object hides its goal.
            cover = (depths < nearest) * np.uint8(255 * opacity)
            image.paste(Image.fromarray(colours), mask=Image.fromarray(cover))
            if opacity == 1:
                nearest = np.minimum(nearest, depths)
        return image

    def close(self) -> None:
        self.renderer.close()

    def _render(self, markers: tuple[Marker, ...], view: View) -> Layer:
        pixel = view.height / view.size[1]
        return self.renderer.meshes([(*mesh_of(m, pixel), m.colour) for m in markers], view)

    def _shadow(self, instant: Instant) -> list[Marker]:
        """Straight under the object, which shows whether it is in the air."""
        if not (body := instant.body):
            return []
        flat = body.pose.apply(body.points)
        flat[:, 2] = floor_heights(self._scene, flat)
        faces = flat.reshape(-1, 3, 3)
        # What falls across an edge would hang in the air.
        middles = faces.mean(axis=1)
        is_whole = abs(floor_heights(self._scene, middles + _ASTRAY) - middles[:, 2]) < _ASTRAY[2]
        flat = faces[is_whole & (middles[:, 2] > NO_TABLE.height)].reshape(-1, 3) - (0, 0, 2e-4)
        colour = _SHADOW if (flat[:, 2] < self._scene.table.height).all() else SUPPORT
        return [Marker("shadow", 0, Kind.TRIANGLES, colour, flat)] if len(flat) else []
