"""Where the table and the supports bear the object, and about which normals."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contact_mcts_ros.checking.batches import homogeneous, largest_products, length, split
from contact_mcts_ros.checking.object_parts import GAP, gaps_to, gaps_to_part, heights_over_hull
from contact_mcts_ros.model.arrays import Bools, Floats, Ints, cross
from contact_mcts_ros.model.fixture import Fixture
from contact_mcts_ros.model.scene import Scene
from contact_mcts_ros.model.shape import Part

TABLE = -1  # in place of a fixture's index
RIM = 5e-4  # m by which a contact may lie beyond a support's edge, or a normal part the two less
_BALL = GAP / 2  # m: the radius of a ball that fits in front of a face, unless that is buried
_TURNS = np.arange(16) * math.tau / 16
_CIRCLE = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
_AROUND = np.vstack([[0, 0], _BALL * _CIRCLE, 2 * _BALL * _CIRCLE])


class Bearings(NamedTuple):
    """B ways in which contacts may be borne. One by an edge has several, and a false one none."""

    contacts: Ints  # (B,): whose each is
    normals: Floats  # (B, 3), into the object, in its frame
    frictions: Floats  # (B,)
    bearers: Ints  # (B,): TABLE, or an index of the scene's fixtures


def bearings_of(scene: Scene, poses: Floats, locations: Floats) -> Bearings:
    """For points (E, 3) of the object's frame, each with the object at its own frame (E, 4, 4)."""
    heights = split(locations, poses[:, 2, :3])[0] + poses[:, 2, 3] - scene.table.height
    gaps = np.maximum(abs(heights), heights_over_hull(scene.object.shape, locations))
    on: Ints = np.flatnonzero(gaps <= GAP)
    found = [(on, poses[on, 2, :3], scene.table.friction, TABLE)]
    if scene.fixtures:
        found += _on_supports(scene, poses, locations)
    rows = [(c, n, np.full(len(c), mu), np.full(len(c), bearer)) for c, n, mu, bearer in found]
    return Bearings(*map(np.concatenate, zip(*rows, strict=True)))


def fixture_at(scene: Scene, point: Floats) -> Fixture | None:
    """One that is within GAP of a point (3,) of the world."""
    near = (each for each in scene.fixtures if _is_near(each, point[None]))
    return next((f for f in near if gaps_to(f.shape, _own(f, point[None]))[0] <= GAP), None)


def is_on_a_support(scene: Scene, pose: Floats) -> bool:
    """Whether the object at a frame (4, 4) touches any of the scene's fixtures that is one."""
    return any(map(len, _meeting_points(scene, pose)))


def stays(scene: Scene, pose: Floats) -> bool:
    """Whether the table and the supports alone can bear the object at a frame (4, 4)."""
    body, rotation, position = scene.object, pose[:3, :3], pose[:3, 3]
    feet = body.shape.vertices
    feet = feet[feet @ rotation[2] + position[2] < scene.table.height + GAP]
    x, y, _ = rotation @ (feet - body.center_of_mass).T
    angles = np.sort(np.arctan2(y, x))
    if len(feet) and np.diff(angles, append=angles[0] + math.tau).max() <= math.pi:
        return True
    if not len(meeting := np.vstack([np.zeros((0, 3)), *_meeting_points(scene, pose)])):
        return False
    points = np.unique(np.vstack([feet, meeting]).round(6), axis=0)
    contacts, normals, frictions, _ = bearings_of(scene, np.tile(pose, (len(points), 1, 1)), points)
    if not len(contacts):
        return False
    from scipy.optimize import nnls  # Slow to import, and a table does without.

    # The edges of pyramids around the cones.
    spreads = frictions[:, None, None] / math.cos(math.pi / len(_CIRCLE))
    forces = normals[:, None] + spreads * (_CIRCLE @ _tangents(normals))
    moments = cross((points[contacts] - body.center_of_mass)[:, None] / body.radius, forces)
    wrenches = np.concatenate([forces, moments], axis=-1).reshape(-1, 6)
    return bool(nnls(wrenches.T, np.r_[rotation[2], 0, 0, 0])[1] < 1e-3)


def _on_supports(
    scene: Scene, poses: Floats, locations: Floats
) -> Iterator[tuple[Ints, Floats, float, int]]:
    """The fields of `Bearings`, for each part of a support and each part of the object."""
    points = np.einsum("eij,ej->ei", poses[:, :3], homogeneous(locations))
    near = {i: f for i, f in enumerate(scene.fixtures) if f.support and _is_near(f, points)}
    parts = scene.object.shape.parts if near else ()
    touched = [(part, at) for part in parts if (at := _gaps(part, locations) <= GAP).any()]
    for i, fixture in near.items():
        own, turns = _own(fixture, points), fixture.pose.rotation.T @ poses[:, :3, :3]
        for bearer in fixture.shape.parts:
            gaps = _gaps(bearer, own)
            for part, is_on in touched:
                if not len(on := np.flatnonzero(is_on & (gaps <= GAP))):
                    continue
                rows, normals, heights = _parting(bearer, own[on], part, locations[on], turns[on])
                on = on[rows]
                is_true = gaps[on] <= abs(heights) + RIM
                feet = own[on] - heights[:, None] * normals
                is_true &= _are_open(scene, list(near.values()), fixture, bearer, feet, normals)
                normals = np.einsum("ei,eij->ej", normals, turns[on])
                yield on[is_true], normals[is_true], fixture.friction, i


def _parting(
    bearer: Part, points: Floats, part: Part, locations: Floats, turns: Floats
) -> tuple[Ints, Floats, Floats]:
    """The faces of either part, at contacts, whose planes have one part on each side.

    Contacts are `points` (E, 3) of the bearer's frame and `locations` (E, 3) of the object's, which
    `turns` (E, 3, 3) take to the bearer's. Each face gives its contact, its normal out of the
    bearer in that one's frame, and the contact's height over the bearer along it.
    """
    under, faces = np.nonzero(homogeneous(points, -1) @ bearer.planes.T >= -GAP)
    over, own_faces = np.nonzero(homogeneous(locations, -1) @ part.planes.T >= -GAP)
    rows = np.concatenate([under, over])
    inward = -np.einsum("eij,ej->ei", turns[over], part.planes[own_faces, :3])
    normals = np.vstack([bearer.planes[faces, :3], inward])
    outward = -np.einsum("ei,eij->ej", normals, turns[rows])
    heights = split(points[rows], normals)[0] - largest_products(normals, bearer.vertices)
    depths = split(locations[rows], outward)[0] - largest_products(outward, part.vertices)
    widest = np.full(len(points), -np.inf)
    np.maximum.at(widest, rows, heights + depths)
    parts = (np.minimum(heights, depths) >= -GAP) & (heights + depths >= widest[rows] - RIM)
    return rows[parts], normals[parts], heights[parts]


def _are_open(
    scene: Scene, near: list[Fixture], fixture: Fixture, bearer: Part, feet: Floats, normals: Floats
) -> Bools:
    """Whether a small ball fits against a part near `feet` (E, 3), from the side of `normals`.

    It does not at a seam, where the part's side is buried in another part, a support or the table.
    """
    balls = (feet + _BALL * normals)[:, None] + _AROUND @ _tangents(normals)
    placed = fixture.pose.apply(balls := balls.reshape(-1, 3))
    fits = placed[:, 2] - scene.table.height > 0.6 * _BALL
    fits[fits] = _gaps(bearer, balls[fits]) < 1.1 * _BALL  # less than hypot(1, 0.6)
    for other in near:
        if other is not fixture or other.shape.is_compound:
            fits[fits] = gaps_to(other.shape, _own(other, placed[fits])) > 0.6 * _BALL
    return np.asarray(fits.reshape(-1, len(_AROUND)).any(axis=1))


def _meeting_points(scene: Scene, pose: Floats) -> Iterator[Floats]:
    """(K, 3) each, in the object's frame: the corners of the patches where supports touch it."""
    shape, rotation, position = scene.object.shape, pose[:3, :3], pose[:3, 3]
    for fixture in scene.fixtures:
        if not (fixture.support and _is_near(fixture, position[None], shape.radius)):
            continue
        for part, bearer in itertools.product(shape.parts, fixture.shape.parts):
            corners = (fixture.pose.apply(bearer.vertices) - position) @ rotation
            if _are_apart(corners, part.vertices):
                continue
            yield _clipped(corners, bearer.triangles, part)
            own = _own(fixture, part.vertices @ rotation.T + position)
            yield (fixture.pose.apply(_clipped(own, part.triangles, bearer)) - position) @ rotation


def _clipped(corners: Floats, triangles: Ints, part: Part) -> Floats:
    """(K, 3): the ends of what triangles' edges have within a part, grown by less than GAP."""
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    heights = homogeneous(corners, -1) @ part.planes.T - GAP / math.sqrt(2.1)
    first, last = heights[edges.T]
    shares = np.divide(first, first - last, out=np.full_like(first, 2.0), where=first != last)
    enters = np.where(first > 0, np.where(last > 0, 2, shares), 0).max(axis=1)
    leaves = np.where(last > 0, shares, 1).min(axis=1)
    starts, ends = corners[edges[meets := enters <= leaves].T]
    return np.vstack([starts + share[meets, None] * (ends - starts) for share in (enters, leaves)])


def _gaps(part: Part, points: Floats) -> Floats:
    """(E,): from points (E, 3) to a part. Beyond GAP, these are lower bounds."""
    gaps = largest_products(homogeneous(points, -1), part.planes)
    if (is_close := (gaps > 0) & (gaps <= GAP)).any():
        gaps[is_close] = gaps_to_part(part, points[is_close])
    return gaps


def _are_apart(some: Floats, others: Floats) -> bool:
    """Whether the boxes around two sets of points (N, 3) are more than GAP apart."""
    return bool(np.maximum(some.min(0) - others.max(0), others.min(0) - some.max(0)).max() > GAP)


def _is_near(fixture: Fixture, points: Floats, reach: float = 0.0) -> bool:
    """Whether any point (N, 3) of the world is within `reach` or so of the ball around it."""
    return bool(
        (length(points - fixture.pose.position) < fixture.shape.radius + reach + 2 * GAP).any()
    )


def _own(fixture: Fixture, points: Floats) -> Floats:
    return (points - fixture.pose.position) @ fixture.pose.rotation


def _tangents(normals: Floats) -> Floats:
    """(E, 2, 3): unit vectors that are square to each normal (E, 3) and to each other."""
    first = cross(np.eye(3)[abs(normals).argmin(axis=1)], normals)
    first /= length(first)[:, None]
    return np.stack([first, cross(normals, first)], axis=1)
