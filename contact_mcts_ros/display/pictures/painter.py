"""Paints markers into an image, far things first. It needs no screen and no graphics card."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from contact_mcts_ros.display.markers.colours import BLACK, WHITE, Colour
from contact_mcts_ros.display.markers.marker import Kind, Marker
from contact_mcts_ros.display.markers.scene_markers import OBSERVED_OBJECT, PLANNED_OBJECT, TABLE
from contact_mcts_ros.display.markers.shapes import circle, fan, triangle_normals
from contact_mcts_ros.display.pictures.camera import Camera
from contact_mcts_ros.model.arrays import Bools, Floats, cross

_FINE = 2  # Painted this much larger and then shrunk, which smooths the edges.
_LIGHT = np.array([-0.45, -0.75, 0.48])  # on the camera's axes: from the upper left
_PIECE = 12  # pixels: long lines are sorted by depth in pieces of this length
_MAX_PIECES = 30
_ON_FACE = 1e-6  # m
_BODIES = ((PLANNED_OBJECT, 0), (OBSERVED_OBJECT, 0))
_SHADOW = BLACK.translucent(0.1)


class _Stroke(NamedTuple):
    place: Floats  # (3,), in the world
    draw: Callable[[], None]


def paint(markers: list[Marker], camera: Camera) -> Image.Image:
    """An RGB picture of markers that show the object once, as planned or as observed."""
    canvas = _Canvas(camera)
    body = next((marker for marker in markers if marker.key in _BODIES), None)
    table = [marker for marker in markers if marker.namespace == TABLE]
    if body and table:  # The shadow shows whether the object is in the air.
        shadow = body.pose.apply(body.points)
        shadow[:, 2] = table[0].points[0, 2]
        table.append(Marker(TABLE, len(table), Kind.TRIANGLES, _SHADOW, shadow))
    for stroke in itertools.chain.from_iterable(map(canvas.strokes, table)):
        stroke.draw()

    others = [marker for marker in markers if marker.namespace != TABLE and marker is not body]
    strokes = [stroke for marker in others for stroke in canvas.strokes(marker)]
    strokes.sort(key=lambda stroke: float(stroke.place @ camera.toward_viewer))

    in_front = np.ones(len(strokes), dtype=bool)
    if body and strokes:
        triangles = body.pose.apply(body.points).reshape(-1, 3, 3)
        places = np.array([stroke.place for stroke in strokes])
        in_front = ~_are_hidden(places, triangles, camera.toward_viewer)
    for index in np.flatnonzero(~in_front):
        strokes[index].draw()
    for stroke in canvas.strokes(body) if body else ():
        stroke.draw()
    for index in np.flatnonzero(in_front):
        strokes[index].draw()
    return canvas.image.reduce(_FINE)


def _are_hidden(places: Floats, triangles: Floats, toward_viewer: Floats) -> Bools:
    """Which places (P, 3) lie behind one of a solid's triangles (N, 3, 3)."""
    normals = triangle_normals(triangles)
    is_seen = normals @ toward_viewer > 1e-9
    triangles, normals = triangles[is_seen], normals[is_seen]
    is_behind = places @ normals.T < (normals * triangles[:, 0]).sum(axis=1) - _ON_FACE
    for corner in range(3):
        start = triangles[:, corner - 1]
        inward = cross(toward_viewer, triangles[:, corner] - start)
        is_behind &= places @ inward.T >= (inward * start).sum(axis=1)
    return np.asarray(is_behind.any(axis=1))


class _Canvas:
    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._scale = _FINE * camera.pixels_per_metre
        self.image = Image.new("RGB", (_FINE * camera.size[0], _FINE * camera.size[1]), "white")
        self._pen = ImageDraw.Draw(self.image)

    def strokes(self, marker: Marker) -> Iterator[_Stroke]:
        points, colour, width = marker.pose.apply(marker.points), marker.colour, marker.width
        if marker.kind is Kind.TRIANGLES:
            yield _Stroke(points.mean(axis=0), lambda: self._solid(points, colour))
        elif marker.kind is Kind.ARROW:
            yield _Stroke(points.mean(axis=0), lambda: self._arrow(points, colour, marker.scale))
        elif marker.kind is Kind.SPHERE:
            centre = marker.pose.position
            yield _Stroke(centre, lambda: self._sphere(centre, colour, width))
        else:
            stride = 2 if marker.kind is Kind.LINE_LIST else 1
            pieces = self._cut(points[:-1:stride], points[1::stride], width)
            ends, ink = self._pixels(pieces).tolist(), _rgba(colour)[:3]
            for middle, pixels in zip(pieces.mean(axis=1), ends, strict=True):
                yield _Stroke(middle, functools.partial(self._line, pixels, ink, width))

    def _cut(self, starts: Floats, ends: Floats, width: float) -> Floats:
        """Lines (N, 3) to (N, 3) as short pieces (M, 2, 3)."""
        piece = max(_PIECE / self._camera.pixels_per_metre, 3 * width)
        lengths = np.linalg.norm(ends - starts, axis=1)
        counts = 1 + np.minimum(lengths // piece, _MAX_PIECES).astype(int)
        line = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
        shares = (rank[:, None] + [0, 1]) / counts[line, None]
        pieces: Floats = starts[line, None] + shares[..., None] * (ends - starts)[line, None]
        return pieces

    def _pixels(self, points: Floats) -> Floats:
        return _FINE * self._camera.project(points)

    def _disc(self, x: float, y: float, radius: float, ink: tuple[int, ...]) -> None:
        self._pen.ellipse([x - radius, y - radius, x + radius, y + radius], ink)

    def _sphere(self, point: Floats, colour: Colour, width: float) -> None:
        centre, radius = self._pixels(point), width * self._scale / 2
        for share in np.linspace(0, 1, 8):
            shade = colour.mixed(BLACK, 0.2).mixed(colour.mixed(WHITE, 0.3), share**0.6)
            x, y = centre + 0.4 * share * radius * _LIGHT[:2]
            self._disc(x, y, radius * (1 - 0.8 * share), _rgba(shade)[:3])

    def _line(self, ends: list[list[float]], ink: tuple[int, ...], width: float) -> None:
        thickness = max(round(width * self._scale), 3)  # Pillow draws thinner lines unevenly.
        self._pen.line([*ends[0], *ends[1]], ink, thickness)
        if thickness > 2 * _FINE:
            for x, y in ends:
                self._disc(x, y, thickness / 2 - 0.5, ink)

    def _arrow(self, ends: Floats, colour: Colour, sizes: tuple[float, float, float]) -> None:
        shaft, head_width, head_length = sizes
        along = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
        neck = ends[1] - head_length * along
        self._line(self._pixels(np.array([ends[0], neck])).tolist(), _rgba(colour)[:3], shaft)
        rim = circle(neck, along, head_width / 2, 12)
        self._solid(np.vstack([fan(ends[1], rim), fan(neck, rim[::-1])]), colour)

    def _solid(self, points: Floats, colour: Colour) -> None:
        """Shade the faces on a sheet of their own, so that shared edges are not blended twice."""
        triangles = points.reshape(-1, 3, 3)
        pixels = self._pixels(triangles)
        low = np.maximum(np.floor(pixels.min(axis=(0, 1))), 0).astype(int)
        high = np.minimum(np.ceil(pixels.max(axis=(0, 1))) + 1, self.image.size).astype(int)
        if (high <= low).any():
            return
        sheet = Image.new("RGBA", tuple((high - low).tolist()))
        pen = ImageDraw.Draw(sheet)
        normals = triangle_normals(triangles) @ self._camera.axes.T
        depths = triangles.mean(axis=1) @ self._camera.toward_viewer
        # Faces that look away come first, as a cone's mouth shows them, and then far ones.
        for index in np.lexsort((depths, normals[:, 2] > 0)):
            shade = colour.lit(normals[index] @ _LIGHT)
            pen.polygon((pixels[index] - low).ravel().tolist(), _rgba(shade))
        self.image.paste(sheet, tuple(low.tolist()), sheet)


def _rgba(colour: Colour) -> tuple[int, ...]:
    return tuple(round(255 * part) for part in colour)
